"""90% intervals for single households' days.

An error is measured in units of the household's recent day-to-day change. The 5% and 95% conformal quantiles
of those errors, over all households on the validation days, then serve every household:

    q05 = forecast - below * change        q95 = forecast + above * change
"""

from dataclasses import dataclass

import numpy as np

from dr_assets.demand.household_methods import smoothed
from dr_assets.demand.intervals import LEVEL
from dr_assets.demand.scaled import Scaled
from dr_assets.evaluation.evidence import conformal_quantile

_RATE = 0.1
_LEAST_CHANGE = 0.02
"""As a share of the household's range: an empty home may be lived in again tomorrow."""
_UNSEEN_CHANGE = 0.2
"""The same share, for a household without two days in a row."""


@dataclass(frozen=True)
class Margins:
    below: float = np.nan
    above: float = np.nan

    @classmethod
    def of(cls, scaled: Scaled, forecast_kwh: np.ndarray, span: slice) -> "Margins":
        """From forecasts of a span of days that the forecaster had not seen."""
        errors = (scaled.kwh(scaled.use[:, span]) - forecast_kwh) / _recent_change_kwh(scaled)[:, span]
        errors = errors[np.isfinite(errors)]
        if not len(errors):
            return cls()
        below, above = (max(conformal_quantile(side, (1 + LEVEL) / 2), 0) for side in (-errors, errors))
        return cls(below, above)

    def around(self, scaled: Scaled, forecast_kwh: np.ndarray, span: slice) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper end in kWh, by household and day of the span."""
        change = _recent_change_kwh(scaled)[:, span]
        return np.maximum(forecast_kwh - self.below * change, 0), forecast_kwh + self.above * change


NO_MARGINS = Margins()
"""Without a record there is no interval."""


def _recent_change_kwh(scaled: Scaled) -> np.ndarray:
    """By household and day, from the days before it."""
    change = smoothed(np.abs(np.diff(scaled.use, prepend=np.nan)), _RATE)
    return scaled.span * (np.nan_to_num(change, nan=_UNSEEN_CHANGE) + _LEAST_CHANGE)
