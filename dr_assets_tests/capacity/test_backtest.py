import numpy as np
import pandas as pd
import pytest

from dr_assets.capacity import response
from dr_assets.capacity.backtest import run_backtest
from dr_assets.capacity.curves import Intervals, PastCurve
from dr_assets.capacity.customers import CustomerRecords
from dr_assets.capacity.delivered_share import Forecast, ShareFilter
from dr_assets.capacity.record import GroupRecord
from dr_assets.capacity.sharing import SUMMED
from dr_assets.evaluation.metrics import coverage_pct, mae
from dr_assets.meters.calendar import Calendar

HOMES = np.array([f"h{n:03d}" for n in range(100)], object)
SIZES = np.random.default_rng(0).lognormal(0, 0.3, len(HOMES))


def events(share, seed=0, noise=0.15, hour=17, celsius=10.0, multiple=1.0, called=None, lost=0.0):
    """Events three days apart, in which homes shed `share` of their load, times their `multiple`."""
    random, found = np.random.default_rng(seed), []
    for number, (own, at, degrees) in enumerate(np.broadcast(share, hour, celsius)):
        issued = pd.Timestamp("2024-01-01", tz="UTC") + pd.Timedelta(days=3 * number)
        load = SIZES * random.uniform(0.8, 1.2)
        measured = own * multiple * load + noise * random.normal(size=len(load)) * load**0.75
        homes = pd.DataFrame(
            {"meter_id": HOMES, "baseline_kw": load, "consumption_kw": load, "weather_kw": 0.0}
            | dict.fromkeys(("elastic_kw", "lstm_kw", "qr_lstm_kw", "prior_kw"), 0.05 * load)
            | dict.fromkeys(("qr_q05_kw", "qr_q50_kw", "qr_q95_kw"), np.nan)
            | {"measured_kw": np.where(random.random(len(load)) < lost, np.nan, measured)}
        )
        homes = homes if called is None else homes[called(number)]
        settled, start = homes[homes["measured_kw"].notna()], issued + pd.Timedelta(hours=at)
        event = {
            "event_id": f"e{number:03d}",
            "issued": issued,
            "start": start,
            "end": start + pd.Timedelta("3h"),
        }
        event |= {"hours": 3.0, "direction": "decrease", "season": "s", "out_of_sample": number >= 10}
        event |= {"temperature_c": degrees, "price_ratio": 3.0, "reward_per_kwh": np.nan, "days_running": 0}
        found.append((event | {"meters": len(settled), **settled[[*SUMMED, "measured_kw"]].sum()}, homes))
    return found


def backtest(found):
    return pd.DataFrame(
        row for rows, _ in run_backtest(GroupRecord(Calendar("UTC"), 20), found) for row in rows
    )


def last_forecast(found, **changes):
    record = GroupRecord(Calendar("UTC"), 20)
    for event, homes in found[:-1]:
        record.add(event, homes)
    return record.forecasts(found[-1][0] | changes, found[-1][1])["hierarchy"]


def test_the_champion_follows_a_fading_response_with_an_honest_interval():
    rows = pd.concat(backtest(events(np.linspace(0.16, 0.03, 50), seed)) for seed in range(2))
    served, fixed = rows[rows["is_champion"]], rows[rows["method"] == "fixed_share"]
    assert len(served) == 80
    assert mae(served["measured_kw"], served["q50_kw"]) < 0.7 * mae(fixed["measured_kw"], fixed["q50_kw"])
    assert coverage_pct(served["measured_kw"], served["q05_kw"], served["q95_kw"]) == pytest.approx(90, abs=8)


def test_planted_effects_of_the_hour_and_the_temperature_are_found():
    hour, celsius = np.resize([6, 17], 25), np.random.default_rng(1).uniform(-20, 0, 25)
    celsius[-1] = -17
    share = np.where(hour == 6, 0.6, 0.25) * (1 - celsius / 40)
    for count in (24, 25):
        found = events(share[:count], hour=hour[:count], celsius=celsius[:count])
        truth = share[count - 1] * found[-1][0]["baseline_kw"]
        assert last_forecast(found).forecast.centre == pytest.approx(truth, rel=0.1)


def test_doubt_grows_away_from_the_hours_and_the_weather_seen():
    found = events(np.full(20, 0.3), celsius=np.resize([8.0, 10, 12], 20))
    usual = last_forecast(found).forecast.scale
    assert last_forecast(found, start=found[-1][0]["start"] - pd.Timedelta("9h")).forecast.scale > 3 * usual
    assert last_forecast(found, temperature_c=-15.0).forecast.scale > 1.5 * usual


