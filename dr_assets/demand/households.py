"""Each household's daily forecast: the portrait paper's networks, or a rival that does better."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days, Usage, ratio
from dr_assets.demand.forecasters.base import stack_inputs, two_days
from dr_assets.demand.forecasters.networks import Backpropagation
from dr_assets.demand.household_intervals import NO_MARGINS, Margins
from dr_assets.demand.household_methods import HouseholdGru, HouseholdSmoothing, Yesterday
from dr_assets.demand.scaled import Scaled
from dr_assets.demand.temperature import (
    COOLING_ABOVE_C,
    HEATING_BELOW_C,
    RESPONSE_COLUMNS,
    heating_and_cooling_shares,
)

PAPER = "bp+portraits"
_ROWS_A_GROUP = 3000
_LEAST_ROWS = 200
_SETTLING_DAYS = 28
"""The days of mild weather after which a network no longer carries heating over from yesterday's use."""

Groups = dict[str | None, np.ndarray]
"""The rows of each group's households."""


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
        for name, members in {None: np.arange(len(households)), **self._groups(households)}.items():
            # Alone, the common network gets as many rows as several groups would have together.
            count = _ROWS_A_GROUP * (1 if self.by else 8)
            inputs, target = scaled.examples(two_days, days, members, count, seed)
            if len(target) >= (1 if name is None else _LEAST_ROWS):
                self.networks[name] = Backpropagation(seed, nodes=6, iterations=40).fit(inputs, target)
        return self

    def forecast(self, scaled: Scaled, households: pd.DataFrame, days: Days, span: slice) -> np.ndarray:
        window = slice(span.start - 1, span.stop)
        rows = stack_inputs(two_days, scaled.carried[:, window], days[window])[:, 1:]
        return scaled.kwh(self._applied(rows, self._groups(households)))

    def thermal_kwh(self, scaled: Scaled, households: pd.DataFrame, days: Days, span: slice) -> np.ndarray:
        """The part of each forecast that the networks would not give had every day been mild.

            thermal(t) = network(use(t-1), temperatures) - network(use(t-1) - thermal(t-1), mild temperatures)

        Yesterday's use holds yesterday's heating, so that is taken out too, day by day.
        """
        groups = self._groups(households)
        mild = replace(days, mean_c=days.mean_c.clip(HEATING_BELOW_C, COOLING_ABOVE_C))
        thermal = np.zeros(scaled.use.shape)
        for day in range(max(span.start - _SETTLING_DAYS, 1), span.stop):
            pair = slice(day - 1, day + 1)
            use = scaled.carried[:, pair]
            as_it_is = stack_inputs(two_days, use, days[pair])[:, 1:]
            if_mild = stack_inputs(two_days, use - thermal[:, pair] / scaled.span, mild[pair])[:, 1:]
            both = scaled.kwh(self._applied(np.concatenate([as_it_is, if_mild], axis=1), groups))
            thermal[:, day] = np.fmax(both[:, 0] - both[:, 1], 0)
        return thermal[:, span]

    def _groups(self, households: pd.DataFrame) -> Groups:
        return households.groupby(self.by).indices if self.by else {None: np.arange(len(households))}

    def _applied(self, rows: np.ndarray, groups: Groups) -> np.ndarray:
        """Each group's network on its households' rows of inputs."""
        use = np.full(rows.shape[:2], np.nan)
        for name, members in groups.items():
            if network := self.networks.get(name, self.networks.get(None)):
                inputs = rows[members].reshape(-1, rows.shape[2])
                use[members] = network.predict(inputs).reshape(len(members), -1)
        return use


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
    """Forecasts each household's use one day ahead, with a 90% interval and its heating and cooling."""

    fitted: dict[np.datetime64, Method]
    """By the day from which they serve."""
    method: str = PAPER
    margins: Margins = NO_MARGINS
    published: bool = False
    """Heating and cooling come from the portraits' networks, not from each household's regression."""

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
        for method, span in self._spans(days):
            forecast[:, span] = method.forecast(scaled, households, days, span)
        return forecast

    def heating_and_cooling(
        self, kwh: np.ndarray, households: pd.DataFrame, days: Days, forecast: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The kWh of each in the result of `forecast`; NaN on a day without a temperature."""
        if not self.published:
            heating, cooling = heating_and_cooling_shares(households[RESPONSE_COLUMNS].to_numpy(float), days)
            return heating * forecast, cooling * forecast
        scaled = Scaled.of(kwh, households)
        thermal = np.full(kwh.shape, np.nan)
        for networks, span in self._spans(days):
            assert isinstance(networks, GroupNetworks)
            thermal[:, span] = networks.thermal_kwh(scaled, households, days, span)
        thermal = np.where(days.has_weather & np.isfinite(forecast), thermal, np.nan)
        return thermal * (days.mean_c < HEATING_BELOW_C), thermal * (days.mean_c > COOLING_ABOVE_C)

    def _spans(self, days: Days) -> list[tuple[Method, slice]]:
        """Each fit, with those of the days that it serves."""
        starts = [max(days.position(day), 1) for day in self.fitted]
        ends = [*starts[1:], len(days)]
        fits = zip(self.fitted.values(), starts, ends, strict=True)
        return [(method, slice(start, end)) for method, start, end in fits if start < end]

    def predict(self, frame: pd.DataFrame) -> np.ndarray:
        """One household's forecasts, from consecutive rows of `Days.frame()`.

        They also hold its `kwh`, and its `portrait`, `min_daily_kwh`, `max_daily_kwh` and, if known, its
        `heating_kwh_per_c` and `cooling_kwh_per_c`.
        """
        return self.forecast(frame["kwh"].to_numpy(float)[None], frame.head(1), Days.from_frame(frame))[0]

    def tables(self, usage: Usage, households: pd.DataFrame, days: Days) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Rows of `household_forecasts` and `household_months`."""
        forecast = self.forecast(usage.kwh, households, days)
        heating, cooling = self.heating_and_cooling(usage.kwh, households, days, forecast)
        span = slice(days.position(min(self.fitted)), len(days))
        forecast = forecast[:, span]
        actual = usage.kwh[:, span]
        days = days[span]
        values = {
            "forecast_kwh": forecast,
            "heating_kwh": heating[:, span],
            "cooling_kwh": cooling[:, span],
            "actual_kwh": actual,
        }
        low, high = self.margins.around(Scaled.of(usage.kwh, households), forecast, span)
        interval = {"q05_kwh": low, "q95_kwh": high}
        daily = _long(usage.meters, "date", days.date, values | interval, np.isfinite(forecast))
        daily["method"] = self.method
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
