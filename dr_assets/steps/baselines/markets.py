"""What a market's rule needs from the project beyond one shard."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.baselines.rules import RuleBook, When
from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.project.settings import suggestion

HistoryOf = Callable[[Shard], History]


def pooled(
    ctx: Context, book: RuleBook, shards: Sequence[Shard], windows: Sequence[When], history_of: HistoryOf
) -> RuleBook:
    """The book with the whole group's day-of ratios, if its rule takes them from the group's sum."""
    if not book.adjusts_by_group:
        return book
    sums = sum(ctx.map(_group_sums, shards, book=book, windows=windows, history_of=history_of))
    return book.with_group_sums(dict(zip(windows, np.asarray(sums), strict=True)))


def _group_sums(shard: Shard, book: RuleBook, windows: Sequence[When], history_of: HistoryOf) -> np.ndarray:
    engine = book.on(history_of(shard))
    return np.array([engine.group_sums(*when) for when in windows])


def rule_book(ctx: Context) -> RuleBook:
    """The rules of the partition's group."""
    check_groups(ctx)
    return RuleBook.of(ctx.settings.baselines, ctx.group)


def check_groups(ctx: Context) -> None:
    """A misspelt group would be settled by the wrong rule in silence."""
    if not ctx.settings.baselines.groups:
        return
    tables = (ctx.read(table, columns=["tariff_group"])["tariff_group"] for table in ("meters", "enrolments"))
    known = sorted(set(pd.concat(tables)))
    for name in (own.tariff_group for own in ctx.settings.baselines.groups):
        if name not in known:
            raise UserError(
                f"{ctx.project.folder.settings_file}: [[baselines.groups]] names '{name}', which is no "
                f"customer's tariff group.{suggestion(name, known) or f' The groups are {known}.'}"
            )
