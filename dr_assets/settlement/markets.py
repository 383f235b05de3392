"""What a market's rule needs from the programme beyond one shard."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.baselines.rules import RuleBook, When
from dr_assets.errors import UserError
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.project.settings import suggestion

HistoryOf = Callable[[Shard], History]


def pooled(
    programme: Programme,
    book: RuleBook,
    shards: Sequence[Shard],
    windows: Sequence[When],
    history_of: HistoryOf,
) -> RuleBook:
    """The book with the whole group's day-of ratios, if its rule takes them from the group's sum."""
    if not book.adjusts_by_group:
        return book
    sums = sum(programme.map(_group_sums, shards, book=book, windows=windows, history_of=history_of))
    return book.with_group_sums(dict(zip(windows, np.asarray(sums), strict=True)))


def _group_sums(shard: Shard, book: RuleBook, windows: Sequence[When], history_of: HistoryOf) -> np.ndarray:
    engine = book.on(history_of(shard))
    return np.array([engine.group_sums(*when) for when in windows])


def rule_book(programme: Programme, group: str) -> RuleBook:
    """The rules of a tariff group."""
    check_groups(programme)
    return RuleBook.of(programme.settings.baselines, group)


def check_groups(programme: Programme) -> None:
    """A misspelt group would be settled by the wrong rule in silence."""
    if not programme.settings.baselines.groups:
        return
    tables = (
        programme.read(table, columns=["tariff_group"])["tariff_group"] for table in ("meters", "enrolments")
    )
    known = sorted(set(pd.concat(tables)))
    for name in (own.tariff_group for own in programme.settings.baselines.groups):
        if name not in known:
            raise UserError(
                f"{programme.settings_place}: [[baselines.groups]] names '{name}', which is no "
                f"customer's tariff group.{suggestion(name, known) or f' The groups are {known}.'}"
            )
