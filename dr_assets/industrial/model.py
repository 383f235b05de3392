"""The served model: Gaussian processes fitted at several dates, each used only after its labels."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.evaluation.evidence import conformal_quantile
from dr_assets.industrial import before_replies, estimates
from dr_assets.industrial.before_replies import BEFORE_REPLIES
from dr_assets.industrial.design import (
    GP,
    GP_NO_WILLINGNESS,
    GP_PAPER,
    GP_PAPER_NO_WILLINGNESS,
    GP_PAPER_UNDECLARED,
    GP_UNDECLARED,
    Scaler,
    design,
)
from dr_assets.industrial.estimates import (
    DECLARATION,
    DECLARATION_RECORD,
    GUESSES,
    LEVEL,
    LOAD_RATE,
    SIMILARITY,
    STEPS,
    Similarity,
    bounded,
)
from dr_assets.industrial.features import reach_kw, size_kw, values
from dr_assets.industrial.gp import Posterior
from dr_assets.industrial.step_choice import STEP_COLUMNS, earlier_steps
from dr_assets.industrial.willingness import KEY, rows_of, with_columns
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.sectors import INDUSTRIAL

NO_ESTIMATE = "none"
DISTRIBUTION = ["mean_kw", "sd_kw", "low_kw", "high_kw"]
WITHOUT_REPLIES = (GP_PAPER_UNDECLARED, BEFORE_REPLIES)
"""The forecasts for a site that has not replied. Every other method knows who has declined."""
ABLATIONS = (GP_UNDECLARED, GP_NO_WILLINGNESS, GP_PAPER_NO_WILLINGNESS)
PREFERRED = {
    "auto": (GP, BEFORE_REPLIES, *GUESSES),
    "paper": (GP_PAPER, GP_PAPER_UNDECLARED, BEFORE_REPLIES, *GUESSES),
}
"""By `[industrial] method`. A case is served by the first that can forecast it."""
_COMPARED = (STEPS, DECLARATION_RECORD, SIMILARITY, GP, GP_PAPER, GP_PAPER_UNDECLARED, *ABLATIONS)
_SHOWN = [*KEY, "tariff_group", "baseline_kw", "max_kw", "declared_kw", "measured_kw", "direction", "refused"]
# Below this many errors the tails have not been seen, and the interval is no narrower than Student's.
_ENOUGH_ERRORS = 100
_CAUTIOUS_REACH = 2.2


def fitted_in_use(method: str, scored: Collection[str]) -> str | None:
    """Of the `scored` methods, the fitted one that `[industrial] method` serves first."""
    return next((name for name in PREFERRED[method] if name in scored and name not in GUESSES), None)


@dataclass(frozen=True)
class Calibration:
    """The deviation and the interval's two arms, as multiples of the deviation that a regression states."""

    sd: float = 1.0
    below: float = _CAUTIOUS_REACH
    above: float = _CAUTIOUS_REACH

    @classmethod
    def fit(cls, errors: np.ndarray, cautious: bool = False) -> Self:
        """From standardised errors. The arms differ: sites fall short more often than they overshoot.

        A `cautious` one only ever widens the interval. That suits a process that cannot tell which cases are
        the risky ones, so that its errors change with the mix of cases.
        """
        if not len(errors):
            return cls()
        least = 0.5 if len(errors) >= _ENOUGH_ERRORS and not cautious else _CAUTIOUS_REACH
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
        """The calibrated distribution, and `stated_sd_kw`, the deviation that the process itself gives."""
        mean, sd = self._moments(cases)
        scale = self.calibration
        columns = bounded(cases, mean, scale.sd * sd, scale.below * sd, scale.above * sd)
        return pd.DataFrame({**columns, "stated_sd_kw": sd, "method": self.method}, cases.index)

    def errors(self, cases: pd.DataFrame) -> np.ndarray:
        mean, sd = self._moments(cases)
        return np.asarray((cases["measured_kw"].to_numpy() - mean) / sd)

    def _moments(self, cases: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        size = size_kw(cases).to_numpy()
        if self.posterior is None or self.scaler is None:
            return self.share * size, np.hypot(cases["spread_kw"].to_numpy(), 0.01 * size)
        view = design(cases, self.method)
        departure, sd = self.posterior.predict(self.scaler.apply(view.inputs), view.noise_terms)
        mean = (view.prior + view.unit * departure) * size
        return mean.clip(0, reach_kw(cases).to_numpy()), view.unit * sd * size


Part = tuple[str, str | None]
"""A method, and the reply of the cases that it serves; None serves them all."""


def served_by(cases: pd.DataFrame, part: Part) -> pd.DataFrame:
    return cases if part[1] is None else rows_of(cases, cases["reply"].array == part[1])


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
            regression.predict(own)
            for part, regression in self.regressions.items()
            if regression.method in methods and len(own := served_by(cases, part))
        ]
        if SIMILARITY in methods:
            frames.append(self.similarity.predict(cases).to_frame("mean_kw").assign(method=SIMILARITY))
        return frames


