"""Commercial sites that are called without being asked, on site-events with planted responses."""

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.industrial import before_replies
from dr_assets.industrial.commercial import CommercialRecord
from dr_assets.industrial.features import INTERRUPTIBLE
from dr_assets.industrial.model import PotentialModel
from dr_assets.industrial.outlook import SiteRequest, forecast_sites
from harness.buildings import simulate_buildings

LOAD_KW = 100.0


def cases(share, celsius=24.0, gap=0.0, noise=0.02, seed=0, name="shop", **columns):
    """Events three days apart. `share` of the load is delivered, by event and site; the rest is by event."""
    events, sites = np.shape(share)
    start = pd.date_range("2024-05-01 13:00", periods=events, freq="3D", tz="UTC").repeat(sites)
    errors = np.random.default_rng(seed).normal(0, noise, events * sites)
    rows = {
        "event_id": start.astype(str),
        "meter_id": np.tile([f"{name}-{number}" for number in range(sites)], events),
        "start": start,
        "end": start + pd.Timedelta("4h"),
        "known_at": start.floor("D"),
        "temperature_c": np.resize(celsius, events).repeat(sites),
        "recent_kw": LOAD_KW * (1 + np.resize(gap, events).repeat(sites)),
        "measured_kw": LOAD_KW * (np.ravel(share) + errors),
        **dict.fromkeys(("baseline_kw", "max_kw", "peak_kw"), LOAD_KW),
        **dict.fromkeys(("capacity_kw", "reward_per_kwh", "declared_kw"), np.nan),
        **dict.fromkeys(("follow_through_rate", "delivery_rate"), 0.8),
        "spread_kw": 3.0,
        **dict.fromkeys(("headroom_kw", *INTERRUPTIBLE), 60.0),
        "days": 15,
        "direction": "decrease",
        "reply": "unknown",
        "tariff_group": name,
        "sector": "commercial",
        "industry": None,
    }
    return pd.DataFrame(rows | columns)


def forecast(record, **changes):
    return CommercialRecord.fit(record).predict(record.drop_duplicates("meter_id").assign(**changes))


def test_levels_are_found_down_to_those_that_settle_below_zero():
    levels = np.array([-0.02, 0.0, 0.03, 0.1, 0.25])
    found = forecast(cases(np.tile(levels, (25, 1))))
    np.testing.assert_allclose(found["mean_kw"], LOAD_KW * levels, atol=1.3)


@pytest.mark.parametrize("per_degree", [0.06, 0.0, -0.04])
def test_heat_moves_the_responders_either_way_and_not_the_others(per_degree):
    celsius = np.random.default_rng(1).uniform(19, 35, 30)
    record = cases(np.outer(np.exp(per_degree * (celsius - 27)), [0.1, 0.1, 0.2, 0.0]), celsius)
    for coming in (21.0, 33.0):
        mean_kw = forecast(record, temperature_c=coming)["mean_kw"].to_numpy()
        assert mean_kw[:3].sum() == pytest.approx(40 * np.exp(per_degree * (coming - 27)), rel=0.12)
        assert abs(mean_kw[3]) < 1.5


def test_unseen_weather_widens_the_interval_and_unknown_weather_counts_as_typical():
    record = cases(np.full((20, 3), 0.15), celsius=[23.0, 24.0, 25.0])
    usual = forecast(record, temperature_c=24.0)
    assert (forecast(record, temperature_c=40.0)["sd_kw"] > 2 * usual["sd_kw"]).all()
    pd.testing.assert_frame_equal(forecast(record, temperature_c=np.nan), usual, rtol=0.01)


@pytest.mark.parametrize("credited", [0, 1])
def test_a_rule_that_averages_recent_days_is_expected_to_credit_less_on_a_hot_day(credited):
    gap = np.random.default_rng(2).normal(0, 0.06, 30)
    record = cases(0.08 + credited * gap[:, None] + np.zeros(5), gap=gap)
    assert forecast(record, recent_kw=0.92 * LOAD_KW)["mean_kw"].mean() == pytest.approx(
        8 - 8 * credited, abs=1
    )


def test_a_building_that_changes_is_followed_and_a_steady_one_is_averaged():
    changed = np.where(np.arange(30) < 24, 0.02, 0.2)[:, None] + np.zeros(4)
    assert forecast(cases(changed))["mean_kw"].mean() > 16
    steady = forecast(cases(np.full((40, 30), 0.05) + np.linspace(0, 0.2, 30), noise=0.05))["mean_kw"]
    assert np.std(steady - LOAD_KW * (0.05 + np.linspace(0, 0.2, 30))) < 1.2


