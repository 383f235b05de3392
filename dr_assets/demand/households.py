"""Each household's daily forecast: the portrait paper's networks, or a rival that does better."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days, Usage, ratio
from dr_assets.demand.forecasters.base import stack_inputs, two_days
from dr_assets.demand.forecasters.networks import Backpropagation
from dr_assets.demand.household_methods import HouseholdGru, HouseholdSmoothing, Yesterday
from dr_assets.demand.scaled import Scaled
from dr_assets.demand.temperature import RESPONSE_COLUMNS, heating_and_cooling_shares

PAPER = "bp+portraits"
_ROWS_A_GROUP = 3000
_LEAST_ROWS = 200


class Method(Protocol):
    """`households` holds rows of `demand_households` in the order of `scaled`."""

    def fit(self, scaled: Scaled, households: pd.DataFrame, days: Days, seed: int) -> Self:
        """Learn from `days`, which are the first of `scaled`."""

    def forecast(self, scaled: Scaled, households: pd.DataFrame, days: Days, span: slice) -> np.ndarray:
        """kWh by household and day of the span, each from the days before it."""


@dataclass
class GroupNetworks:
    """A network for each value of a column of `demand_households`, and one for everybody else."""

    by: str | None
    networks: dict[str | None, Backpropagation] = field(default_factory=dict)

    def fit(self, scaled: Scaled, households: pd.DataFrame, days: Days, seed: int) -> "GroupNetworks":
        groups = households.groupby(self.by).indices if self.by else {}
        for name, members in {None: np.arange(len(households)), **groups}.items():
            # Alone, the common network gets as many rows as several groups would have together.
            count = _ROWS_A_GROUP * (1 if self.by else 8)
            inputs, target = scaled.examples(two_days, days, members, count, seed)
            if len(target) >= (1 if name is None else _LEAST_ROWS):
                self.networks[name] = Backpropagation(seed, nodes=6, iterations=40).fit(inputs, target)
        return self

    def forecast(self, scaled: Scaled, households: pd.DataFrame, days: Days, span: slice) -> np.ndarray:
        window = slice(span.start - 1, span.stop)
        rows = stack_inputs(two_days, scaled.carried[:, window], days[window])[:, 1:]
        use = np.full(rows.shape[:2], np.nan)
        groups = households.groupby(self.by).indices if self.by else {None: np.arange(len(households))}
        for name, members in groups.items():
            if network := self.networks.get(name, self.networks.get(None)):
                use[members] = network.predict(rows[members].reshape(-1, rows.shape[2])).reshape(
                    len(members), -1
                )
        return scaled.kwh(use)


METHODS: dict[str, Callable[[], Method]] = {
    PAPER: lambda: GroupNetworks("portrait"),
    "bp+behaviours": lambda: GroupNetworks("behaviour"),
    "bp": lambda: GroupNetworks(None),
    "gru": HouseholdGru,
    "smoothing": HouseholdSmoothing,
    "naive": Yesterday,
}
CANDIDATES = (PAPER, "gru", "smoothing", "naive")
"""Those that may be served. The other two are there to show what the portraits add."""


def every_forecast(
    kwh: np.ndarray,
    households: pd.DataFrame,
    days: Days,
    start: int,
    seed: int,
    names: Iterable[str] = METHODS,
) -> dict[str, np.ndarray]:
    """By method, then by household and day: fitted on the days before `start` and applied from it."""
    scaled = Scaled.of(kwh, households)
    span = slice(start, len(days))
    return {
        name: METHODS[name]()
        .fit(scaled, households, days[:start], seed)
        .forecast(scaled, households, days, span)
        for name in names
    }


@dataclass(frozen=True)
class HouseholdModel:
    """Forecasts each household's use one day ahead, by the method that did best on the validation days."""

    fitted: dict[np.datetime64, Method]
    """By the day from which they serve."""
    method: str = PAPER

    @classmethod
    def fit(
        cls,
        usage: Usage,
        households: pd.DataFrame,
        days: Days,
        refit_days: list[np.datetime64],
        seed: int,
        method: str = PAPER,
    ) -> "HouseholdModel":
        """`households` holds rows of `demand_households` in the order of `usage`."""
        scaled = Scaled.of(usage.kwh, households)
        fitted = {
            day: METHODS[method]().fit(scaled, households, days[: days.position(day)], seed)
            for day in refit_days
        }
        return cls(fitted, method)

    def forecast(self, kwh: np.ndarray, households: pd.DataFrame, days: Days) -> np.ndarray:
        """By household and day; NaN before the first fit, and for a household silent for a week."""
        scaled = Scaled.of(kwh, households)
        forecast = np.full(kwh.shape, np.nan)
        starts = [max(days.position(day), 1) for day in self.fitted]
        for method, start, end in zip(self.fitted.values(), starts, [*starts[1:], len(days)], strict=True):
            if start < end:
                forecast[:, start:end] = method.forecast(scaled, households, days, slice(start, end))
        return forecast

    def predict(self, frame: pd.DataFrame) -> np.ndarray:
        """One household's forecasts, from consecutive rows of `Days.frame()`.

        They also hold its `kwh`, and its `portrait`, `min_daily_kwh`, `max_daily_kwh` and, if known, its
        `heating_kwh_per_c` and `cooling_kwh_per_c`.
        """
        return self.forecast(frame["kwh"].to_numpy(float)[None], frame.head(1), Days.from_frame(frame))[0]

    def tables(self, usage: Usage, households: pd.DataFrame, days: Days) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Rows of `household_forecasts` and `household_months`."""
        forecast = self.forecast(usage.kwh, households, days)
        start = days.position(min(self.fitted))
        forecast = forecast[:, start:]
        actual = usage.kwh[:, start:]
        days = days[start:]
        heating, cooling = heating_and_cooling_shares(households[RESPONSE_COLUMNS].to_numpy(float), days)
        values = {
            "forecast_kwh": forecast,
            "heating_kwh": heating * forecast,
            "cooling_kwh": cooling * forecast,
            "actual_kwh": actual,
        }
        daily = _long(usage.meters, "date", days.date, values, np.isfinite(forecast)).assign(
            method=self.method
        )
        months, firsts = np.unique(days.date.astype("datetime64[M]"), return_index=True)
        both = np.isfinite(forecast) & np.isfinite(actual)
        sums = {
            name: np.add.reduceat(np.where(both, each, 0), firsts, axis=1) for name, each in values.items()
        }
        sums["days"] = np.add.reduceat(both.astype(int), firsts, axis=1)
        for use in ("heating", "cooling"):
            sums[f"{use}_pct"] = 100 * ratio(sums[f"{use}_kwh"], sums["forecast_kwh"])
        return daily, _long(usage.meters, "month", months.astype("datetime64[D]"), sums, sums["days"] > 0)


def _long(
    meters: pd.Index, name: str, dates: np.ndarray, values: dict[str, np.ndarray], keep: np.ndarray
) -> pd.DataFrame:
    row, column = np.nonzero(keep)
    ids = pd.Categorical.from_codes(row, meters)
    return pd.DataFrame({"meter_id": ids, name: dates[column], **{k: v[keep] for k, v in values.items()}})
