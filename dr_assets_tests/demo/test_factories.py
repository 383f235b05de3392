import numpy as np
import pandas as pd
import pytest

from dr_assets.demo.factories import lay_events_over, simulate_factories
from dr_assets.meters.calendar import Calendar

BERLIN = Calendar("Europe/Berlin", "DE")
FIRST, LAST = np.datetime64("2024-03-01"), np.datetime64("2024-06-27")


@pytest.fixture(scope="module")
def factories():
    return simulate_factories(BERLIN, FIRST, LAST, seed=0)


@pytest.fixture(scope="module")
def outcomes(factories):
    """Each reply with the site's load in the window, and its median there on business days."""
    kw = factories.readings.pivot(index="time", columns="meter_id", values="kw")
    minutes, business = BERLIN.clock_minutes(kw.index), BERLIN.is_business(BERLIN.dates(kw.index))
    rows = []
    for event in factories.events.iloc[:-1].itertuples():
        first, last = BERLIN.clock_minutes([event.start, event.end])
        usual = kw[business & (minutes >= first) & (minutes < last)].median()
        actual = kw[(kw.index >= event.start) & (kw.index < event.end)].mean()
        rows.append(
            pd.DataFrame(
                {"usual": usual, "shed": usual - actual, "peak": kw.max(), "event_id": event.event_id}
            )
        )
    return pd.concat(rows).reset_index().merge(factories.declarations)


def test_readings_fill_the_span_and_sizes_span_three_orders(factories):
    sites = factories.readings.groupby("meter_id")["kw"]
    assert set(sites.count()) == {119 * 96 - 4}  # the clocks go forward once
    assert sites.max().max() / sites.max().min() > 800
    assert factories.readings["kw"].min() > 0


def test_the_last_event_is_planned_and_has_replies(factories):
    planned = factories.events.iloc[-1]
    assert (planned["start"], planned["end"]) == tuple(BERLIN.instants([LAST + 1] * 2, [17 * 60, 20 * 60]))
    replies = factories.declarations[factories.declarations["event_id"] == planned["event_id"]]
    assert len(replies) == len(factories.customers) and 0 < replies["participates"].mean() < 1
    assert replies["declared_price"].max() <= planned["price_cap"]


def test_there_are_refusals_over_declarers_and_idle_sites(outcomes):
    accepted, declined = outcomes[outcomes["participates"]], outcomes[~outcomes["participates"]]
    assert abs((declined["shed"] / declined["usual"]).median()) < 0.02
    assert (accepted["shed"] / accepted["usual"]).median() > 0.2
    assert (accepted["declared_kw"] > accepted["usual"]).mean() > 0.05
    assert (accepted["usual"] < 0.25 * accepted["peak"]).any()


def test_the_seed_decides_everything():
    first, again, other = (simulate_factories(BERLIN, FIRST, FIRST + 45, seed, sites=2) for seed in (1, 1, 2))
    assert first.readings.equals(again.readings) and first.declarations.equals(again.declarations)
    assert not first.readings.equals(other.readings)


def test_events_laid_over_a_shape_leave_the_other_days_alone():
    week = np.random.default_rng(0).uniform(20, 100, 7 * 96)
    utc = Calendar("UTC")
    laid = lay_events_over({"forge": np.tile(week, 12)}, utc, np.datetime64("2024-01-01"), seed=0, sites=6)
    ratio = laid.readings["kw"].to_numpy().reshape(6, -1) / np.tile(week, 12)
    ratio /= np.median(ratio, axis=1, keepdims=True)
    called = np.isin(utc.dates(laid.readings["time"][: ratio.shape[1]]), utc.dates(laid.events["start"]))
    np.testing.assert_allclose(ratio[:, ~called], 1, atol=0.002)
    assert ratio[:, called].min() < 0.7
