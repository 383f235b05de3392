"""The journal of settlements and the ledger. They lie outside the warehouse: no input can rebuild them."""

from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts, Project
from dr_assets.pipeline.step import step
from dr_assets.programme.shard import Shard
from dr_assets.project.folder import Folder
from dr_assets.settlement import balances, notices, revisions
from dr_assets.settlement.joins import merged
from dr_assets.steps.conditions import needs_events
from dr_assets.store import closings, history
from dr_assets.store.parquet import Where, empty_frame
from dr_assets.tables import TABLES


def needs_events_or_history(facts: Facts) -> str | None:
    """When every event has been cancelled, there is still money to take back."""
    return None if facts.folder and history.exists(facts.folder) else needs_events(facts)


def _closings(project: Project) -> list[tuple[str, str]]:
    """Every run asks this before any work, so a lost history stops it here."""
    history.require_whole(project.folder)
    return closings.signature(project.folder)


@step(
    "settlement",
    writes=("settlement_history",),
    reads=("meters", "events", "settlements", "payments"),
    needs=needs_events_or_history,
    needs_folder=True,
    version=2,
)
def keep_settlement_history(ctx: Context) -> None:
    """Records each settlement that is new or has changed, and lists the changes."""
    folder = ctx.project.folder
    history.remember(folder)
    ranges = _ranges(ctx)
    cuts = [part.low for part in ranges if part.low is not None]
    for file in history.journal_files(folder):
        first, last = (bisect_right(cuts, meter) for meter in history.meters_in(file))
        for part in ranges[first : last + 1]:
            part.journal.append(file)
    results = ctx.map_write(_record, ranges, folder=folder, now=pd.Timestamp.now("UTC").floor("us"))
    history.remember(folder)
    if changed := sum(result["changed"] for result in results):
        count = "1 settlement has" if changed == 1 else f"{changed:,} settlements have"
        ctx.note(f"{count} changed since the last run; `settlement_history` has the earlier figures.")


@step(
    "settlement",
    writes=("closings", "ledger", "billed_payments"),
    needs=needs_events_or_history,
    needs_folder=True,
    watches=_closings,
)
def read_ledger(ctx: Context) -> None:
    """Copies what `dr close` has billed into the warehouse."""
    stored = closings.StoredLedger.open(ctx.project.folder)
    history.remember(ctx.project.folder)
    ctx.map_write(closings.tables_of, list(zip(stored.closings, stored.paths, strict=True)))


@step(
    "settlement",
    writes=("balances", "unbilled_changes"),
    reads=("events", "settlements", "payments", "closings", "ledger", "billed_payments"),
    settings=("payments",),
    needs=needs_events_or_history,
    checks=notices.CHECKS,
)
def keep_balances(ctx: Context) -> None:
    """Sets what each customer has earned in each month against what was billed."""
    balances.keep_balances(ctx.programme, ctx)


@dataclass(frozen=True)
class _Range:
    """The meters from one id up to another, and their shard in each group. None is an open end."""

    low: str | None
    high: str | None
    shards: tuple[Shard, ...]
    journal: list[Path] = field(default_factory=list)
    """The files that may hold any of them."""

    @property
    def ids(self) -> Where:
        return [
            ("meter_id", test, cut) for test, cut in ((">=", self.low), ("<", self.high)) if cut is not None
        ]

    def read(self, table: str, columns: list[str], where: Where = ()) -> pd.DataFrame:
        found = [shard.read(table, columns, where) for shard in self.shards]
        return pd.concat(found or [empty_frame(TABLES[table])[columns]])


def _ranges(ctx: Context) -> list[_Range]:
    """They leave no id out, so a meter that is gone from the inputs is still noticed."""
    events = ctx.read("events", columns=["tariff_group", "start"])
    if events.empty:
        return [_Range(None, None, ())]
    first = ctx.calendar.midnight(events["start"].min())
    last = ctx.calendar.midnight(events["start"].max(), 1)
    meters = ctx.read("meters", columns=["meter_id", "minutes"])
    # A meter may have moved, so each run of meters is looked for under every group that has events.
    by_group = [
        ctx.shards(meters.assign(tariff_group=group), first, last, ("settlements", "payments"))
        for group in sorted(set(events["tariff_group"]))
    ]
    cuts = [shard.meters["meter_id"].iloc[0] for shard in by_group[0][1:]]
    shards = zip(*by_group, strict=True)
    return [_Range(*each) for each in zip([None, *cuts], [*cuts, None], shards, strict=True)]


def _record(part: _Range, folder: Folder, now: pd.Timestamp) -> dict[str, object]:
    key = ["meter_id", "event_id"]
    journal = history.read_journal(part.journal, part.ids)
    paid = part.read("payments", [*key, "start", "amount"])
    if journal.empty and paid.empty:
        return {"changed": 0}
    energy = part.read("settlements", [*key, "actual_kwh", "reduction_kwh"], [("is_champion", "==", True)])
    added = revisions.new_versions(journal, merged(paid, energy, "left", key), now)
    if len(added):
        history.add_to_journal(folder, added, now)
    changes = revisions.changes(pd.concat([journal, added], ignore_index=True))
    return {"settlement_history": changes, "changed": int((added["revision"] > 0).sum())}


STEPS = [keep_settlement_history, read_ledger, keep_balances]
