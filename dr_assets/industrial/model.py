"""The served model: Gaussian processes fitted at several dates, each used only after its labels."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.evaluation.evidence import conformal_quantile
from dr_assets.industrial import before_replies, estimates
from dr_assets.industrial.before_replies import BEFORE_REPLIES
from dr_assets.industrial.design import GP, GP_NO_WILLINGNESS, GP_UNDECLARED, Scaler, design
from dr_assets.industrial.estimates import LEVEL, SIMILARITY, STEPS, Similarity, bounded
from dr_assets.industrial.features import reach_kw, size_kw
from dr_assets.industrial.gp import Posterior
from dr_assets.industrial.willingness import KEY
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.sectors import INDUSTRIAL

NO_ESTIMATE = "none"
DISTRIBUTION = ["mean_kw", "sd_kw", "low_kw", "high_kw"]
_WITHOUT_REPLIES = (BEFORE_REPLIES, GP_UNDECLARED)
_PREFERRED = (GP, *_WITHOUT_REPLIES, STEPS)
_SHOWN = [*KEY, "tariff_group", "baseline_kw", "max_kw", "declared_kw", "measured_kw", "direction", "refused"]
# Below this many errors the tails have not been seen, and the interval is no narrower than Student's.
_ENOUGH_ERRORS = 100
_CAUTIOUS_REACH = 2.2


@dataclass(frozen=True)
class Calibration:
    """The deviation and the interval's two arms, as multiples of the deviation that a regression states."""

    sd: float = 1.0
    below: float = _CAUTIOUS_REACH
    above: float = _CAUTIOUS_REACH

    @classmethod
    def fit(cls, errors: np.ndarray) -> Self:
        """From standardised errors. The arms differ: sites fall short more often than they overshoot."""
        if not len(errors):
            return cls()
        least = 0.5 if len(errors) >= _ENOUGH_ERRORS else _CAUTIOUS_REACH
        below, above = (max(conformal_quantile(side, (1 + LEVEL) / 2), least) for side in (-errors, errors))
        return cls(max(float(np.sqrt(np.mean(errors.clip(-10, 10) ** 2))), least / 2), below, above)


