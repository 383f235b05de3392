from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from dr_assets.aggregator.datasets import Portfolio, assign_domains, simulate_domains
from dr_assets.aggregator.features import Describer, consumption, price_rise
from dr_assets.aggregator.home import Call
from dr_assets.aggregator.simulate import Simulator
from dr_assets.aggregator.solvers import Menus, by_highs
from dr_assets.aggregator.split import find_appliances, fit_temperature_response
from dr_assets.api.in_memory import Local
from dr_assets.baselines.history import History
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme.deadline import Deadlines
from dr_assets.project.sections.aggregator import Aggregator, Domain

CALENDAR = Calendar("UTC")
MONDAY = pd.Timestamp("2024-01-01", tz="UTC")


def at(day, hour=0.0):
    return MONDAY + pd.Timedelta(days=day, hours=hour)


def hourly(kw):
    return Panel(pd.Index([f"m{i}" for i in range(len(kw))]), MONDAY, 60, kw)


def spans(*rows, **columns):
    frame = pd.DataFrame(list(rows), columns=["start", "end"]).astype("datetime64[us, UTC]")
    return frame.assign(**columns)


def town(temperatures, homes=4):
    """Homes that draw 0.5 kW, and 0.1 kW for each degree under 16 or over 22."""
    outside = np.repeat(temperatures, 24).astype(float)
    kw = 0.5 + 0.1 * (np.maximum(16 - outside, 0) + np.maximum(outside - 22, 0))
    panel = hourly(np.tile(kw, (homes, 1)))
    return panel, pd.DataFrame({"time": panel.times, "temperature_c": outside})


def test_planted_slopes_and_balance_points_are_found():
    temperature = np.linspace(-2, 32, 120)[:, None] + np.array([-2, 0, 2])
    heating, cooling = (
        np.maximum(14 - temperature, 0).mean(axis=1),
        np.maximum(temperature - 24, 0).mean(axis=1),
    )
    slopes = np.array([[0.1, 0], [0, 0.2], [0.05, 0.05]])
    kw = 0.4 + slopes @ np.array([heating, cooling])
    response = fit_temperature_response(kw, temperature)
    assert (response.heating_below_c, response.cooling_above_c) == (14, 24)
    assert response.kw_per_c == pytest.approx(slopes, abs=1e-9)


def test_noise_is_not_taken_for_air_conditioning():
    kw = np.random.default_rng(0).normal(1, 0.3, (1000, 100))
    response = fit_temperature_response(kw, np.linspace(0, 30, 100)[:, None])
    assert (response.kw_per_c.mean(axis=0) < 0.0015).all()


def test_a_burst_becomes_one_appliance_run_and_a_flat_load_none():
    kw = np.full((2, 96), 0.2)
    kw[0, 70:74] += 1.2
    (run,), none = find_appliances(kw)
    assert (run.usual_start, run.slots, run.kw, none) == (70, 4, pytest.approx(0.6), ())


def test_homes_shed_heating_or_cooling_as_the_day_demands():
    panel, weather = town([10, 19, 28] * 2 + list(range(0, 35)), homes=2)
    simulator, call = Simulator(panel, weather, CALENDAR), Call(48, 52, 0.3, 0.5, 0.3)
    cold, mild, hot = (simulator.shed_kwh(day, call, Menus()) for day in simulator.dates[3:6])
    assert mild == pytest.approx([0, 0], abs=0.01)
    for shed in (cold, hot):
        assert (shed > 0.2).all() and (shed < 0.61).all()
    whole = simulator.shed_kwh(simulator.dates[3], call, by_highs(Local().map))
    assert cold == pytest.approx(whole, abs=1e-6)


