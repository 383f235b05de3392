"""The simulated utility as the inputs that a real one would have, faults included."""

import tomllib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.demo import utility as model
from dr_assets.demo.acceptances import acceptances
from dr_assets.demo.factories import simulate_factories
from dr_assets.demo.households import MINUTES
from dr_assets.demo.settings import settings_text

_SITE_SIZES_KW = (5, 80)
_LARGEST_SHOP_KW = 15
_SITE_HOURS = 0.25


@dataclass(frozen=True)
class Inputs:
    """The readings run on past `today`, through the day that is bid for."""

    utility: model.Utility
    today: pd.Timestamp
    """The midnight up to which readings have arrived."""
    homes_kwh: dict[str, pd.DataFrame]
    """By tariff group: a row for each home and a column for each interval's start."""
    site_readings: pd.DataFrame
    """`meter_id`, `time` and `kw`."""
    side: dict[str, pd.DataFrame]
    """The other inputs, by name."""


def simulate_inputs(
    seed: int, homes_per_group: int, last_day: np.datetime64, sites: int, tariffs: int
) -> Inputs:
    utility = model.simulate_utility(seed, homes_per_group, last_day, tariffs)
    factories = simulate_factories(
        model.CALENDAR, model.FIRST_DAY, last_day, seed, sites, _SITE_SIZES_KW, model.LEAD_DAYS
    )
    plants = factories.customers
    plants = plants.assign(
        sector=plants["sector"].mask(plants["capacity_kw"] <= _LARGEST_SHOP_KW, "commercial")
    )
    random = np.random.default_rng([seed, 1])
    homes_kwh = {}
    for group, homes in utility.homes.items():
        ids = utility.customers.loc[utility.customers["tariff_group"] == group, "meter_id"].tolist()
        homes_kwh[group] = pd.DataFrame(_with_faults(homes.actual * MINUTES / 60, random), ids, utility.times)
    held = utility.events[utility.events["status"] != "cancelled"]
    today = model.CALENDAR.instant(last_day + 1)
    side = {
        "customers": pd.concat([plants, utility.customers], ignore_index=True),
        "weather": utility.weather,
        "prices": held[["tariff_group", "start", "end"]].assign(price_per_kwh=model.EVENT_PRICE),
        "events": pd.concat([utility.events, factories.events], ignore_index=True),
        "calls": utility.calls.reset_index(drop=True),
        "declarations": factories.declarations,
        "commitments": acceptances(utility, factories, today),
    }
    return Inputs(utility, today, homes_kwh, factories.readings.round({"kw": 1}), side)


def frames(
    seed: int = 0, homes_per_group: int = 60, last_day: str = "2024-08-28", sites: int = 12, tariffs: int = 1
) -> dict[str, Any]:
    """A simulated utility, as the arguments of `dr_assets.Programme`. No figure from it is of real customers.

    It has homes on time-of-use tariffs and on a flat one, and some sites. Its readings begin on 1 March
    2024, and have the gaps, spikes and dead meters that real ones do.

    Parameters
    ----------
    seed : int
        The seed of every random draw.
    homes_per_group : int
        At least five. `dr demo` has 120.
    last_day : str
        The last day of readings, from June to November 2024. `dr demo` has 2024-11-27.
    sites : int
        Commercial and industrial sites. `dr demo` has 24.
    tariffs : int
        One to three time-of-use tariffs, each with its own group of homes. `dr demo` has three.

    Returns
    -------
    dict
        The frames `readings` (`meter_id`, `time`, `kwh`), `customers`, `events`, `calls`, `declarations`,
        `commitments`, `weather` and `prices`, with `timezone`, `holidays` and `settings`.

    Examples
    --------
    >>> from dr_assets import demo
    >>> inputs = demo.frames(homes_per_group=5, last_day="2024-06-01", sites=2)
    >>> list(inputs["readings"])
    ['meter_id', 'time', 'kwh']
    """
    inputs = simulate_inputs(seed, homes_per_group, np.datetime64(last_day, "D"), sites, tariffs)
    homes = pd.concat(inputs.homes_kwh.values()).rename_axis(index="meter_id", columns="time")
    plants = inputs.site_readings.assign(kwh=inputs.site_readings["kw"] * _SITE_HOURS).drop(columns="kw")
    readings = pd.concat([homes.stack().rename("kwh").reset_index(), plants]).dropna()
    settings = tomllib.loads(settings_text(tariffs))
    for paths in ("readings", *inputs.side):
        del settings[paths]
    return {
        "readings": readings[readings["time"] < inputs.today].reset_index(drop=True),
        **inputs.side,
        "timezone": settings.pop("timezone"),
        "holidays": settings.pop("holidays"),
        "settings": settings,
    }


def _with_faults(kwh: np.ndarray, random: np.random.Generator) -> np.ndarray:
    kwh = kwh.round(3)
    count, length = kwh.shape
    per_day = 1440 // MINUTES
    kwh[random.random(kwh.shape) < 0.0005] = np.nan
    for home in random.choice(count, count // 5):
        first = random.integers(length)
        kwh[home, first : first + random.integers(6, 4 * per_day)] = np.nan
    spiking, stuck, vacant, late, gone = random.choice(count, 5, replace=False)
    kwh[spiking, random.integers(length)] = 999.999
    kwh[stuck, length // 2 : length // 2 + 3 * per_day] = 0.123
    kwh[vacant] = 0
    kwh[late, : length // 3] = np.nan
    kwh[gone, 5 * per_day :] = np.nan
    return kwh