@dataclass(frozen=True)
class PotentialModel:
    """Forecasts what each site delivers in an event. Takes the rows of `willingness.with_record`."""

    vintages: tuple[Vintage, ...] = ()
    method: str = "auto"
    """The `[industrial] method` that it was fitted for."""

    def predict(self, cases: pd.DataFrame, record: pd.DataFrame | None = None) -> pd.DataFrame:
        """The served distribution of each case.

        `record` holds the site-events from which the forecast before replies learns, as far as they were
        known at each case's deadline.
        """
        cases = _completed(cases)
        distribution = np.zeros((len(cases), len(DISTRIBUTION)))
        served = np.full(len(cases), NO_ESTIMATE, object)
        left = cases["days"].to_numpy() > 0
        # A reply says more than any forecast that is made without it.
        unanswered = np.asarray(cases["reply"].array == "unknown")
        for method in PREFERRED[self.method]:
            suited = left & unanswered if method in WITHOUT_REPLIES else left
            for frame in self._by([method], rows_of(cases, suited), record) if suited.any() else ():
                places = cases.index.get_indexer(frame.index)
                distribution[places] = values(frame, *DISTRIBUTION)
                served[places] = method
                left[places] = False
        distribution[cases["refused"].to_numpy(bool)] = 0
        columns = dict(zip(DISTRIBUTION, distribution.T, strict=True))
        flag = estimates.flags(cases, columns["high_kw"])
        method_names = pd.array(served, "str")
        return with_columns(
            cases[_SHOWN], {**columns, "method": method_names, "is_champion": True, "flag": flag}
        )

    def forecasts(self, cases: pd.DataFrame, record: pd.DataFrame | None = None) -> pd.DataFrame:
        """Every method's row for each case, under the case's index."""
        cases = _completed(cases)
        served = self.predict(cases, record)
        known = rows_of(cases, cases["days"] > 0)
        not_served = served["method"].reindex(known.index) != BEFORE_REPLIES
        rivals = pd.concat(
            [
                estimates.load_rate(known).to_frame("mean_kw").assign(method=LOAD_RATE),
                estimates.declaration(known).dropna().to_frame("mean_kw").assign(method=DECLARATION),
                *self._by(_COMPARED, known, record),
                *self._by([BEFORE_REPLIES], known[not_served], record),
            ]
        ).reindex(columns=[*DISTRIBUTION, "stated_sd_kw", "method"])
        # A comparison is fair only if the rivals know who has declined, as the served methods do.
        told = (cases["reply"].reindex(rivals.index).array == "declined") & ~rivals["method"].isin(
            WITHOUT_REPLIES
        ).to_numpy()
        rivals.loc[told, DISTRIBUTION] = np.where(rivals.loc[told, DISTRIBUTION].isna(), np.nan, 0)
        is_served = np.asarray(rivals["method"].array == served["method"].reindex(rivals.index).array)
        stated = rivals.loc[is_served, "stated_sd_kw"]
        rivals = rivals[~is_served].join(served[[*_SHOWN, "flag"]]).assign(is_champion=False)
        return pd.concat([served.assign(stated_sd_kw=stated), rivals])

    def _by(
        self, methods: Collection[str], cases: pd.DataFrame, record: pd.DataFrame | None
    ) -> list[pd.DataFrame]:
        """These methods' rows for the cases that each can forecast."""
        if cases.empty:
            return []
        frames = [estimates.guess(cases, method) for method in GUESSES if method in methods]
        if BEFORE_REPLIES in methods and record is not None:
            frames += before_replies.forecasts(cases, record)
        if set(methods) <= {*GUESSES, BEFORE_REPLIES}:
            return frames
        newest = np.full(len(cases), -1)
        deadline = cases["known_at"].array
        for place, vintage in enumerate(self.vintages):
            newest[(deadline >= vintage.since) & (cases["direction"].array == vintage.direction)] = place
        for place in np.unique(newest[newest >= 0]):
            frames += self.vintages[place].forecasts(rows_of(cases, newest == place), methods)
        return frames


def _completed(cases: pd.DataFrame) -> pd.DataFrame:
    """Rows prepared for an earlier release name no direction and no refusals, or lack newer inputs."""
    lacking = {
        "direction": DECREASE,
        "refused": False,
        "sector": INDUSTRIAL,
        "recent_kw": np.nan,
        "temperature_c": np.nan,
    }
    missing = {name: value for name, value in lacking.items() if name not in cases}
    cases = with_columns(cases, missing) if missing else cases
    return cases if set(STEP_COLUMNS) <= set(cases) else with_columns(cases, earlier_steps(cases))
