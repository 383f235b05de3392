"""Simulated households whose daily heating and cooling are known, to score what the forecasts say of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand.behaviour import SHAPE_COLUMNS
from dr_assets.demand.daily import Days, Usage
from dr_assets.demand.households import HouseholdModel
from dr_assets.demand.segmentation import Segmentation
from dr_assets.meters.calendar import Calendar
from dr_assets.project.sections.demand import Demand


@dataclass(frozen=True)
class Climate:
    mean_c: float
    seasonal_c: float
    """The amplitude of the yearly wave."""
    first_day: str
    """With 480 days of readings, the last 60 are a winter's or a summer's."""


CLIMATES = {
    "cold winter": Climate(6, 14, "2022-11-01"),
    "mild winter": Climate(12, 7, "2022-11-01"),
    "hot summer": Climate(19, 10, "2023-05-01"),
}


@dataclass(frozen=True)
class Town:
    days: Days
    usage: Usage
    thermal_kwh: np.ndarray
    """Heating and cooling, by household and day."""


def simulate(climate, seed, curved=False, homes=200, days=480):
    """Half of the homes heat and half cool, each past its own balance point and with its own lag.

    Nothing here shares the regression's fixed balance points. With `curved`, the units lose efficiency in
    harder weather, so that its straight lines are wrong too.
    """
    random = np.random.default_rng(seed)
    dates = pd.date_range(climate.first_day, periods=days, tz="UTC")
    season = np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 200) / 365)
    spells = pd.Series(random.normal(0, 4.5, days)).ewm(alpha=0.5).mean().to_numpy()
    celsius = climate.mean_c + climate.seasonal_c * season + spells
    weather = pd.DataFrame({"time": dates, "temperature_c": celsius})
    known = Days.between(dates[0].date(), dates[-1].date(), Calendar("UTC"), weather)

    def each(draw, *parameters):
        return draw(*parameters, (homes, 1))

    def load(degrees):
        degrees = np.maximum(degrees, 0)
        kwh_per_c = (each(random.uniform, 0, 1) < 0.5) * each(random.lognormal, 0, 0.5)
        return kwh_per_c * degrees * (0.5 + degrees / 20 if curved else 1)

    lag = each(random.uniform, 0, 0.5)
    felt_c = (1 - lag) * celsius + lag * np.append(celsius[0], celsius[:-1])
    thermal = load(each(random.normal, 14, 2.5) - felt_c) + load(felt_c - each(random.normal, 21.5, 2))
    thermal *= random.gamma(40, 1 / 40, thermal.shape)
    # Habits wander for weeks at a time.
    habit = pd.DataFrame(random.normal(0, 0.5, (days, homes))).ewm(alpha=0.1).mean().to_numpy().T
    days_off = np.where(known.off, each(random.normal, 1.08, 0.12), 1)
    rest = each(random.lognormal, 2, 0.4) * days_off * np.exp(habit) * random.gamma(30, 1 / 30, thermal.shape)
    meters = pd.Index([f"H{home:03d}" for home in range(homes)])
    return Town(known, Usage(meters, known.date, rest + thermal), thermal)


def fitted_networks(town, test_days):
    """The portraits' networks from the days before the test days, and the rows of `demand_households`."""
    known = town.days[:-test_days]
    earlier = town.usage.head(len(known))
    no_shape = pd.DataFrame(columns=SHAPE_COLUMNS, dtype=float)
    segmentation = Segmentation.fit(earlier, no_shape, known, None, Demand(), seed=0)
    households = segmentation.assign(earlier, no_shape).households
    return HouseholdModel.fit(town.usage, households, town.days, [known.date[-1] + 1], seed=0), households