def test_a_few_responders_are_found_and_calling_only_them_does_not_inflate_the_rest():
    responds = np.arange(100) % 5 == 0
    found = events(np.full(27, 0.4), multiple=responds, called=lambda n: responds | (n < 16) | (n == 26))
    forecast = last_forecast(found)
    assert set(forecast.members.nlargest(20, "multiple")["meter_id"]) == set(HOMES[responds])
    assert forecast.forecast.centre == pytest.approx(0.4 * found[-1][1]["baseline_kw"] @ responds, rel=0.15)
    assert forecast.members["mean_kw"][responds].sum() > 0.85 * forecast.forecast.centre
    own, shared = forecast.members["own_kw"], forecast.members["shared_kw"]
    assert np.sqrt(own @ own + shared.sum() ** 2) == pytest.approx(forecast.forecast.scale)


def test_luck_does_not_pass_for_response_among_homes_that_are_all_alike():
    unshrunk = 0.15 / 0.05 / np.sqrt(11)
    assert last_forecast(events(np.full(12, 0.05))).members["multiple"].std() < unshrunk / 2


def test_a_home_without_a_record_is_expected_to_respond_like_the_average_home():
    records, random = CustomerRecords(40), np.random.default_rng(0)
    for _ in range(10):
        records.add(HOMES, SIZES, SIZES, SIZES * (np.arange(100) % 2 + random.normal(0, 0.2, 100)), 3)
    estimates = records.estimates(np.array(["new", HOMES[0], HOMES[1]], object))
    assert estimates.multiple == pytest.approx([1, 0, 2], abs=0.25)
    assert estimates.multiple_sd[0] > 3 * estimates.multiple_sd[1:].max()


def test_homes_that_will_not_settle_are_not_counted():
    found = events(np.full(25, 0.3), lost=0.2)
    everyone = 0.3 * found[-1][1]["baseline_kw"].sum()
    assert last_forecast(found).forecast.centre == pytest.approx(0.8 * everyone, rel=0.06)


def test_changing_an_event_changes_no_forecast_or_champion_up_to_and_including_its_own():
    shares = np.full(18, 0.08), np.where(np.arange(18) >= 15, 0.9, 0.08)
    before, after = (
        backtest(events(share)).drop(columns="measured_kw").set_index("event_id") for share in shares
    )
    pd.testing.assert_frame_equal(before.loc[:"e015"], after.loc[:"e015"])
    assert not before.loc["e016"].equals(after.loc["e016"])


def test_an_event_after_the_deadline_is_not_known():
    forecasts = []
    for share in (0.08, 0.9):
        found = events(np.where(np.arange(12) == 10, share, 0.08))
        found[11][0]["issued"] = found[10][0]["end"] - pd.Timedelta("1h")
        forecasts.append(backtest(found)["q50_kw"])
    pd.testing.assert_series_equal(*forecasts)


def test_a_network_that_knows_better_takes_over_only_once_it_has_shown_it():
    share = np.random.default_rng(0).choice([0.03, 0.3], 28)
    found = events(share, noise=0.01)
    for own, (event, homes) in zip(share, found, strict=True):
        event["lstm_kw"], homes["lstm_kw"] = own * event["baseline_kw"], own * homes["baseline_kw"]
    assert list(backtest(found).query("is_champion")["method"]) == ["hierarchy"] * 12 + ["lstm"] * 6


def test_the_rivals_shares_are_ratios_of_earlier_sums():
    found = events(np.linspace(0.1, 0.05, 15))
    load, measured = (
        np.array([event[name] for event, _ in found]) for name in ("baseline_kw", "measured_kw")
    )
    forecast, weights = backtest(found).groupby("method")["q50_kw"].last(), 0.5 ** (-np.arange(14) / 20)
    assert forecast["fixed_share"] == pytest.approx(
        weights @ measured[:14] / (weights @ load[:14]) * load[14]
    )
    assert forecast["recent_share"] == pytest.approx(measured[4:14].sum() / load[4:14].sum() * load[14])
    assert forecast["textbook"] == pytest.approx(0.2 * load[14])


