"""The admission test of every enrolled meter, and of each group's homes together."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.baselines.rules import RuleBook, When
from dr_assets.programme import queries, sectors
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import Results
from dr_assets.settlement import eligibility, markets
from dr_assets.settlement.eligibility import Admission, Trial


def judge_groups(programme: Programme, out: Results) -> None:
    """Write `eligibility` for each group that has events or a rule of its own."""
    markets.check_groups(programme)
    meters = programme.read("meters", where=[("minutes", "<=", sectors.LONGEST_INTERVAL_MINUTES)])
    called = set(programme.read("events", columns=["tariff_group"])["tariff_group"])
    begin, end = queries.data_span(programme)
    enrolled = queries.enrolled(programme, meters, end - pd.Timedelta(1, "us"))
    for group, members in enrolled.groupby("tariff_group"):
        book = RuleBook.of(programme.settings.baselines, group)
        if group != programme.settings.control_group and (group in called or book.method):
            _judge_group(programme, members, book, (begin, end), out)


def _judge_group(
    programme: Programme, meters: pd.DataFrame, book: RuleBook, read: When, out: Results
) -> None:
    """`read` is the span of the readings."""
    begin, end = read
    group = meters["tariff_group"].iloc[0]
    test = Admission.of(programme.settings.baselines.eligibility)
    signals = queries.signals(programme, group, begin, end)
    windows = [
        when for when in test.windows(programme.calendar, end, signals.event_dates()) if when[0] >= begin
    ]
    if not windows:
        return
    first = programme.calendar.midnight(windows[-1][0], -book.days_back)
    last = programme.calendar.midnight(end, 1)
    history_of = partial(History.of, signals=signals, weather=queries.weather(programme, first, last))
    methods = [book.method] if book.method in book.rules else book.names
    for sector, cohort in meters.groupby("sector"):
        shards = queries.shards_by_resolution(programme, cohort, first, last)
        own = markets.pooled(programme, book, shards, windows, history_of)
        job = {"history_of": history_of, "book": own, "methods": methods, "windows": windows, "test": test}
        results = out.map_write(_judge_shard, shards, **job)
        for method in methods if sector in sectors.AGGREGATED else ():
            whole = Trial.of_sum(
                np.sum([result["sums"][method] for result in results], axis=0), results[0]["day"]
            )
            about = {"tariff_group": group, "meter_id": None, "sector": sector, "method": method}
            out.write("eligibility", eligibility.verdicts(whole, test).assign(**about))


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
