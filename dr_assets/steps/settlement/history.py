"""The journal of settlements. It lies outside the warehouse, because the inputs cannot rebuild it."""

import uuid
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.pipeline.step import step
from dr_assets.settlement import revisions
from dr_assets.settlement.revisions import JOURNAL
from dr_assets.steps import common
from dr_assets.steps.baselines.settlement import needs_events
from dr_assets.store.parquet import Where, empty_frame, meter_range, read_parts, write_part


@step(
    "settlement",
    writes=("settlement_history",),
    reads=("meters", "coverage", "events", "settlements", "payments"),
    needs=needs_events,
)
def keep_settlement_history(ctx: Context) -> None:
    """Records each settlement that is new or has changed, and lists the changes."""
    events = ctx.read("events", columns=["tariff_group", "start"])
    span = (
        common.days_before(ctx, events["start"].min(), 0),
        common.days_before(ctx, events["start"].max(), -1),
    )
    meters = ctx.read("meters", columns=["meter_id", "minutes"])
    # A meter may have moved, so each run of meters is looked for under every group that has events.
    by_group = [
        ctx.shards(meters.assign(tariff_group=group), *span, ("settlements", "payments"))
        for group in sorted(set(events["tariff_group"]))
    ]
    # The ranges leave no id out, so a meter that is gone from the inputs is still noticed.
    cuts = [shard.meters["meter_id"].iloc[0] for shard in by_group[0][1:]]
    folder, lows, highs = ctx.project.folder.root / JOURNAL.name, [None, *cuts], [*cuts, None]
    journals: list[list[Path]] = [[] for _ in lows]
    for file in sorted(folder.glob("*.parquet")):
        with _unless_damaged(file):
            first, last = (bisect_right(cuts, meter) for meter in meter_range(JOURNAL, file))
        for files in journals[first : last + 1]:
            files.append(file)
    ranges = [_Range(*each) for each in zip(lows, highs, zip(*by_group, strict=True), journals, strict=True)]
    results = ctx.map_write(_record, ranges, folder=folder, now=pd.Timestamp.now("UTC").floor("us"))
    if changed := sum(result["changed"] for result in results):
        count = "1 settlement has" if changed == 1 else f"{changed:,} settlements have"
        ctx.note(f"{count} changed since the last run; `settlement_history` has the earlier figures.")


@dataclass(frozen=True)
class _Range:
    """The meters from one id up to another, and their shard in each group. None is an open end."""

    low: str | None
    high: str | None
    shards: tuple[Shard, ...]
    journal: list[Path]
    """The files that may hold any of them."""

    @property
    def ids(self) -> Where:
        return [
            ("meter_id", test, cut) for test, cut in ((">=", self.low), ("<", self.high)) if cut is not None
        ]

    def read(self, table: str, columns: list[str], where: Where = ()) -> pd.DataFrame:
        return pd.concat(shard.read(table, columns, where) for shard in self.shards)


def _record(part: _Range, folder: Path, now: pd.Timestamp) -> dict[str, object]:
    key = ["meter_id", "event_id"]
    journal, paid = _read_journal(part.journal, part.ids), part.read("payments", [*key, "start", "amount"])
    if journal.empty and paid.empty:
        return {"changed": 0}
    energy = part.read("settlements", [*key, "actual_kwh", "reduction_kwh"], [("is_champion", "==", True)])
    current = paid.set_index(key).assign(**energy.set_index(key)).reset_index()
    added = revisions.new_versions(journal, current, now)
    if len(added):
        draft = folder / f"{now:%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:8]}.draft"
        write_part(JOURNAL, added, draft)
        draft.rename(draft.with_suffix(".parquet"))
    history = revisions.changes(pd.concat([journal, added], ignore_index=True))
    return {"settlement_history": history, "changed": int((added["revision"] > 0).sum())}


def _read_journal(files: list[Path], ids: Where) -> pd.DataFrame:
    parts = [empty_frame(JOURNAL)]
    for file in files:
        with _unless_damaged(file):
            parts.append(read_parts(JOURNAL, [file], where=ids))
    return pd.concat(parts, ignore_index=True)


@contextmanager
def _unless_damaged(file: Path) -> Iterator[None]:
    try:
        yield
    except pa.ArrowException:
        raise UserError(
            f"{file} is damaged, and it holds earlier settlements. Restore it from a backup, "
            "or move it out of the folder to go on without them."
        ) from None