def test_the_share_by_time_of_day_keeps_mornings_and_evenings_apart():
    hour = np.r_[np.resize([6, 17, 7, 18], 12), 23]
    rows = backtest(events(np.where(hour < 12, 0.6, 0.2), hour=hour, noise=0))
    share = (rows["q50_kw"] / rows["baseline_kw"]).groupby(rows["method"]).agg(list)
    # The last event is the first at night, and so gets the share of all the others.
    assert share["time_of_day_share"] == pytest.approx([0.6, 0.2, share["fixed_share"][-1]], abs=1e-4)


def test_a_cold_snap_that_was_settled_beyond_the_weather_seen_counts_for_less():
    snap = np.isin(np.arange(12), [8, 9, 10])
    found = events(np.where(snap, 0.2, 0.3), noise=0.5)
    ones = np.ones(3)
    intervals = Intervals(3.0, 17.0, 100, np.arange(3.0), ones, ones, 100 * ones)
    shares = []
    for beyond_c in (0, 16):
        for (event, _), degrees in zip(found, snap * beyond_c, strict=True):
            event["curve"] = PastCurve(
                intervals, event["measured_kw"] * ones, event["measured_kw"], 0, degrees
            )
        shares.append(last_forecast(found).forecast.centre / found[-1][0]["baseline_kw"])
    assert shares[0] + 0.01 < shares[1] < 0.3


def test_the_papers_method_is_the_networks_own_answer_and_its_interval_allows_for_its_bias():
    found = events(np.full(30, 0.03))  # the network says 5%
    served = [
        rows[-1] for rows, _ in run_backtest(GroupRecord(Calendar("UTC"), 20), found, as_published=True)
    ]
    rows = pd.DataFrame(served).query("is_champion and method == 'paper_qr_lstm'")
    assert list(rows["q50_kw"] / rows["baseline_kw"]) == pytest.approx([0.05] * 20)
    assert coverage_pct(rows["measured_kw"], rows["q05_kw"], rows["q95_kw"]) >= 85


def test_the_variances_are_those_that_a_general_optimiser_finds():
    from scipy import optimize, stats

    random, line = np.random.default_rng(0), np.linspace(-1, 1, 30)
    parts, level = np.array([np.outer(line, line), np.eye(30)]), np.ones((30, 30))
    measured, start, doubt = (
        1 + 0.7 * line + random.normal(0, 0.2, 30),
        np.log([0.05, 0.1]),
        np.array([1.6, 3]),
    )

    def cost(logs):
        covariance = level + np.tensordot(np.exp(logs), parts, 1)
        return (
            -stats.multivariate_normal(cov=covariance).logpdf(measured)
            - stats.norm.logpdf(logs, start, doubt).sum()
        )

    found = response._posterior_mode(parts, level, measured, start, doubt)
    assert found == pytest.approx(optimize.minimize(cost, start).x, abs=0.02)


def test_each_filter_equals_generalised_least_squares_on_a_random_walk():
    random = np.random.default_rng(0)
    x, y = random.uniform(1, 3, 12), random.normal(2, 1, 12)
    steps_to_last = np.arange(12)[::-1]
    covariance = np.eye(12) + 0.03 / np.mean(x**2) * np.outer(x, x) * np.minimum.outer(
        steps_to_last, steps_to_last
    )
    weights = np.linalg.solve(covariance, x)
    assert ShareFilter.fit(x, y, np.ones(12), 20).ratio[2] == pytest.approx(
        weights @ y / (weights @ x), rel=1e-4
    )


@pytest.mark.parametrize("degrees", [2, 3.5, 30, 1e7])
def test_single_quantiles_and_tabulated_ones_are_students(degrees):
    from scipy import stats

    levels, forecast = np.array([1e-4, 0.05, 0.5, 0.7, 0.99]), Forecast(10, 2, degrees)
    assert forecast.quantile(levels) == pytest.approx(stats.t.ppf(levels, degrees, 10, 2), rel=1e-4)
    many = np.linspace(1e-4, 1 - 1e-4, 1000)
    assert forecast.quantile(many) == pytest.approx(stats.t.ppf(many, degrees, 10, 2), abs=1e-3)
    assert forecast.chance_below(11) == pytest.approx(stats.t.cdf(0.5, degrees), abs=1e-5)


def test_what_homes_shed_in_winter_does_not_lift_the_bound_on_a_summer_load():
    found = events(np.full(15, 0.5))
    event, homes = found[-1]
    summer = homes.assign(**{name: homes[name] / 5 for name in SUMMED})
    assert last_forecast([*found[:-1], (event, summer)]).ceiling_kw == summer["consumption_kw"].sum()
