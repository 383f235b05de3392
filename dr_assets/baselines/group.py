"""The residuals of a group's mean meter, which show what one noisy meter's cannot.

With r_d the mean of the meters' residuals on day d, and c_d the control group's, the event's day * gets

    group adjustment = β c_* + day-of adjustment of (r - β c)
    β = (Σ c_d r_d + λ β₀) / (Σ c_d² + λ),        β₀ = 0.9 * size ratio,        λ = 10 mean(c²)

Each day is divided by its residual's scale. Without a control group β is 0. What the two terms leave of the
earlier days' residuals sizes the interval (`uncertainty.py`).
"""

from dataclasses import dataclass, replace

import numpy as np

from dr_assets.baselines import adjustment, uncertainty
from dr_assets.baselines.model import Fit
from dr_assets.baselines.sums import Additive

_LEAST_SHARE_OF_METERS = 0.3
"""A day on which fewer of the event's meters have a residual does not speak for the group."""
_CONTROL_PRIOR_SLOPE = 0.9
"""The control group's residual is partly its own noise, so not quite all of it is expected to be shared."""
_CONTROL_PRIOR_DAYS = 10
"""β₀ counts for this many days."""
_TINY = 1e-12


@dataclass(frozen=True)
class ResidualSums(Additive):
    """The fields of a `Fit`, summed over some meters, by day of the history. The event's day is the last."""

    meters: np.ndarray
    scale: np.ndarray
    adjustment_kw: np.ndarray
    residuals: np.ndarray
    lag_meters: np.ndarray
    """By day and lag block: the meters that have a residual in it."""
    lag_residuals: np.ndarray

    @classmethod
    def of(cls, fit: Fit, meters: np.ndarray) -> "ResidualSums":
        residuals = fit.residuals[meters]
        # The event's own residual is unknown, but its day still counts.
        residuals[:, -1] = 0
        lag_residuals = fit.lag_residuals[meters].transpose(2, 0, 1)
        scale = fit.residual_scale[meters]
        counted = np.isfinite(residuals + scale)

        def by_day(values: np.ndarray) -> np.ndarray:
            return np.bincount(fit.days, values.sum(axis=0, where=counted))

        return cls(
            meters=by_day(counted),
            scale=by_day(scale),
            adjustment_kw=by_day(fit.adjustment_kw[meters]),
            residuals=by_day(residuals),
            lag_meters=np.column_stack([by_day(np.isfinite(block)) for block in lag_residuals]),
            lag_residuals=np.column_stack([by_day(np.nan_to_num(block)) for block in lag_residuals]),
        )


@dataclass(frozen=True)
class GroupResiduals:
    """kW of the mean meter by day of the history, the event's last; NaN on days that were not used."""

    residuals: np.ndarray
    """r - βc in the window."""
    lag_residuals: np.ndarray
    """The same by day and lag block."""
    scale: np.ndarray
    """The residual's standard deviation, in units of an ordinary day's."""
    control_kw: np.ndarray
    """βc in the window."""
    adjustment_kw: np.ndarray
    """The day-of adjustment."""

    @classmethod
    def of(cls, sums: ResidualSums) -> "GroupResiduals":
        """With no control group, and the mean of the meters' own day-of adjustments."""
        share = sums.meters / max(sums.meters[-1], 1)
        meters = np.where(share >= _LEAST_SHARE_OF_METERS, sums.meters, np.nan)
        residuals = sums.residuals / meters
        residuals[-1] = np.nan
        lag_speaks = sums.lag_meters >= np.maximum(_LEAST_SHARE_OF_METERS * meters[:, None], 1)
        return cls(
            residuals=residuals,
            lag_residuals=np.where(lag_speaks, sums.lag_residuals / meters[:, None], np.nan),
            # The mean of fewer meters is noisier.
            scale=sums.scale / meters / np.sqrt(np.clip(share, _LEAST_SHARE_OF_METERS, 1)),
            control_kw=np.zeros(len(meters)),
            adjustment_kw=sums.adjustment_kw / meters,
        )

    def with_control(
        self, control: "GroupResiduals", event_residual_kw: float, size_ratio: float
    ) -> "GroupResiduals":
        """Take out what the control group explains.

        `event_residual_kw` is the control group's residual during the event, and `size_ratio` is this group's
        mean import over the control group's.
        """
        control_residuals = np.append(control.residuals[:-1], event_residual_kw)
        both = np.isfinite((control_residuals + self.residuals) / self.scale)
        if both.sum() < uncertainty.LEAST_DAYS or np.isnan(event_residual_kw):
            return self
        c = (control_residuals / self.scale)[both]
        r = (self.residuals / self.scale)[both]
        shrinkage = _CONTROL_PRIOR_DAYS * (c**2).mean() + _TINY
        slope = max((c @ r + shrinkage * _CONTROL_PRIOR_SLOPE * size_ratio) / (c @ c + shrinkage), 0)
        control_kw = slope * np.nan_to_num(control_residuals)
        return replace(
            self,
            residuals=self.residuals - control_kw,
            lag_residuals=self.lag_residuals - slope * np.nan_to_num(control.lag_residuals),
            control_kw=control_kw,
        )

    def with_pooled_adjustment(self) -> "GroupResiduals":
        """Fit the day-of adjustment to the mean itself. A cold morning lasts; one home's kettle does not."""
        fitted = adjustment.day_of_adjustment(
            self.residuals[None], self.lag_residuals[None], self.scale[None]
        )
        return replace(self, adjustment_kw=fitted[0])

    @property
    def event_adjustment_kw(self) -> float:
        """What the event's own day adds to the baseline that the weather and the calendar give."""
        return float(np.nan_to_num(self.control_kw[-1] + self.adjustment_kw[-1]))

    @property
    def adjusted_residuals(self) -> np.ndarray:
        """By day: kW above the baseline that the day would have been given."""
        return np.asarray(self.residuals - self.adjustment_kw)

    def half_width_kw(self, day_weights: np.ndarray | float) -> float:
        """Half the width of the event's 90% interval, for the mean meter."""
        standardised = self.adjusted_residuals / self.scale
        return uncertainty.half_width(standardised, day_weights) * float(self.scale[-1])
