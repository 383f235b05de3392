"""Fitting the learned baseline."""

import numpy as np
import pandas as pd

from dr_assets.baselines import training
from dr_assets.baselines.habits import LAG_DAYS, NAMES
from dr_assets.baselines.learned import TREE_PARAMETERS, LearnedBaseline, Trees
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.steps import common
from dr_assets.steps.baselines.settlement import needs_events
from dr_assets.steps.common import SIGNAL_INPUTS
from dr_assets.store.tracking import Fit

_TRAINING_HOMES = 1000


@step(
    "baselines",
    models=("learned_baseline",),
    learns_from=("meters", "coverage", "loads", *SIGNAL_INPUTS, "weather"),
    settings=("baselines",),
    needs=needs_events,
    version=3,
)
def learn_baseline(ctx: Context) -> None:
    """Fits the trees that divide a group's baseline among homes: once a season, on earlier days only."""
    homes = common.sample(common.homes(ctx), _TRAINING_HOMES)
    if len(homes) < training.LEAST_HOMES:
        return
    start, end = common.data_span(ctx, sorted(set(homes["tariff_group"])))
    dates = ctx.calendar.date(start), ctx.calendar.date(end)
    plan = training.plan_vintages(*dates, ctx.read("events"), ctx.calendar, len(homes), ctx.settings.seed)
    if not plan:
        return
    jobs = [
        (shard, common.signals(ctx, group, start, end))
        for group, members in homes.groupby("tariff_group")
        for shard in ctx.shards(members, start, end)
    ]
    gap = ctx.settings.baselines.adjustment_hours[1]
    found = list(
        ctx.map(_training_rows, jobs, weather=common.weather(ctx, start, end), plan=plan, gap_hours=gap)
    )
    sets = {v.serves_from: np.vstack([shard[n] for shard in found]) for n, v in enumerate(plan)}
    sets = {date: rows for date, rows in sets.items() if len(rows) >= 1000}
    vintages = dict(zip(sets, ctx.map(Trees.fit, list(sets.values()), seed=ctx.settings.seed), strict=True))
    if vintages:
        newest = vintages[max(vintages)]
        params = {**TREE_PARAMETERS, "lag_days": LAG_DAYS, "vintages": len(vintages), "homes": len(homes)}
        curves = {"training_loss": newest.loss_curve}
        model = LearnedBaseline(vintages)
        example = pd.DataFrame(sets[max(sets)][:3, : len(NAMES)], columns=list(NAMES))
        ctx.log(
            Fit(
                "learned",
                model,
                params,
                {"level": newest.level},
                curves,
                register="learned_baseline",
                example=example,
            )
        )


def _training_rows(
    job: tuple[Shard, Signals], weather: pd.DataFrame, plan: list[training.Vintage], gap_hours: float
) -> list[np.ndarray]:
    history = common.history(*job, weather)
    return [training.training_rows(history, vintage, gap_hours) for vintage in plan]