@dataclass(frozen=True)
class Regression:
    """One Gaussian process. For silent sites it has no posterior, and is noise around a fixed share."""

    method: str
    scaler: Scaler | None = None
    posterior: Posterior | None = None
    calibration: Calibration = Calibration()
    share: float = 0.0
    """Of its size, what a site delivers if there is no posterior."""

    def predict(self, cases: pd.DataFrame) -> pd.DataFrame:
        mean, sd = self._moments(cases)
        scale = self.calibration
        return bounded(cases, mean, scale.sd * sd, scale.below * sd, scale.above * sd)

    def errors(self, cases: pd.DataFrame) -> np.ndarray:
        mean, sd = self._moments(cases)
        return ((cases["measured_kw"] - mean) / sd).to_numpy()

    def _moments(self, cases: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        size = size_kw(cases)
        if self.posterior is None or self.scaler is None:
            return self.share * size, np.hypot(cases["spread_kw"], 0.01 * size)
        view = design(cases, self.method)
        departure, sd = self.posterior.predict(self.scaler.apply(view.inputs), view.noise_terms)
        return ((view.prior + view.unit * departure) * size).clip(0, reach_kw(cases)), view.unit * sd * size


Part = tuple[str, str | None]
"""A method, and the reply of the cases that it serves; None serves them all."""


def served_by(cases: pd.DataFrame, part: Part) -> pd.DataFrame:
    return cases if part[1] is None else cases[cases["reply"] == part[1]]


@dataclass(frozen=True)
class Vintage:
    """Everything fitted on the labels that were known at one time."""

    since: pd.Timestamp
    labels: int
    regressions: dict[Part, Regression]
    similarity: Similarity
    direction: str = "decrease"

    def forecasts(self, cases: pd.DataFrame, methods: Collection[str]) -> list[pd.DataFrame]:
        frames = [
            regression.predict(own).assign(method=regression.method)
            for part, regression in self.regressions.items()
            if regression.method in methods and len(own := served_by(cases, part))
        ]
        if SIMILARITY in methods:
            frames.append(self.similarity.predict(cases).to_frame("mean_kw").assign(method=SIMILARITY))
        return frames


@dataclass(frozen=True)
class PotentialModel:
    """Forecasts what each site delivers in an event. Takes the rows of `willingness.site_events`."""

    vintages: tuple[Vintage, ...] = ()

    def predict(self, cases: pd.DataFrame, record: pd.DataFrame | None = None) -> pd.DataFrame:
        """The served distribution of each case.

        `record` holds the site-events from which the forecast before replies learns, as far as they were
        known at each case's deadline.
        """
        cases = _completed(cases)
        frames = []
        left = cases[cases["days"] > 0]
        for method in _PREFERRED:
            if left.empty:
                break
            # A reply says more than any forecast that is made without it.
            suited = left[left["reply"] == "unknown"] if method in _WITHOUT_REPLIES else left
            for frame in self._by([method], suited, record):
                frames.append(frame)
                left = left.drop(frame.index)
        frames.append(
            pd.DataFrame(0.0, cases.index[~(cases["days"] > 0)], DISTRIBUTION).assign(method=NO_ESTIMATE)
        )
        rows = pd.concat(frames).reindex(cases.index).assign(is_champion=True)
        rows.loc[cases["refused"], DISTRIBUTION] = 0.0
        return rows.join(cases[_SHOWN]).assign(flag=estimates.flags(cases, rows["high_kw"]))

    def forecasts(self, cases: pd.DataFrame, record: pd.DataFrame | None = None) -> pd.DataFrame:
        """Every method's row for each case, under the case's index."""
        cases = _completed(cases)
        served = self.predict(cases, record)
        known = cases[cases["days"] > 0]
        rivals = pd.concat(
            [
                estimates.load_rate(known).to_frame("mean_kw").assign(method=estimates.LOAD_RATE),
                estimates.declaration(known)
                .dropna()
                .to_frame("mean_kw")
                .assign(method=estimates.DECLARATION),
                *self._by([STEPS, GP_UNDECLARED, GP_NO_WILLINGNESS, SIMILARITY], known, record),
                *self._by([BEFORE_REPLIES], known[known["reply"] != "unknown"], record),
            ]
        ).join(served[[*_SHOWN, "flag"]])
        rivals = rivals[rivals["method"].array != served["method"].reindex(rivals.index).array]
        rivals.loc[(rivals["refused"] & (rivals["method"] == STEPS)).to_numpy(), DISTRIBUTION] = 0.0
        return pd.concat([served, rivals.assign(is_champion=False)])

    def _by(
        self, methods: Collection[str], cases: pd.DataFrame, record: pd.DataFrame | None
    ) -> list[pd.DataFrame]:
        """These methods' rows for the cases that each can forecast."""
        if cases.empty:
            return []
        frames = [estimates.step_estimate(cases).assign(method=STEPS)] if STEPS in methods else []
        if BEFORE_REPLIES in methods and record is not None:
            frames += before_replies.forecasts(cases, record)
        if set(methods) <= {STEPS, BEFORE_REPLIES}:
            return frames
        newest = np.full(len(cases), -1)
        deadline = cases["known_at"].array
        for place, vintage in enumerate(self.vintages):
            newest[(deadline >= vintage.since) & (cases["direction"].array == vintage.direction)] = place
        for place in np.unique(newest[newest >= 0]):
            frames += self.vintages[place].forecasts(cases[newest == place], methods)
        return frames


def _completed(cases: pd.DataFrame) -> pd.DataFrame:
    """Rows prepared for an earlier release name no direction and no refusals, or lack what shops need."""
    lacking = {
        "direction": DECREASE,
        "refused": False,
        "sector": INDUSTRIAL,
        "recent_kw": np.nan,
        "temperature_c": np.nan,
    }
    return cases.assign(**{name: value for name, value in lacking.items() if name not in cases})
