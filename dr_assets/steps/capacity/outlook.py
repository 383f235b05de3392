"""What a tariff group's homes are expected to shed in a coming call."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dr_assets.capacity import backtest
from dr_assets.capacity.cases import Call, Cases, EventDay, elastic_kw
from dr_assets.capacity.delivered_share import LEAST_EVENTS, Forecast
from dr_assets.capacity.model import HouseholdModel
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.steps import common
from dr_assets.steps.common import SIGNAL_INPUTS
from dr_assets.store.warehouse import Partition

INPUTS = (
    "household_model",
    "calibrated_household_model",
    "event_expectations",
    "capacity_backtest",
    "meters",
    "coverage",
    "loads",
    *SIGNAL_INPUTS,
)


@dataclass(frozen=True)
class ResponseRecord:
    """A group's model and its record in the events before some time."""

    model: HouseholdModel
    record: pd.DataFrame
    method: str | None
    """The champion; None with too few events to track."""
    half_life: float

    @classmethod
    def of(cls, ctx: Context, group: str, before: pd.Timestamp) -> "ResponseRecord | None":
        earlier = [("end", "<=", before)]
        record = ctx.read("event_expectations", [group], where=earlier).sort_values(["start", "event_id"])
        tuned = len(record) and ctx.champion(
            "calibrated_household_model", Partition(group, record["season"].iloc[-1])
        )
        model = tuned or ctx.champion("household_model")
        tested = ctx.read("capacity_backtest", [group], where=earlier).sort_values(["start", "event_id"])
        method = backtest.champion(tested) if len(record) >= LEAST_EVENTS else None
        return model and cls(model, record, method, ctx.settings.capacity.half_life_events)

    def priced(self, call: Call, signals: Signals) -> Call:
        """A call that neither the user nor the price table has priced is taken to be like the recent
        events."""
        recent = self.record.tail(10)
        if recent.empty:
            return call
        call = replace(call, fallback_ratio=float(recent["price_ratio"].median()))
        unpriced = np.isnan(call.price_per_kwh) and np.isnan(
            EventDay.of(call, signals, self.model.minutes).signal_per_kwh
        )
        if unpriced and recent["signal_per_kwh"].notna().any():
            return replace(
                call, price_per_kwh=float(recent["signal_per_kwh"].median()), reward_per_kwh=np.nan
            )
        return call

    def forecast(self, sums: pd.Series, hours: float) -> Forecast:
        """From the sums over homes that `expected_curves` names, and their count as `meters`."""
        assert self.method is not None
        return backtest.forecast(
            self.method, self.record, pd.Series({**sums, "hours": hours}), self.half_life
        )


def expected_curves(model: HouseholdModel, cases: Cases, elasticity: float) -> dict[str, np.ndarray]:
    """By case and step, under the names of `event_expectations`."""
    return {
        "baseline_kw": cases.days.baseline_kw,
        "elastic_kw": elastic_kw(cases.days, elasticity),
        "lstm_kw": model.lstm.reduction_kw(cases.days)[..., 0],
        "qr_lstm_kw": model.qr_lstm.reduction_kw(cases.days)[..., 0],
    }


def tomorrow(ctx: Context) -> np.datetime64:
    """The day after the newest reading."""
    return ctx.calendar.date(common.data_span(ctx)[1] - pd.Timedelta(1, "us")) + 1
