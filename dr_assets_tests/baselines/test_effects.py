from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from dr_assets.baselines.effects import band_sums, design, facing_prices, price_effects
from dr_assets.demo.utility import CALENDAR, CONTROL_GROUP, EVENT_PRICE, TARIFFS, simulate_utility
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme.enrolment import spells
from dr_assets_tests.support import history_of


@pytest.fixture(scope="module")
def utility():
    return simulate_utility(0, 480, np.datetime64("2024-07-10"))


def measured(utility, group, treated_kw):
    times, control = utility.times, utility.homes[CONTROL_GROUP]
    paid = utility.prices[group]
    tariff = np.maximum(paid[0], paid.max(axis=0) * (paid.max(axis=0) == EVENT_PRICE))
    prices = pd.DataFrame({"start": times, "end": times + pd.Timedelta("30min"), "price_per_kwh": tariff})
    ids = [
        pd.Index(utility.customers.groupby("tariff_group").get_group(name)["meter_id"])
        for name in (group, CONTROL_GROUP)
    ]
    events = utility.events.query("tariff_group == @group and status != 'cancelled'")
    listed = utility.calls[["event_id"]].drop_duplicates().merge(ids[0].to_series(), "cross")
    told = Signals(
        events,
        prices,
        CALENDAR,
        listed.merge(utility.calls, "left_anti"),
        spells=spells(utility.customers, CALENDAR),
    )
    plan = design(times, 30, told, True)
    sums = [
        band_sums(facing_prices(Panel(ids[0], times[0], 30, treated_kw), told, plan), plan),
        band_sums(Panel(ids[1], times[0], 30, control.actual), plan),
    ]
    kinds = pd.Series(np.r_[utility.homes[group].kinds, control.kinds], ids[0].append(ids[1]))
    profiles = kinds.map({"small flat": 1, "at home": 2, "commuters": 3, "heat pump": 4})
    return price_effects(*sums, profiles, plan, 0.5, 0).set_index(["profile", "price_band"])


@pytest.mark.parametrize("group", TARIFFS)
def test_planted_effects_are_recovered_and_a_placebo_finds_none(utility, group):
    effects, placebo = (
        measured(utility, group, kw) for kw in (utility.homes[group].actual, utility.homes[group].flat_rate)
    )
    for band in ("high", "low"):
        found, planted = effects.loc["all", band], utility.planted_effect_pct(group, band)
        assert found["ci_low_pct"] < planted < found["ci_high_pct"]
        assert found["effect_pct"] == pytest.approx(planted, abs=2)
        assert placebo.loc[("all", band), "ci_low_pct"] < 0 < placebo.loc[("all", band), "ci_high_pct"]
    assert effects.loc[("all", "high"), "ci_high_pct"] < 0
    assert effects.loc[("3", "high"), "effect_pct"] < effects.loc[("1", "high"), "effect_pct"]
    assert set(effects["reference"]) == {"pre_tariff"}


@pytest.mark.parametrize("controlled", [True, False])
def test_a_dynamic_tariff_worked_on_paper(controlled):
    """Homes on the tariff use half as much anyway. They shed 20% at the peak and use half of it later."""
    days = [3, 10, 17, 24]
    edges = [
        "2024-01-01",
        *(f"2024-01-{day:02d} {hour}:00" for day in days for hour in (17, 19)),
        "2024-02-01",
    ]
    prices = [(start, end, 0.9 if n % 2 else 0.3) for n, (start, end) in enumerate(pairwise(edges))]
    control = np.ones((12, 31, 24))
    control[:, np.array(days) - 1] = 1.25 if controlled else 1  # cold days, which the control group shows
    treated = control / 2
    treated[:, np.array(days) - 1, 17:19] *= 0.8
    treated[:, np.array(days) - 1, 21] *= 1.2
    histories = [history_of(kw.reshape(12, -1), "2024-01-01", prices=prices) for kw in (treated, control)]
    plan = design(histories[0].panel.times, 60, histories[0].signals, controlled)
    sums = [band_sums(history.panel, plan) for history in histories]
    (row,) = price_effects(
        sums[0], sums[1] if controlled else None, pd.Series(dtype=float), plan, 0.9, 0
    ).itertuples()
    assert (row.effect_pct, row.price_ratio, row.rebound_share) == pytest.approx((-20, 3, 0.5))
    assert (row.reference, row.controlled) == ("normal_prices", controlled)


def test_a_flat_price_has_no_effect_to_measure():
    history = history_of(np.ones(240), "2024-01-01", prices=[("2024-01-01", "2025-01-01", 0.3)])
    assert design(history.panel.times, 60, history.signals, True) is None
