"""Detecting load that moves ahead of events: pre-heating, pre-cooling or an early start.

The group's residual in the last hour before the cut-off is regressed, over ordinary days, on its residuals
three hours and more before the cut-off. The event's z-score is what that regression leaves on its day, over
the standard deviation of what it leaves on the others. Load has moved if the mean z-score of n events, the
last alone or all of them, exceeds 0.8 + 2.5 / √n in size.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dr_assets.baselines.group import GroupResiduals

EVENTS_TESTED = 10
"""An event is tested with those before it, this many in all."""
_LEAST_DAYS = 10
_FIRST_DISTANT_BLOCK = 2
"""The lag block next to the latest may hold pre-heating too, so it is no predictor."""
_RIDGE_DAYS = 3
_LARGEST_Z = 6
"""One freak day must not decide for ten events."""
_LEAST_MEAN_Z = 0.8
"""Events fall on odd days, so a mean z-score must be large as well as unlikely."""
_STANDARD_ERRORS = 2.5
_HINT_STANDARD_ERRORS = 2.0
_TINY = 1e-12
_LEAST_NOISE_KW = 1e-6


@dataclass(frozen=True)
class PreEventShift:
    """How far the mean meter's last hour before the cut-off lies above what much earlier hours predict."""

    kw: float
    noise_kw: float
    """Its standard deviation on ordinary days."""

    @classmethod
    def of(cls, group: GroupResiduals) -> "PreEventShift":
        """Both are NaN with under ten days."""
        standardised = group.lag_residuals / group.scale[:, None]
        known = np.isfinite(standardised[:, 0])
        if not known[-1] or known.sum() < _LEAST_DAYS:
            return cls(np.nan, np.nan)
        latest = standardised[known, 0]
        distant = np.nan_to_num(standardised[known, _FIRST_DISTANT_BLOCK:])
        ridge = _RIDGE_DAYS * ((latest[:-1] ** 2).mean() + _TINY) * np.eye(distant.shape[1])
        coefficients = np.linalg.solve(distant[:-1].T @ distant[:-1] + ridge, distant[:-1].T @ latest[:-1])
        unexplained = latest - distant @ coefficients
        noise = np.sqrt((unexplained[:-1] ** 2).mean()) + _LEAST_NOISE_KW
        return cls(float(unexplained[-1] * group.scale[-1]), float(noise * group.scale[-1]))

    @property
    def z_score(self) -> float:
        return self.kw / self.noise_kw


def shift_direction(z_scores: Sequence[float]) -> int:
    """1 if load rises ahead of events, -1 if it falls, else 0. The event in question comes last."""
    for tested in (z_scores[-1:], z_scores):
        known = np.clip([z for z in tested if np.isfinite(z)], -_LARGEST_Z, _LARGEST_Z)
        if len(known) and abs(known.mean()) > _LEAST_MEAN_Z + _STANDARD_ERRORS / np.sqrt(len(known)):
            return int(np.sign(known.mean()))
    return 0


def hints_at_shift(z_scores: Sequence[float]) -> bool:
    """A milder test than `shift_direction`: the mean z-score is unlikely, though it may be small."""
    known = np.clip([z for z in z_scores if np.isfinite(z)], -_LARGEST_Z, _LARGEST_Z)
    return not len(known) or bool(abs(known.mean()) > _HINT_STANDARD_ERRORS / np.sqrt(len(known)))
