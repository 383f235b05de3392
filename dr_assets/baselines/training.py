"""When the learned baseline is fitted, and on which examples."""

from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pandas as pd

from dr_assets.baselines.habits import LAG_DAYS, NAMES, examples
from dr_assets.baselines.history import History
from dr_assets.baselines.learned import TREE_PARAMETERS, LearnedBaseline, Trees
from dr_assets.evaluation import metrics
from dr_assets.evaluation.fit import Fit, TrainingSize, timed
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.signals import Signals
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard

LEAST_HOMES = 30
_MOST_HOMES = 1000
_LEAST_EXAMPLES = 1000
TRAINING_DAYS = 120
_FIRST_VINTAGE_DAYS = 21
# Trees wait this long before they serve. The retraining policy has fitted them by then, so a
# settlement does not move when the models are next refitted.
_NOTICE_DAYS = 28
_SCORED_EXAMPLES = 10_000
_WINDOWS = 10
_DAYS_PER_WINDOW = 4
_ANY_WINDOWS = [(60 * start, 60 * hours) for start in range(0, 24, 3) for hours in (1, 3, 6)]


@dataclass(frozen=True)
class Vintage:
    serves_from: np.datetime64
    learns_before: np.datetime64
    windows: list[tuple[int, int, np.ndarray]]
    """Clock minutes of the start, minutes of length, and the dates to learn them on."""


def plan_vintages(
    first: np.datetime64, last: np.datetime64, events: pd.DataFrame, calendar: Calendar, homes: int, seed: int
) -> list[Vintage]:
    """One vintage after three weeks and one for each later season, mostly on the hours of earlier events."""
    opening = first + _FIRST_VINTAGE_DAYS
    seasons = sorted(set(calendar.seasons(np.arange(first, last + _NOTICE_DAYS + 1))))
    starts = [calendar.date(calendar.season_bounds(season)[0]) for season in seasons]
    spans = [
        (opening, opening),
        *((day, day - _NOTICE_DAYS) for day in starts if day - _NOTICE_DAYS > opening),
    ]
    vintages = []
    for serves_from, cutoff in (span for span in spans if span[1] <= last):
        random = np.random.default_rng([seed, int(cutoff.astype(int))])
        earlier = events[events["end"] <= calendar.instant(cutoff)]
        lengths = ((earlier["end"] - earlier["start"]) // pd.Timedelta(minutes=1)).clip(60, 1440)
        called = list(zip(calendar.clock_minutes(earlier["start"]), lengths, strict=True))
        # The last day's window may run past midnight.
        dates = np.arange(max(first + 7, cutoff - TRAINING_DAYS), cutoff - 1)
        windows = []
        for number in range(_WINDOWS * int(np.clip(1000 // homes, 1, 4))):
            choices = called if called and number % 4 else _ANY_WINDOWS
            start, length = choices[random.integers(len(choices))]
            windows.append((int(start), int(length), np.sort(random.permutation(dates)[:_DAYS_PER_WINDOW])))
        vintages.append(Vintage(serves_from, cutoff, windows))
    return vintages


def training_rows(history: History, vintage: Vintage, gap_hours: float) -> np.ndarray:
    """Rows of features, then the scale and the load above the usual, in kW."""
    blocks = []
    for start, length, dates in vintage.windows:
        first = start // history.minutes
        days = (dates - history.dates[0]).astype(int)
        batch = examples(history, days, first, first + max(length // history.minutes, 1), gap_hours)
        unusual = batch.actual_kw - batch.usual_kw
        usable = np.isfinite(unusual)
        blocks.append(np.column_stack([batch.features[usable], batch.scale_kw[usable], unusual[usable]]))
    return np.vstack(blocks).astype(np.float32)


def fit_learned_baseline(programme: Programme) -> Fit | None:
    """The trees of every vintage, each fitted on earlier days only. None with too few homes or days."""
    settings = programme.settings
    calendar = programme.calendar
    homes = queries.sample(queries.homes(programme), _MOST_HOMES)
    if len(homes) < LEAST_HOMES:
        return None
    start, end = queries.data_span(programme, sorted(set(homes["tariff_group"])))
    events = programme.read("events")
    plan = plan_vintages(
        calendar.date(start), calendar.date(end), events, calendar, len(homes), settings.seed
    )
    if not plan:
        return None
    jobs = [
        (shard, queries.signals(programme, group, start, end))
        for group, members in homes.groupby("tariff_group")
        for shard in programme.shards(members, start, end)
    ]
    weather = queries.weather(programme, start, end)
    _, gap_hours = settings.baselines.adjustment_hours
    by_shard = list(programme.map(_shard_rows, jobs, weather=weather, plan=plan, gap_hours=gap_hours))
    sets = {each.serves_from: np.vstack([rows[n] for rows in by_shard]) for n, each in enumerate(plan)}
    sets = {date: rows for date, rows in sets.items() if len(rows) >= _LEAST_EXAMPLES}
    if not sets:
        return None
    fitted = list(programme.map(_timed_trees, list(sets.values()), seed=settings.seed))
    vintages = {date: trees for date, (trees, _) in zip(sets, fitted, strict=True)}
    newest = max(vintages)
    return Fit(
        "learned",
        LearnedBaseline(vintages),
        params={**TREE_PARAMETERS, "lag_days": LAG_DAYS, "vintages": len(vintages), "homes": len(homes)},
        metrics={"level": vintages[newest].level, **_training_errors(vintages[newest], sets[newest])},
        curves={"training_loss": vintages[newest].loss_curve},
        register="learned_baseline",
        example=pd.DataFrame(sets[newest][:3, : len(NAMES)], columns=list(NAMES)),
        seconds=sum(seconds for _, seconds in fitted),
        size=TrainingSize(len(sets[newest]), "home-windows"),
        score="training_mae_kw",
    )


def _timed_trees(rows: np.ndarray, seed: int) -> tuple[Trees, float]:
    import_module("lightgbm")  # loading it is no part of the fit
    return timed(Trees.fit, rows, seed)


def _training_errors(trees: Trees, rows: np.ndarray) -> dict[str, float]:
    """The trees' error on the examples that they learned from, and that of a home's usual load alone."""
    rows = rows[:: max(len(rows) // _SCORED_EXAMPLES, 1)]
    features = rows[:, :-2]
    scale_kw = rows[:, -2]
    unusual_kw = rows[:, -1]
    return {
        "training_mae_kw": metrics.mae(unusual_kw, trees.relative(features) * scale_kw),
        "usual_load_mae_kw": float(np.abs(unusual_kw).mean()),
    }


def _shard_rows(
    job: tuple[Shard, Signals], weather: pd.DataFrame, plan: list[Vintage], gap_hours: float
) -> list[np.ndarray]:
    history = History.of(*job, weather)
    return [training_rows(history, vintage, gap_hours) for vintage in plan]
