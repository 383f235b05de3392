"""The record of which events have had a call list. Its owner may delete a row, so it is plain CSV."""

from pathlib import Path

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.report.spreadsheet import csv_text, revived
from dr_assets.settlement import call_lists
from dr_assets.store import atomic
from dr_assets.store.warehouse import Warehouse


def require_call_lists(folder: Folder, events: pd.DataFrame, last_reading: pd.Timestamp) -> list[str]:
    """Stop if an event that the readings reach has lost its list, and remember those that have one.

    `events` is the whole table, before it is stored. Gives a note for each coming event that lost its list.
    """
    path = folder.history / "call-lists.csv"
    if not path.exists():
        # A project from before this record knows of its lists from the last run.
        _extend(path, Warehouse(folder.warehouse).read("events"))
    listed = _read(path)
    lost = call_lists.without_their_lists(listed, events).sort_values("start")
    mend = f"Restore the list under that id. If everyone is meant, delete the event's row from {path}."
    if len(past := lost[lost["start"] <= last_reading]):
        first = past.iloc[0]
        others = f" So it is with {len(past) - 1:,} more." if len(past) > 1 else ""
        raise UserError(
            f"Event {first['event_id']} had a call list and now has none, so everyone in "
            f"{first['tariff_group']} would be paid for it.{others} {mend}"
        )
    _extend(path, events)
    return [
        f"The coming event {name} has lost its call list, and now calls everyone. {mend}"
        for name in lost["event_id"].unique()
    ]


def _extend(path: Path, events: pd.DataFrame) -> None:
    if not events["by_list"].any():
        return
    listed = _read(path)
    now = call_lists.ever_listed(listed, events)
    if now.to_numpy().tolist() != listed.to_numpy().tolist():
        atomic.write_text(path, csv_text(now))


def _read(path: Path) -> pd.DataFrame:
    try:
        rows = pd.DataFrame(columns=call_lists.COLUMNS)
        if path.exists():
            rows = pd.read_csv(path, dtype=str, keep_default_na=False)[call_lists.COLUMNS].map(revived)
        return rows.assign(start=pd.to_datetime(rows["start"], utc=True, format="ISO8601"))
    except (ValueError, KeyError):
        raise UserError(
            f"{path} is damaged. Each row is an event that had a call list, under the header "
            f"`{','.join(call_lists.COLUMNS)}`. Restore it from a backup, or delete it to begin a new one."
        ) from None
