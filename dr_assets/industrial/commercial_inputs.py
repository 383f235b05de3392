"""The inputs of the commercial sites' regression, and what is presumed of each before any event."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.industrial.features import is_idle, size_kw
from dr_assets.industrial.rewards import Rewards


@dataclass(frozen=True)
class Prior:
    """A coefficient's normal prior."""

    mean: float
    sd: float


PRIOR_SHARE = Prior(0.05, 0.1)
"""Of its load, what a programme's average building sheds. A few degrees on the thermostat save a tenth or two
of the cooling, which is about a third of the load. Programmes differ widely, so the record soon decides."""
_SIZE_PRIOR = Prior(0.0, 0.02)
"""How that share changes for a factor of e in load. It matters because large buildings dominate a total."""
_INDUSTRY_PRIOR = Prior(0.0, 0.03)
_MOST_INDUSTRIES = 12
CONDITION_PRIORS = {
    # Heat gives a building more cooling to shed, but also less room to do without it. The record decides.
    "heat": Prior(0.0, 0.25),
    "cold": Prior(0.0, 0.25),
    "log_reward": Prior(0.1, 0.2),
    # A building that is shut has little left to turn down.
    "idle": Prior(-1.5, 1.0),
}
"""The change in the logarithm of the response for 5 °C, for a factor of e in the reward, and when idle."""
BASELINE_GAP_PRIOR = Prior(0.0, 0.25)
"""A weather-aware baseline credits none of the `baseline_gap`, but a market rule may credit all of it."""
_COOLING_ABOVE_C = 18.0
_HEATING_BELOW_C = 12.0
"""A building's own heat gains put its balance points below a home's."""
_DEGREES_PER_UNIT = 5.0
_LEAST_SPREAD = 0.02
"""No baseline is truer than this share of the load, however steady the recent days were."""


@dataclass(frozen=True)
class Inputs:
    """How cases become conditions and traits, each measured from what is typical of the record."""

    rewards: Rewards
    typical_weather: pd.Series
    typical_log_size: float
    industries: pd.Index

    @classmethod
    def of(cls, record: pd.DataFrame) -> Self:
        sites = record.drop_duplicates("meter_id", keep="last")
        industries = sites["industry"].value_counts().sort_index().nlargest(_MOST_INDUSTRIES).index
        log_size = float(np.log(size_kw(sites)).mean())
        return cls(Rewards.of(record), _degrees(record).mean(), log_size, industries)

    def conditions(self, cases: pd.DataFrame) -> np.ndarray:
        """By case and condition. Unknown weather counts as typical."""
        weather = (_degrees(cases) - self.typical_weather).fillna(0)
        columns = {
            "heat": weather["heat"],
            "cold": weather["cold"],
            "log_reward": self.rewards.log_ratio(cases["reward_per_kwh"]),
            "idle": is_idle(cases),
        }
        return np.column_stack([columns[name] for name in CONDITION_PRIORS])

    def traits(self, cases: pd.DataFrame) -> np.ndarray:
        """By case and trait."""
        log_size = np.log(size_kw(cases)) - self.typical_log_size
        industry = self.industries.get_indexer(cases["industry"])[:, None] == np.arange(len(self.industries))
        return np.column_stack([np.ones(len(cases)), log_size, industry])

    @property
    def trait_priors(self) -> list[Prior]:
        industries = [_INDUSTRY_PRIOR] * len(self.industries)
        return [PRIOR_SHARE, _SIZE_PRIOR, *industries]


def _degrees(cases: pd.DataFrame) -> pd.DataFrame:
    """Cooling and heating degrees in the window as it was forecast, in units of `_DEGREES_PER_UNIT`."""
    celsius = cases["temperature_c"].astype(float)
    degrees = pd.DataFrame({"heat": celsius - _COOLING_ABOVE_C, "cold": _HEATING_BELOW_C - celsius})
    return degrees.clip(lower=0) / _DEGREES_PER_UNIT


def baseline_gap(cases: pd.DataFrame) -> np.ndarray:
    """What an average of recent days would credit a site that did nothing, as a share of its load.

    It is negative for a reduction on a day that is forecast to be hotter than those were.
    """
    gap = (cases["recent_kw"].astype(float) - cases["baseline_kw"]) / size_kw(cases)
    return np.asarray(gap.where(cases["direction"] == "decrease", -gap).fillna(0).clip(-1, 1))


def relative_spread(cases: pd.DataFrame) -> np.ndarray:
    """How the load in the window varies from day to day, as a share of it."""
    return np.asarray(np.hypot(cases["spread_kw"] / size_kw(cases), _LEAST_SPREAD))
