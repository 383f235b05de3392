"""Heating and cooling, from the regression and from the portraits' networks, against what was planted."""

from dataclasses import replace

import numpy as np
import pytest

from dr_assets.demand.household_intervals import Margins
from dr_assets.evaluation.metrics import bias_pct, wape_pct
from harness.heated_town import CLIMATES, fitted_networks, simulate

TOWN = simulate(CLIMATES["cold winter"], seed=0, homes=30, days=420)


@pytest.fixture(scope="module")
def networks():
    return fitted_networks(TOWN, test_days=30)


def heating_and_cooling(networks, published):
    model, households = networks
    given = TOWN.usage.kwh, households, TOWN.days
    return replace(model, published=published).heating_and_cooling(*given, model.forecast(*given))


def test_the_default_divides_planted_heating_among_homes_better_than_the_networks(networks):
    heating, cooling = heating_and_cooling(networks, published=False)
    by_networks, _ = heating_and_cooling(networks, published=True)
    assert wape_pct(TOWN.thermal_kwh, heating) < min(30, wape_pct(TOWN.thermal_kwh, by_networks))
    assert abs(bias_pct(TOWN.thermal_kwh, heating)) < 15
    assert np.nansum(cooling) == 0


def test_the_networks_heating_and_the_interval_ignore_the_future(networks):
    spoiled = np.where(np.arange(420) >= 400, 3 * TOWN.usage.kwh, TOWN.usage.kwh)
    model, households = networks
    model = replace(model, published=True, margins=Margins(1, 2))
    before, after = (
        model.tables(replace(TOWN.usage, kwh=kwh), households, TOWN.days)[0].drop(columns="actual_kwh")
        for kwh in (TOWN.usage.kwh, spoiled)
    )
    early = before["date"] <= TOWN.days.date[400]
    assert before[early].equals(after[early])
    assert before[early].notna().all(axis=None)
    assert (before.loc[~early, "q95_kwh"] != after.loc[~early, "q95_kwh"]).all()
