"""The served model: Gaussian processes fitted at several dates, each used only after its labels."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.evaluation.evidence import conformal_quantile
from dr_assets.industrial import estimates
from dr_assets.industrial.design import GP, GP_UNDECLARED, Scaler, design
from dr_assets.industrial.estimates import LEVEL, STEPS, Similarity, bounded
from dr_assets.industrial.features import reach_kw, size_kw
from dr_assets.industrial.gp import Posterior

NO_ESTIMATE = "none"
DISTRIBUTION = ["mean_kw", "sd_kw", "low_kw", "high_kw"]
# Below this many errors the tails have not been seen, and the interval is no narrower than Student's.
_ENOUGH_ERRORS, _CAUTIOUS_REACH = 100, 2.2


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
    """One Gaussian process. Without a posterior it is noise around 0, for sites that declined."""

    method: str
    scaler: Scaler | None = None
    posterior: Posterior | None = None
    calibration: Calibration = Calibration()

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
            return 0 * size, np.hypot(cases["spread_kw"], 0.01 * size)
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

    def forecasts(self, cases: pd.DataFrame) -> list[pd.DataFrame]:
        frames = [self.similarity.predict(cases).to_frame("mean_kw").assign(method=estimates.SIMILARITY)]
        for part, regression in self.regressions.items():
            frames.append(regression.predict(served_by(cases, part)).assign(method=regression.method))
        return frames


@dataclass(frozen=True)
class PotentialModel:
    """Takes the rows of `willingness.site_events`. With no vintage it serves the step-based estimate."""

    vintages: tuple[Vintage, ...] = ()

    def predict(self, cases: pd.DataFrame) -> pd.DataFrame:
        """The served distribution of each case."""
        rows = self.forecasts(cases)
        return rows[rows["is_champion"]].reindex(cases.index)

    def forecasts(self, cases: pd.DataFrame) -> pd.DataFrame:
        """Every method's row for each case, under the case's index."""
        known = cases[cases["days"] > 0]
        frames = [
            pd.DataFrame(0.0, cases.index.difference(known.index), DISTRIBUTION).assign(method=NO_ESTIMATE),
            estimates.step_estimate(known).assign(method=STEPS),
            estimates.load_rate(known).to_frame("mean_kw").assign(method=estimates.LOAD_RATE),
            estimates.declaration(known).dropna().to_frame("mean_kw").assign(method=estimates.DECLARATION),
        ]
        age = sum((known["known_at"] >= each.since for each in self.vintages), pd.Series(0, known.index))
        for place, vintage in enumerate(self.vintages, 1):
            if (age == place).any():
                frames += vintage.forecasts(known[age == place])
        rows = pd.concat(frames)
        rank = rows["method"].map({GP: 0, GP_UNDECLARED: 1, STEPS: 2, NO_ESTIMATE: 3}).astype(float)
        rows["is_champion"] = rank == rank.groupby(level=0).transform("min")
        flag = estimates.flags(cases, rows.loc[rows["is_champion"], "high_kw"].reindex(cases.index))
        shown = [
            "event_id",
            "meter_id",
            "tariff_group",
            "baseline_kw",
            "max_kw",
            "declared_kw",
            "measured_kw",
        ]
        return rows.join(cases[shown].assign(flag=flag))
