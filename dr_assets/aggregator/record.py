"""Fitting the served model by walking through the events, and scoring it on those it has not seen."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.aggregator.methods import ADAPTED, EVERYDAY_MEMBERS, MEMBERS, SCALED, fit_method
from dr_assets.aggregator.served import ColdStartModel, is_another_size
from dr_assets.aggregator.study import errors, forecast_rows
from dr_assets.evaluation.evidence import pick_champion
from dr_assets.evaluation.metrics import bias_pct, coverage_pct, mean_width
from dr_assets.programme.deadline import Deadlines

_WARMUP_EVENTS = 4
_LEAST_MISSES = 4
_MOST_EVENTS = 200
_MOST_HELD_OUT_GROUPS = 3
REFITS = 35
QUICK_REFITS = 8
# Households tire of events, so an old response counts for less. The optimiser never tires.
_HALF_LIFE = pd.Timedelta(days=90)
_RIVALS = (SCALED, "constant_share", "naive")


class Split(NamedTuple):
    learned: pd.DataFrame
    held_out: pd.DataFrame


class Refit(NamedTuple):
    model: ColdStartModel
    coming: pd.DataFrame
    """The events that it forecast."""


class Learner(NamedTuple):
    """Fits and scores one served method. Its rivals learn from the same events with the same weights."""

    deadlines: Deadlines
    seed: int
    method: str = SCALED

    def walk_forward(self, events: pd.DataFrame, refits: int) -> tuple[ColdStartModel, list[Refit]]:
        """The model of all the events, and those that forecast each from what had ended by its deadline."""
        events = _latest(events)
        ends = events["start"] + pd.to_timedelta(events["hours"], unit="h")
        meters = events["meters"].to_numpy()
        missed = np.full(len(events), np.nan)

        def model(known: np.ndarray) -> ColdStartModel:
            scored = known & np.isfinite(missed)
            misses = pd.DataFrame({"meters": meters[scored], "share": missed[scored]})
            earlier = events[known]
            return ColdStartModel(self.fit(self.method, earlier), earlier, misses)

        made = []
        for positions in np.array_split(np.arange(len(events)), min(len(events), refits)):
            coming = events.iloc[positions]
            known = (ends <= self.deadlines.of_window(coming["start"].iloc[0]).readings_end).to_numpy()
            if known.sum() < _WARMUP_EVENTS:
                continue
            then = model(known)
            miss_kwh = coming["potential_kwh"].to_numpy() - then.forecaster.predict(coming) * then.discount(
                coming
            )
            missed[positions] = miss_kwh / coming["baseline_kwh"].to_numpy()
            if len(then.misses) >= _LEAST_MISSES:
                made.append(Refit(then, coming))
        return model(np.ones(len(events), bool)), made

    def served(self, events: pd.DataFrame, refits: int) -> tuple[ColdStartModel, pd.DataFrame]:
        """The model to serve, and its record beside its rivals' as rows of `aggregator_forecasts`."""
        model, made = self.walk_forward(events, refits)
        case = f"{events['experiment'].iloc[0]} record"
        rows = [forecast_rows(case, self.method, events.head(0), np.nan)]
        for refit in made:
            rows += self.beside_rivals(case, refit.model, refit.coming)
        return self.in_full(model), pd.concat(rows)

    def in_full(self, model: ColdStartModel) -> ColdStartModel:
        """DA-RVFL is served with all the paper's members. Fewer do for the many fits behind its record."""
        if self.method != ADAPTED:
            return model
        return replace(model, forecaster=self.fit(ADAPTED, model.seen, members=MEMBERS))

    def fit(
        self,
        method: str,
        events: pd.DataFrame,
        unlabelled: pd.DataFrame | None = None,
        members: int = EVERYDAY_MEMBERS,
    ) -> Any:
        return fit_method(method, events, unlabelled, self.seed, _recency(events), members)

    def _rival_kwh(self, method: str, model: ColdStartModel, events: pd.DataFrame) -> np.ndarray:
        """From the model's events. A forecast that grows with the length gets the model's discount too."""
        forecast = self.fit(method, model.seen).predict(events)
        return forecast if method == "naive" else forecast * model.discount(events)

    def beside_rivals(self, case: str, model: ColdStartModel, events: pd.DataFrame) -> list[pd.DataFrame]:
        rivals = [
            forecast_rows(case, method, events, self._rival_kwh(method, model, events))
            for method in _RIVALS
            if method != self.method
        ]
        return [served_rows(case, model, events), *rivals]

    def across_groups(self, splits: Sequence[Split]) -> Iterator[pd.DataFrame]:
        """Each held-out group's events, forecast as a cold start from the other groups'."""
        for split in splits:
            model, _ = self.walk_forward(split.learned, QUICK_REFITS)
            yield from self.beside_rivals("settled from other groups", model, split.held_out)

    def across_sizes(self, case: str, splits: Sequence[Split]) -> tuple[str, list[pd.DataFrame]]:
        """The method that serves a portfolio of another size, and the forecasts that show it.

        They are of the held-out events that differ in size from all those learned from.
        """
        rows = []
        losses = []
        for split in splits:
            learned = _latest(split.learned)
            events = split.held_out[is_another_size(split.held_out, learned)]
            if events.empty:
                continue
            loss = {}
            for method in (SCALED, ADAPTED):
                forecast = self.fit(method, learned).predict(events)
                rows.append(forecast_rows(case, method, events, forecast))
                loss[method] = (forecast - events["potential_kwh"]).abs() / events["baseline_kwh"]
            losses.append(pd.DataFrame(loss).set_index(events["start"]))
        chosen = self.method
        if losses and chosen == SCALED:
            # Groups called at the same time share that day's luck, so they are one piece of evidence.
            chosen = pick_champion(pd.concat(losses).groupby("start").mean(), SCALED)
        return chosen, [each.assign(is_champion=each["method"] == chosen) for each in rows]


def held_out_groups(events: pd.DataFrame, least_events: int) -> list[Split]:
    """For each of the busiest tariff groups, the other groups' events if there are enough, and its own."""
    busiest = events.groupby("tariff_group").size().nlargest(_MOST_HELD_OUT_GROUPS).index
    owns = [events["tariff_group"] == group for group in busiest]
    return [Split(events[~own], events[own]) for own in owns if (~own).sum() >= least_events]


def served_rows(case: str, model: ColdStartModel, events: pd.DataFrame) -> pd.DataFrame:
    outlook = model.outlook(events)
    interval = outlook["q05_kwh"], outlook["q95_kwh"]
    return forecast_rows(case, model.method, events, outlook["forecast_kwh"], True, interval)


def scores(forecasts: pd.DataFrame) -> dict[str, float]:
    """Of one case and method."""
    actual = forecasts["actual_kwh"]
    forecast = forecasts["forecast_kwh"]
    values = errors(actual, forecast) | {"bias_pct": bias_pct(actual, forecast), "events": len(forecasts)}
    low = forecasts["q05_kwh"]
    high = forecasts["q95_kwh"]
    if low.notna().any():
        values |= {"coverage_pct": coverage_pct(actual, low, high), "width_kwh": mean_width(low, high)}
    return values


def _latest(events: pd.DataFrame) -> pd.DataFrame:
    return events.sort_values(["start", "tariff_group", "event_id"]).tail(_MOST_EVENTS)


def _recency(events: pd.DataFrame) -> np.ndarray:
    """Each event's weight. They average 1."""
    if events["experiment"].iloc[0] != "settled":
        return np.ones(len(events))
    starts = events["start"].array
    weights = 0.5 ** ((starts.max() - starts) / _HALF_LIFE)
    return weights / weights.mean()
