"""The parts of a nomination, each against something worked out another way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dr_assets
from dr_assets.bids import weather
from dr_assets.bids.event_days import CallModel, EventWindow, windows_by_day
from dr_assets.bids.months import Events, Months, Outcomes, correlation_within_months, with_failures
from dr_assets.bids.peak_days import peak_weather
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.meters.calendar import Calendar
from dr_assets.project.sections.contracts import Contract
from dr_assets.resources.resource import Resource
from dr_assets.settlement.terms import PaymentTerms, Periods


def one_month(preset, price_per_kw, *events, reward=0.0):
    """Each event is its hours' kW."""
    contract = Contract.model_validate(preset)
    terms = PaymentTerms(reward, 0.0, contract, price_per_kw=0.0)
    own = [
        Events(np.zeros(1, int), Outcomes(Periods(np.array([kw], float), len(kw)), np.zeros(1)))
        for kw in events
    ]
    return Months(own, terms, np.array([price_per_kw]))


def test_a_month_earns_what_the_markets_examples_do():
    # PG&E weighs each event hour alike, and Con Edison each event.
    assert one_month("pge_cbp", 20, [110, 90, 70], [40]).revenue(100) == pytest.approx(1125)
    assert one_month("coned_csrp", 18, [90] * 4, [70] * 4, reward=1).revenue(100) == pytest.approx(2080)
    assert one_month("coned_csrp", 18, [90] * 4, [70]).revenue(100) == pytest.approx(1440)
    assert one_month("gb_network", 1000, [1.8], [1.4]).revenue(2) == pytest.approx(1600)
    assert one_month("gb_network", 1000, [2], [1.84]).revenue(2) == pytest.approx(2000)


def test_of_nominations_that_earn_alike_the_smallest_is_taken_within_the_contracts_sizes():
    assert one_month("pge_cbp", 20, [210]).best_kw() == pytest.approx(200, rel=0.01)
    assert one_month({"preset": "pge_cbp", "maximum_kw": 150}, 20, [210]).best_kw() == pytest.approx(
        150, rel=0.01
    )
    assert one_month("pge_cbp", 20, [90]).best_kw() == 100
    assert one_month("pge_cbp", 20, [30]).best_kw() == 0


def test_errors_that_a_month_shares_are_measured():
    random = np.random.default_rng(0)
    starts = pd.date_range("2000-01-01", periods=1000, freq="7D", tz="UTC")
    of_month = random.normal(size=300)[12 * (starts.year - 2000) + starts.month]
    for share in (0, 0.7):
        errors = np.sqrt(share) * of_month + np.sqrt(1 - share) * random.normal(size=len(starts))
        rows = pd.DataFrame({"start": starts, "measured_kw": errors, "q05_kw": -2, "q50_kw": 0, "q95_kw": 2})
        assert correlation_within_months(rows, "UTC") == pytest.approx(share, abs=0.08)


def test_events_fail_as_often_and_as_badly_as_in_the_backtest():
    measured_kw = [25, 25, 85, *[100] * 27]
    rows = pd.DataFrame(
        {"start": range(30), "measured_kw": measured_kw, "q05_kw": 90, "q50_kw": 100, "q95_kw": 110}
    )
    sound = Outcomes(Periods(np.full((10_000, 1), 200.0), 1), np.ones(10_000))
    delivered_kw = with_failures(sound, rows, np.random.default_rng(0)).mean_kw
    assert set(delivered_kw) == {50, 200}
    assert (delivered_kw == 50).mean() == pytest.approx(2 / 40, abs=0.005)


@pytest.mark.parametrize("month_c", [0, 6])
def test_simulated_months_have_the_events_that_their_weather_brings(month_c):
    random = np.random.default_rng(1)
    past_c = random.normal(5, 6, 1500)
    model = CallModel.fit(past_c, random.random(len(past_c)) < expit((-3 - past_c) / 2), random)
    mean_c = random.normal(month_c, 3, (4000, 30))
    chance = expit((-3 - mean_c) / 2)
    found = model.simulate(mean_c, random)
    assert set(found.month) == set(range(4000))
    assert found.chance_of_any * len(found.month) == pytest.approx(chance.sum(), rel=0.25)
    assert found.chance_of_any == pytest.approx(1 - (1 - chance).prod(axis=1).mean(), abs=0.1)
    assert found.mean_c.mean() == pytest.approx(np.average(mean_c, weights=chance), abs=0.6)
    assert set(np.bincount(model.simulate(mean_c, random, exactly=3).month)) == {3}
    assert np.bincount(model.simulate(mean_c, random, at_least=5).month).min() == 5


