"""Estimates that need no fit, the similarity method, and the flags on declarations."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.industrial.commercial_inputs import PRIOR_SHARE
from dr_assets.industrial.design import GP, Scaler, design, shares
from dr_assets.industrial.features import is_idle, reach_kw, size_kw, values
from dr_assets.industrial.gp import chunks
from dr_assets.industrial.willingness import promised_kw, rows_of
from dr_assets.programme.sectors import UNASKED

LEVEL = 0.95
STEPS = "steps"
DECLARATION_RECORD = "declaration_record"
SECTOR_PRIOR = "sector_prior"
GUESSES = (DECLARATION_RECORD, SECTOR_PRIOR, STEPS)
"""The estimates that need no fit. A case gets the first that applies to it."""
LOAD_RATE = "load_rate"
SIMILARITY = "similarity"
DECLARATION = "declaration"
_SOURCES = 2000
_NEIGHBOURS = 15
_MOST_COMMERCIAL_SHARE = 0.5
"""A building stays open, so it sheds at most its cooling or heating and some of its lights."""


def bounded(
    cases: pd.DataFrame, mean: np.ndarray, sd: np.ndarray, below: np.ndarray, above: np.ndarray
) -> dict[str, np.ndarray]:
    """A distribution within what the site can shed. Its low end may be negative, as a settlement may."""
    mean = mean.clip(0, reach_kw(cases).to_numpy())
    high = np.minimum(mean + above, cases["max_kw"].to_numpy())
    return {"mean_kw": mean, "sd_kw": sd, "low_kw": mean - below, "high_kw": high}


def guess(cases: pd.DataFrame, method: str) -> pd.DataFrame:
    """One of `GUESSES` for the cases that it applies to: anything from no response to the whole load.

    `declaration_record` is what the site's record makes of its reply, and `steps` the drop to its likely
    step. A commercial site's steps are its opening hours, which it will not switch, so it has `sector_prior`.
    """
    willing = np.asarray(cases["reply"].array != "declined")
    reach = reach_kw(cases).to_numpy() * willing
    most = reach
    if method == DECLARATION_RECORD:
        mean = np.where(willing, cases["follow_through_rate"].to_numpy(float) * promised_kw(cases), 0)
    elif method == SECTOR_PRIOR:
        mean = np.where(cases["sector"].isin(UNASKED), PRIOR_SHARE.mean * reach, np.nan)
        most = _MOST_COMMERCIAL_SHARE * reach
    else:
        mean = cases["step_response_kw"].to_numpy()
    mean = mean.clip(0, reach)
    noise = 2.5 * np.maximum(cases["spread_kw"].to_numpy(), 0.01 * size_kw(cases).to_numpy())
    # Never less than the guess itself, so that nobody takes any of it for firm.
    sd = np.hypot(np.maximum(most / 12**0.5, mean), noise / 2)
    if method == STEPS:
        # A site on its lowest step has said nothing to rule out a cut in its base load.
        most = cases["max_kw"].to_numpy() * willing
    columns = bounded(cases, mean, sd, mean + noise, most - mean + noise)
    return rows_of(pd.DataFrame({**columns, "method": method}, cases.index), np.isfinite(mean))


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
        return pd.Series((share * size_kw(cases).to_numpy()).clip(0, reach_kw(cases).to_numpy()), cases.index)

    @staticmethod
    def _inputs(cases: pd.DataFrame) -> pd.DataFrame:
        """What the Gaussian process is given, with a refusal as an offer of nothing."""
        offers = cases.assign(declared_kw=declaration(cases))
        return design(offers, GP).inputs.assign(declined=(cases["reply"] == "declined").astype(float))


def flags(cases: pd.DataFrame, high_kw: np.ndarray) -> pd.Series:
    """The gravest reason to doubt each declaration, if there is one."""
    declared, most, spread = values(cases, "declared_kw", "max_kw", "spread_kw").T
    reasons = {
        "too_few_days": cases["days"].to_numpy() == 0,
        "idle_in_window": is_idle(cases) & (declared > reach_kw(cases).to_numpy()),
        "declared_above_load": declared > most + spread,
        "declared_above_forecast": (declared > high_kw) & (high_kw < most),
    }
    chosen = np.select(list(reasons.values()), list(reasons), "")
    return pd.Series([reason or None for reason in chosen], cases.index, "str")
