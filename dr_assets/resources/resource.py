"""What some customers are forecast to deliver in a window, in the one form that every kind gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity.curves import DURING, Shape
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.capacity.window_curves import WindowCurve

DRAWS = 2**14
"""Enough to put some 160 outcomes beyond the 99th percentile, which is the highest that is ever bid."""
_LEAST_MASS_KEPT = 0.5
"""A ceiling below the forecast's median contradicts the forecast, so it cuts off at most the upper half."""


@dataclass(frozen=True)
class Resource:
    """One tariff group's customers of one sector, as mean kW over the window in the direction asked for."""

    tariff_group: str
    sector: str
    method: str
    labels: str
    forecast: Forecast
    ceiling_kw: float
    """The most that these customers could deliver."""
    members: pd.DataFrame
    """`meter_id`, `profile_name`, `events`, `mean_kw`, `cost_per_kwh`, and the two sides of each one's
    uncertainty: `own_kw`, independent of the others, and `shared_kw`, which moves with theirs. Together they
    make up the forecast's scale. Where customers have replied, there is also `declared_kw`."""
    curve: WindowCurve | None = None
    """The response by interval, relative to its mean in the window. None is flat, with no rebound."""
    offer_per_kwh: float = np.nan
    """The reward that these customers are offered; by default that of the bid's terms."""
    noise_multiples: tuple[float, ...] = ()
    """The `noise_multiple` of their earlier events in `bid_backtest`, oldest first."""
    cost_ratio: float = 1.0
    """What those events cost, over their `modelled_cost`."""

    def quantiles(self) -> np.ndarray:
        """`DRAWS` equally likely outcomes in kW, in rising order: F⁻¹(u F(ceiling)) for evenly spaced u.

        Those above the ceiling are ruled out and not piled on it, so that a bound never makes a bid certain.
        """
        forecast = self.forecast
        return truncated_quantiles(forecast.centre, forecast.scale, forecast.degrees, self.ceiling_kw, DRAWS)

    def shape(self, edges: pd.DatetimeIndex, phase: str) -> Shape:
        """In the intervals with these `edges`, which fill the window or the hours before or after it."""
        if self.curve is None:
            return Shape(np.full(len(edges) - 1, float(phase == DURING)), None)
        return self.curve.shape(edges, phase, max(self.forecast.centre, 0))


def truncated_quantiles(
    centre_kw: Any, scale_kw: Any, degrees: float, ceiling_kw: Any, draws: int
) -> np.ndarray:
    """Those of `Resource.quantiles`. Several forecasts are given as columns, and get a row each."""
    forecast = Forecast(centre_kw, scale_kw, degrees)
    mass_kept = np.maximum(forecast.chance_below(ceiling_kw), _LEAST_MASS_KEPT)
    levels = mass_kept * (np.arange(draws) + 0.5) / draws
    return np.asarray(forecast.quantile(levels))
