"""The admission test of every enrolled meter, and of each group's homes together."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines.rules import RuleBook, When
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.settlement import eligibility
from dr_assets.settlement.eligibility import Admission, Trial
from dr_assets.steps import common
from dr_assets.steps.baselines import markets


def needs_a_programme(facts: Facts) -> str | None:
    if not (facts.meters["minutes"] <= 60).any():
        return "hourly or finer readings"
    rules = facts.settings.baselines
    return None if len(facts.events) or rules.method or rules.groups else "an events file"


@step(
    "settlement",
    writes=("eligibility",),
    reads=("meters", "coverage", "loads", "weather", *common.SIGNAL_INPUTS),
    settings=("baselines",),
    needs=needs_a_programme,
)
def judge_eligibility(ctx: Context) -> None:
    """Tests the settling rule, or else each general rule, on recent days without an event."""
    meters, settings = ctx.read("meters"), ctx.settings.baselines
    markets.check_groups(ctx)
    called = set(ctx.read("events", columns=["tariff_group"])["tariff_group"])
    begin, end = common.data_span(ctx)
    enrolled = common.enrolled(ctx, meters[meters["minutes"] <= 60], end - pd.Timedelta(1, "us"))
    for group, members in enrolled.groupby("tariff_group"):
        book = RuleBook.of(settings, group)
        if group != ctx.settings.control_group and (group in called or book.method):
            _judge_group(ctx, group, members, book, begin, end)


def _judge_group(
    ctx: Context, group: str, meters: pd.DataFrame, book: RuleBook, begin: pd.Timestamp, end: pd.Timestamp
) -> None:
    test = Admission.of(ctx.settings.baselines.eligibility)
    signals = common.signals(ctx, group, begin, end)
    windows = [when for when in test.windows(ctx.calendar, end, signals.event_dates()) if when[0] >= begin]
    if not windows:
        return
    first, last = common.days_before(ctx, windows[-1][0], book.days_back), common.days_before(ctx, end, -1)
    history_of = partial(common.history, signals=signals, weather=common.weather(ctx, first, last))
    methods = [book.method] if book.method in book.rules else book.names
    for sector, cohort in meters.groupby("sector"):
        shards = common.shards_by_resolution(ctx, cohort, first, last)
        own = markets.pooled(ctx, book, shards, windows, history_of)
        job = {"history_of": history_of, "book": own, "methods": methods, "windows": windows, "test": test}
        results = ctx.map_write(_judge_shard, shards, **job)
        for method in methods if sector == "residential" else ():
            whole = Trial.of_sum(
                np.sum([result["sums"][method] for result in results], axis=0), results[0]["day"]
            )
            about = {"tariff_group": group, "meter_id": None, "sector": sector, "method": method}
            ctx.write("eligibility", eligibility.verdicts(whole, test).assign(**about))


def _judge_shard(
    shard: Shard,
    history_of: markets.HistoryOf,
    book: RuleBook,
    methods: list[str],
    windows: list[When],
    test: Admission,
) -> dict[str, Any]:
    trials = eligibility.try_rules(book.on(history_of(shard)), methods, windows)
    about = shard.meters[["tariff_group", "meter_id", "sector"]]
    rows = [
        about.join(eligibility.verdicts(trial, test)).assign(method=name) for name, trial in trials.items()
    ]
    return {
        "eligibility": pd.concat(rows, ignore_index=True),
        "sums": {name: trial.summed() for name, trial in trials.items()},
        "day": trials[methods[0]].day,
    }