def test_a_seasons_windows_are_its_own_and_groups_called_together_count_once():
    spans = [
        *((f"2023-01-{day} 06:00", 4) for day in (16, 16, 17, 18)),
        ("2023-01-19 07:00", 2),
        ("2023-01-17 17:00", 3),
        ("2023-07-03 13:00", 2),
    ]
    starts = pd.to_datetime([start for start, _ in spans], utc=True)
    events = pd.DataFrame({"start": starts, "end": starts + pd.to_timedelta([h for _, h in spans], "h")})
    found = windows_by_day(events, np.datetime64("2024-01-16"), Calendar("UTC"))
    assert {window: on_day.tolist() for window, on_day in found.items()} == {
        EventWindow(360, 240, True): [True, True, True, True],
        EventWindow(1020, 180, True): [False, True, False, False],
    }


def test_weather_that_is_not_known_widens_each_part_and_ties_them_together():
    def part(kw):
        members = pd.DataFrame(
            {"meter_id": ["a", "b"], "mean_kw": [20, kw - 20], "own_kw": [0, 3.0], "shared_kw": 2.0}
        )
        return Resource("g", "residential", "", "", Forecast(kw, 5, 1e6), np.inf, members)

    # 12 kW for each standard deviation of the weather. The third part gains what the others lose.
    cold, usual, warm = ([part(100 - kw), part(100 - kw), part(100 + kw)] for kw in (-24, 0, 24))
    parts, correlation = weather.over_the_spread(usual, cold, warm, np.eye(3))
    assert parts[0].forecast.centre == pytest.approx(100)
    assert parts[0].forecast.scale == pytest.approx(13, rel=0.03)
    assert correlation[0, 1:] == pytest.approx([144 / 169, -144 / 169], rel=0.03)
    members = parts[0].members
    assert np.hypot(3, members["shared_kw"].sum()) == pytest.approx(parts[0].forecast.scale)
    assert members["shared_kw"][0] == pytest.approx(2)
    same, _ = weather.over_the_spread(usual, usual, usual, np.eye(3))
    assert replace(same[0].forecast, scale=5) == usual[0].forecast
    assert same[0].forecast.scale == pytest.approx(5, rel=0.01)


def peaks(last_day, **ex_ante):
    """From 2005, each January has one cold day and each July one hot day, a degree harder each year."""
    days = pd.date_range("2005-01-01", last_day)
    hardness = (days.day == 9) * (10 + days.year - 2005)
    celsius = 18 + hardness * ((days.month == 7).astype(int) - (days.month == 1))
    readings = pd.DataFrame({"meter_id": "m", "time": days[-3:], "kwh": [1.0, 2.0, 3.0]})
    weather_rows = pd.DataFrame({"time": days, "temperature_c": celsius})
    programme = dr_assets.Programme(
        readings, weather=weather_rows, timezone="UTC", settings={"ex_ante": ex_ante}
    )
    return peak_weather(programme).set_index(["month", "weather_year"])


def test_peak_days_come_from_ten_years_of_weather_unless_they_are_stated():
    # Of 19 years, the median is the 10th, and one year in ten lies beyond the 18th.
    found = peaks("2023-12-31")
    assert found.loc[[1, 7], "mean_c"].tolist() == [18 - 19, 18 - 27, 18 + 19, 18 + 27]
    assert set(found["years"]) == {19}
    stated = {"peak_days": [{"month": 1, "one_in_two_c": -3, "one_in_ten_c": -8}]}
    assert peaks("2023-12-31", **stated).loc[1].to_numpy().tolist() == [[-3, 0], [-8, 0]]
    assert peaks("2014-03-28").index.unique("month").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"start": "16:00"}, "both start and end"),
        ({"start": "21:00", "end": "02:00"}, "same day"),
        ({"peak_days": [{"month": 7, "one_in_two_c": 85, "one_in_ten_c": 92}]}, "one_in_two_c"),
        ({"peak_days": 2 * [{"month": 7, "one_in_two_c": 28, "one_in_ten_c": 31}]}, "month 7 twice"),
    ],
)
def test_unsound_ex_ante_settings_are_refused(section, words):
    with pytest.raises(dr_assets.UserError, match=words):
        peaks("2005-02-01", **section)
