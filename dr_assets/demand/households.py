"""The portrait paper's forecast of each household: one BP network for each portrait."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days, Usage, last_known, ratio, row_sums
from dr_assets.demand.forecasters.base import (
    LAGS,
    Inputs,
    shifted,
    stack_inputs,
    two_days,
    week_and_day_type,
)
from dr_assets.demand.forecasters.networks import Backpropagation, Gru
from dr_assets.demand.temperature import RESPONSE_COLUMNS, heating_and_cooling_shares

STALEST_DAYS = 7
_ROWS_A_GROUP = 3000
_LEAST_ROWS = 200


@dataclass(frozen=True)
class Scaled:
    """Households' use between 0 and 1 by their own training extremes."""

    use: np.ndarray
    carried: np.ndarray
    """The same, with a missing day taking the latest reading of the week before."""
    low: np.ndarray
    span: np.ndarray

    @classmethod
    def of(cls, kwh: np.ndarray, households: pd.DataFrame) -> "Scaled":
        low, high = (households[name].to_numpy(float)[:, None] for name in ("min_daily_kwh", "max_daily_kwh"))
        span = np.maximum(high - low, 0.1 * high)
        use, latest = (kwh - low) / span, last_known(kwh)
        fresh = (latest >= 0) & (np.arange(kwh.shape[1]) - latest < STALEST_DAYS)
        return cls(use, np.where(fresh, np.take_along_axis(use, latest, axis=1), np.nan), low, span)

    def kwh(self, use: np.ndarray) -> np.ndarray:
        return np.maximum(self.low + self.span * use, 0)

    def examples(
        self, inputs: Inputs, days: Days, members: np.ndarray, count: int, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """At most `count` random rows of inputs and targets from these households on these first days."""
        members = members[:: max(5 * len(members) // count, 1)]
        use = self.use[members, : len(days)]
        rows = stack_inputs(inputs, self.carried[members, : len(days)], days)[:, 1:]
        home, day = np.nonzero(np.isfinite(use[:, 1:]) & np.isfinite(rows).all(axis=2))
        drawn = np.random.default_rng(seed).permutation(len(home))[:count]
        return rows[home[drawn], day[drawn]], use[home[drawn], day[drawn] + 1]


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


@dataclass(frozen=True)
class HouseholdModel:
    fitted: dict[np.datetime64, GroupNetworks]
    """By the day from which they serve."""

    @classmethod
    def fit(
        cls, usage: Usage, households: pd.DataFrame, days: Days, refit_days: list[np.datetime64], seed: int
    ) -> "HouseholdModel":
        """`households` holds rows of `demand_households` in the order of `usage`."""
        scaled = Scaled.of(usage.kwh, households)
        return cls(
            {
                day: GroupNetworks("portrait").fit(scaled, households, days[: days.position(day)], seed)
                for day in refit_days
            }
        )

    def forecast(self, kwh: np.ndarray, households: pd.DataFrame, days: Days) -> np.ndarray:
        """By household and day; NaN before the first fit, and for a household silent for a week."""
        scaled, forecast = Scaled.of(kwh, households), np.full(kwh.shape, np.nan)
        starts = [max(days.position(day), 1) for day in self.fitted]
        for networks, start, end in zip(self.fitted.values(), starts, [*starts[1:], len(days)], strict=True):
            if start < end:
                forecast[:, start:end] = networks.forecast(scaled, households, days, slice(start, end))
        return forecast

    def predict(self, frame: pd.DataFrame) -> np.ndarray:
        """One household's forecasts, from consecutive rows of `Days.frame()`.

        They also hold its `kwh`, and its `portrait`, `min_daily_kwh` and `max_daily_kwh`.
        """
        return self.forecast(frame["kwh"].to_numpy(float)[None], frame.head(1), Days.from_frame(frame))[0]

    def tables(self, usage: Usage, households: pd.DataFrame, days: Days) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Rows of `household_forecasts` and `household_months`."""
        forecast = self.forecast(usage.kwh, households, days)
        start = days.position(min(self.fitted))
        forecast, actual, days = forecast[:, start:], usage.kwh[:, start:], days[start:]
        heating, cooling = heating_and_cooling_shares(households[RESPONSE_COLUMNS].to_numpy(float), days)
        values = {
            "forecast_kwh": forecast,
            "heating_kwh": heating * forecast,
            "cooling_kwh": cooling * forecast,
            "actual_kwh": actual,
        }
        daily = _long(usage.meters, "date", days.date, values, np.isfinite(forecast))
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


def rival_forecasts(
    kwh: np.ndarray, households: pd.DataFrame, days: Days, start: int, seed: int
) -> dict[str, np.ndarray]:
    """The paper's comparisons and the naive method, fitted before `start` and applied from it."""
    scaled, test = Scaled.of(kwh, households), slice(start, len(days))
    forecasts = {"naive": scaled.kwh(shifted(scaled.carried, 1)[:, test])}
    for method, by in (("bp", None), ("bp+behaviours", "behaviour")):
        networks = GroupNetworks(by).fit(scaled, households, days[:start], seed)
        forecasts[method] = networks.forecast(scaled, households, days, test)
    smoothed = (_smoothed(scaled.use, rate) for rate in (0.1, 0.2, 0.3, 0.5, 0.7, 0.9))
    best = min(smoothed, key=lambda level: row_sums(np.abs(level - scaled.use)[:, :start]).sum())
    forecasts["smoothing"] = scaled.kwh(best[:, test])
    inputs, target = scaled.examples(
        week_and_day_type, days[:start], np.arange(len(kwh)), _ROWS_A_GROUP, seed
    )
    if len(target):
        network, window = Gru(seed).fit(inputs, target), slice(start - LAGS, len(days))
        each = (stack_inputs(week_and_day_type, use[window], days[window])[LAGS:] for use in scaled.carried)
        forecasts["gru"] = scaled.kwh(np.array([network.predict(rows) for rows in each]))
    return forecasts


def _smoothed(use: np.ndarray, rate: float) -> np.ndarray:
    return shifted(pd.DataFrame(use.T).ewm(alpha=rate, ignore_na=True).mean().to_numpy().T, 1)