def test_intervals_hold_for_known_sites_and_for_newcomers():
    levels = np.random.default_rng(3).exponential(0.07, 400)
    rows = cases(np.tile(levels, (9, 1)), noise=0.04)
    last = rows["start"] == rows["start"].max()
    is_new = rows["meter_id"].str[-1].isin(list("01234"))
    found = CommercialRecord.fit(rows[~last & ~is_new]).predict(rows[last])
    inside = rows.loc[last, "measured_kw"].between(found["low_kw"], found["high_kw"])
    np.testing.assert_allclose(inside.groupby(is_new).mean(), 0.95, atol=0.04)
    assert found.loc[is_new, "mean_kw"].mean() == pytest.approx(7, abs=1.2)


def test_changing_an_event_changes_no_forecast_up_to_and_including_its_own():
    def forecasts(later_share):
        rows = cases(np.where(np.arange(10) >= 7, later_share, 0.1)[:, None] + np.zeros(3))
        return pd.concat(before_replies.forecasts(rows, rows))

    before = forecasts(0.1)
    after = forecasts(0.5)
    pd.testing.assert_frame_equal(before.loc[: 8 * 3 - 1], after.loc[: 8 * 3 - 1])
    assert (after.loc[8 * 3 :, "mean_kw"] > before.loc[8 * 3 :, "mean_kw"]).all()


def test_shops_and_plants_do_not_learn_from_each_other():
    shops = cases(np.full((6, 3), 0.04))
    plants = cases(np.full((6, 3), 0.6), name="plant", sector="industrial")
    both = pd.concat([shops, plants], ignore_index=True).sort_values("start", kind="stable")
    for own in (shops, plants):
        alone, together = (pd.concat(before_replies.forecasts(own, record)) for record in (own, both))
        pd.testing.assert_frame_equal(alone, together)


def test_a_shop_that_replies_is_forecast_with_its_chance_of_refusing():
    accepts = np.arange(12) % 2 == 0
    rows = cases(0.2 * accepts[:, None] + np.zeros(3), noise=0.0)
    rows["reply"] = np.where(accepts.repeat(3), "accepted", "declined")
    expected = before_replies.ResponseRecord.fit(rows[:-3]).predict(rows[-3:])
    found = before_replies.forecasts(rows[-3:], rows)[0]
    pd.testing.assert_frame_equal(found.drop(columns="method"), expected)
    np.testing.assert_allclose(found["mean_kw"], 11, atol=2.5)


def test_without_a_record_a_shop_is_not_taken_for_a_plant_unless_it_declares():
    rows = cases(np.zeros((1, 3)), sector=["commercial", "industrial", "commercial"])
    rows.loc[2, ["reply", "declared_kw"]] = "accepted", 50.0
    served = PotentialModel().predict(rows)
    assert served["method"].tolist() == ["sector_prior", "steps", "declaration_record"]
    # A tenth of the plants that drop to a step are taken to have theirs above the lowest.
    assert served["mean_kw"].tolist() == pytest.approx([5, 0.7 * 0.9 * 60, 0.8 * 0.8 * 50])


def test_one_reduction_is_a_record_but_one_turn_up_is_not():
    record = cases(np.full((1, 20), 0.15))
    assert forecast(record)["mean_kw"].mean() == pytest.approx(15, abs=1.5)
    assert CommercialRecord.fit(record.assign(direction="increase")) is None


def test_an_event_that_no_site_settles_does_not_lower_the_forecast_but_a_lone_gap_does():
    def expected_kw(unsettled):
        rows = cases(np.full((9, 2), 0.2), noise=0.0, refused=False, declared_price=np.nan)
        rows = rows.assign(unsettled=np.ravel(unsettled) * 1.0)
        rows["measured_kw"] = rows["measured_kw"].mask(rows["unsettled"] > 0)
        coming = rows.tail(2)
        request = SiteRequest(coming["start"].iloc[0], coming["end"].iloc[0])
        earlier = rows[["event_id", "meter_id"]].assign(method="none", mean_kw=0.0, sd_kw=0.0)
        return forecast_sites(coming, request, rows, earlier, PotentialModel()).centre_kw

    odd_events = np.arange(9)[:, None] % 2 == 1
    assert expected_kw(odd_events & [True, True]) == pytest.approx(40, abs=1.5)
    assert expected_kw(odd_events & [True, False]) == pytest.approx(30, abs=1.5)


@pytest.mark.slow
def test_nothing_is_bid_before_there_is_a_record_and_a_heat_wave_is_flagged():
    inputs = simulate_buildings(seed=0, cooling_shed=0.5, sites=3, events=5)
    weather = inputs["weather"]
    start = inputs["events"]["start"].max()
    weather.loc[weather["time"].dt.date == start.date(), "temperature_c"] += 20
    programme = dr.Programme(**inputs, settings={"compute": {"workers": 1}})
    rows = dr.backtest_bids(programme).query("policy == 'optimal'").sort_values("start")
    first = rows.iloc[0]
    assert first["bid_kw"] == 0 < first["q50_kw"]
    assert "temperature_unseen" in dr.bid(programme, start, start + pd.Timedelta("4h")).warning_names