def test_potential_adds_up_over_the_group_and_real_event_days_are_left_alone():
    panel, weather = town([10, 19] * 20, homes=8)
    portfolio = Portfolio(
        "g", 80, homes_of(panel, weather, [(at(20, 17), at(21, 1))]), Deadlines(Calendar("UTC"))
    )
    events = simulate_domains(portfolio, portfolio, Aggregator(windows=[("12:00", "13:00")]), 0, Menus())
    own = events[events["experiment"] == "optimiser"].set_index("start")
    assert len(own) == 40 - 7 - 2 and at(20, 12) not in own.index and at(21, 12) not in own.index
    call = Call(48, 52, 0.3, own["incentive_per_kwh"][at(10, 12)], 0.3)
    each = Simulator(panel, weather, CALENDAR).shed_kwh(np.datetime64("2024-01-11"), call, Menus())
    assert own["potential_kwh"][at(10, 12)] == pytest.approx(10 * each.sum())
    resized = events[events["experiment"] == "resized"]
    assert resized.groupby("domain")["meters"].max().to_dict() == {"source": 20, "target": 60}


def homes_of(panel, weather=None, events=()):
    return History(
        panel,
        Signals(spans(*events), spans(price_per_kwh=[]), CALENDAR),
        town([10] * 2)[1][:0] if weather is None else weather,
    )


def test_the_baseline_follows_the_weather_and_reads_no_load_after_the_deadline():
    outside = [*np.random.default_rng(0).uniform(2, 14, 40), 0, 0, -4, 0]
    panel, weather = town(outside, homes=2)
    window = at(42, 17.5), at(42, 19)
    truth = 1.5 * panel.between(at(42, 17), at(42, 19)).kw.mean(axis=1)
    found = Describer(homes_of(panel, weather), Deadlines(Calendar("UTC"), 2)).baseline_kwh(*window)
    np.testing.assert_allclose(found, truth, rtol=0.1)
    panel.kw[:, 41 * 24 :] = 999
    np.testing.assert_array_equal(
        Describer(homes_of(panel, weather), Deadlines(Calendar("UTC"), 2)).baseline_kwh(*window), found
    )


def test_the_baseline_reaches_past_the_last_reading_but_not_before_the_first():
    describer = Describer(homes_of(hourly(np.full((1, 240), 2.0))), Deadlines(Calendar("UTC"), 2))
    assert describer.baseline_kwh(at(100, 23), at(101, 2)) == pytest.approx(6)
    assert np.isnan(describer.baseline_kwh(at(1, 17), at(1, 20)))


def test_a_solar_home_still_has_load_to_shed_at_noon():
    kw = np.full((2, 48), 0.5)
    kw[0, [12, 36]], kw[1, 12] = [-2, 0.1], 0.1
    np.testing.assert_array_equal(consumption(hourly(kw), CALENDAR).kw[:, [12, 36]], [[0.5, 0.5], [0.1, 0.5]])


def test_a_daily_peak_price_is_no_incentive_but_a_rise_above_it_is():
    peaks = [(at(day, 17), at(day, 20)) for day in range(30)]
    prices = spans(*peaks, price_per_kwh=[0.3] * 29 + [0.8])
    signals = Signals(spans(), prices, CALENDAR)
    assert [price_rise(signals, *peaks[day]) for day in (28, 29)] == [0, 0.5]


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ({}, {}, "sstt"),
        ({"tariff_group": "a"}, {"tariff_group": "b"}, "stst"),
        ({}, {"tariff_group": "a"}, "tsts"),
        ({"since": date(2024, 1, 4)}, {}, "ttts"),
        ({"until": date(2024, 1, 1)}, {"since": date(2024, 1, 3)}, "sntt"),
    ],
)
def test_domains_are_periods_or_groups(source, target, expected):
    dates, groups = np.datetime64("2024-01-01") + np.arange(4), np.array(list("abab"))
    assert (
        "".join(side[0] for side in assign_domains(dates, groups, Domain(**source), Domain(**target)))
        == expected
    )


@pytest.mark.parametrize("window", [("17:10", "18:00"), ("23:00", "01:00"), ("08:00", "20:00")])
def test_windows_that_cannot_be_simulated_are_refused(window):
    with pytest.raises(ValidationError, match="cannot be simulated"):
        Aggregator(windows=[window])
