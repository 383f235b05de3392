"""Each meter's baseline in a window that need not be an event's, by a rule or by the regression."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.baselines.regression import regression
from dr_assets.baselines.rules import RuleBook, When
from dr_assets.programme import queries, sectors
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.project.sections.baselines import Baselines
from dr_assets.settlement import intervals, markets

REGRESSION = "regression"


def window_baselines(programme: Programme, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """Rows like those of `settlement_intervals` for every enrolled meter, by its group's settling method."""
    calendar = programme.calendar
    rules = programme.settings.baselines
    meters = programme.read("meters", where=[("minutes", "<=", sectors.LONGEST_INTERVAL_MINUTES)])
    found = []
    for (group, _), members in queries.enrolled(programme, meters, start).groupby(["tariff_group", "sector"]):
        book = markets.rule_book(programme, group)
        first = calendar.midnight(start, -max(book.days_back, rules.lookback_days + 2))
        last = calendar.midnight(end + pd.Timedelta(hours=book.hours_after), 1)
        signals = queries.signals(programme, group, first, last)
        history_of = partial(History.of, signals=signals, weather=queries.weather(programme, first, last))
        shards = queries.shards_by_resolution(programme, members, first, last)
        book = markets.pooled(programme, book, shards, [(start, end)], history_of)
        parts = programme.map(_rows, shards, history_of=history_of, book=book, rules=rules, when=(start, end))
        found += [rows.assign(tariff_group=group) for rows in parts if len(rows)]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame()


def _rows(
    shard: Shard, history_of: Callable[[Shard], History], book: RuleBook, rules: Baselines, when: When
) -> pd.DataFrame:
    history = history_of(shard)
    window = history.window(*when)
    if not len(window.slots):
        return pd.DataFrame()
    if book.method == REGRESSION:
        baseline_kw = regression(history, window, rules)
        unadjusted_kw = np.full(baseline_kw.shape, np.nan)
    else:
        by_rule = book.on(history).baseline(str(book.method), *when)
        baseline_kw = by_rule.kw
        unadjusted_kw = by_rule.unadjusted_kw
    everyone = np.arange(len(baseline_kw))
    readings = history.panel.between(*when)
    return intervals.interval_rows(
        readings, everyone, baseline_kw, unadjusted_kw, np.ones(len(everyone), bool)
    )
