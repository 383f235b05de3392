"""Estimates that need no fit, the similarity method, and the flags on declarations."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.industrial.commercial_inputs import PRIOR_SHARE
from dr_assets.industrial.design import GP, Scaler, design, shares
from dr_assets.industrial.features import is_idle, reach_kw, size_kw
from dr_assets.industrial.gp import chunks
from dr_assets.industrial.willingness import promised_kw
from dr_assets.programme.sectors import COMMERCIAL

LEVEL = 0.95
STEPS = "steps"
LOAD_RATE = "load_rate"
SIMILARITY = "similarity"
DECLARATION = "declaration"
_SOURCES = 2000
_NEIGHBOURS = 15
_MOST_COMMERCIAL_SHARE = 0.5
"""A building stays open, so it sheds at most its cooling or heating and some of its lights."""


def bounded(
    cases: pd.DataFrame, mean: pd.Series, sd: pd.Series, below: pd.Series, above: pd.Series
) -> pd.DataFrame:
    """A distribution within what the site can shed. Its low end may be negative, as a settlement may."""
    mean = mean.clip(0, reach_kw(cases))
    high = np.minimum(mean + above, cases["max_kw"])
    return pd.DataFrame({"mean_kw": mean, "sd_kw": sd, "low_kw": mean - below, "high_kw": high})


def step_estimate(cases: pd.DataFrame) -> pd.DataFrame:
    """For want of labels: anything from no response to the whole load, around a cautious guess.

    The guess is what the site's record makes of its declaration. Without one it is half of what the site
    is seen to switch: the drop to its lowest step, or the spread between days if that is larger. A
    commercial site's steps are its opening hours, which it will not switch, so it gets the sector's prior.
    """
    willing = cases["reply"] != "declined"
    reach = reach_kw(cases) * willing
    expected = cases["follow_through_rate"] * promised_kw(cases)
    switched = np.maximum(cases["headroom_kw"], cases["spread_kw"])
    by_sector = cases["sector"].eq(COMMERCIAL) & expected.isna()
    guess = expected.fillna(switched / 2).mask(by_sector, PRIOR_SHARE.mean * reach).clip(0, reach)
    reach = reach.mask(by_sector, _MOST_COMMERCIAL_SHARE * reach)
    noise = 2.5 * np.maximum(cases["spread_kw"], 0.01 * size_kw(cases))
    # Never less than the guess itself, so that nobody takes any of it for firm.
    sd = np.hypot(np.maximum(reach / 12**0.5, guess), noise / 2)
    return bounded(cases, guess, sd, guess + noise, reach - guess + noise)


def load_rate(cases: pd.DataFrame) -> pd.Series:
    """The typical day's peak less its mean."""
    return (cases["peak_kw"] - cases["day_mean_kw"]).clip(lower=0)


def declaration(cases: pd.DataFrame) -> pd.Series:
    return cases["declared_kw"].mask(cases["reply"] == "declined", 0)


@dataclass(frozen=True)
class Similarity:
    """The mean share shed by the most similar earlier site-events, weighted by inverse distance."""

    scaler: Scaler
    sources: np.ndarray
    shares: np.ndarray

    @classmethod
    def fit(cls, cases: pd.DataFrame) -> Self:
        cases = cases.tail(_SOURCES)
        inputs = cls._inputs(cases)
        scaler = Scaler.fit(inputs)
        return cls(scaler, scaler.apply(inputs), shares(cases))

    def predict(self, cases: pd.DataFrame) -> pd.Series:
        from scipy.spatial.distance import cdist

        inputs = self.scaler.apply(self._inputs(cases))
        share = np.empty(len(cases))
        count = min(_NEIGHBOURS, len(self.shares))
        for rows in chunks(len(cases)):
            distances = cdist(inputs[rows], self.sources)
            nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
            weights = 1 / (np.take_along_axis(distances, nearest, axis=1) + 1e-6)
            share[rows] = np.average(self.shares[nearest], axis=1, weights=weights)
        return (share * size_kw(cases)).clip(0, reach_kw(cases))

    @staticmethod
    def _inputs(cases: pd.DataFrame) -> pd.DataFrame:
        """What the Gaussian process is given, with a refusal as an offer of nothing."""
        offers = cases.assign(declared_kw=declaration(cases))
        return design(offers, GP).inputs.assign(declined=(cases["reply"] == "declined").astype(float))


def flags(cases: pd.DataFrame, high_kw: pd.Series) -> pd.Series:
    """The gravest reason to doubt each declaration, if there is one."""
    declared = cases["declared_kw"]
    reasons = {
        "too_few_days": cases["days"] == 0,
        "idle_in_window": is_idle(cases) & (declared > reach_kw(cases)),
        "declared_above_load": declared > cases["max_kw"] + cases["spread_kw"],
        "declared_above_forecast": (declared > high_kw) & (high_kw < cases["max_kw"]),
    }
    chosen = pd.Series(np.select(list(reasons.values()), list(reasons), ""), cases.index, "str")
    return chosen.where(chosen != "")
