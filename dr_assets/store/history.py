"""The `settlement-history/` folder, which the inputs cannot rebuild, and the check that none of it is lost.

Files are only ever added to it. The warehouse keeps a list of those that it has seen.
"""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.settlement.revisions import JOURNAL
from dr_assets.store import atomic, closings
from dr_assets.store.parquet import Where, empty_frame, meter_range, read_parts, write_part
from dr_assets.store.warehouse import Warehouse

_STAMP = "%Y%m%dT%H%M%S"


def journal_files(folder: Folder) -> list[Path]:
    return sorted(folder.history.glob("*.parquet"))


def exists(folder: Folder) -> bool:
    return bool(journal_files(folder) or closings.files(folder))


def meters_in(file: Path) -> tuple[str, str]:
    """The lowest and highest `meter_id` in a file of the journal."""
    with _unless_damaged(file):
        return meter_range(JOURNAL, file)


def read_journal(files: list[Path], where: Where = ()) -> pd.DataFrame:
    parts = [empty_frame(JOURNAL)]
    for file in files:
        with _unless_damaged(file):
            parts.append(read_parts(JOURNAL, [file], where=where))
    return pd.concat(parts, ignore_index=True)


def add_to_journal(folder: Folder, versions: pd.DataFrame, now: pd.Timestamp) -> None:
    draft = folder.history / f"{now:{_STAMP}}-{uuid.uuid4().hex[:8]}.draft"
    try:
        write_part(JOURNAL, versions, draft)
        atomic.publish(draft, draft.with_suffix(".parquet"))
    finally:
        draft.unlink(missing_ok=True)


def remember(folder: Folder) -> None:
    """Note in the warehouse which files the history has, and their sizes."""
    require_whole(folder)
    files = [*journal_files(folder), *closings.files(folder)]
    sizes = {file.relative_to(folder.history).as_posix(): file.stat().st_size for file in files}
    atomic.write_text(_inventory(folder), json.dumps(sizes, indent=0))


def require_whole(folder: Folder) -> None:
    """Refuse to go on if the warehouse knows of a history that the folder lacks."""
    lost = _lost_files(folder) if _inventory(folder).exists() else _lost_without_inventory(folder)
    if not lost:
        return
    what = f"lacks {lost[0]}" + (f" and {len(lost) - 1:,} more" if len(lost) > 1 else "")
    raise UserError(
        f"{folder.history} {what if folder.history.exists() else 'is missing'}. It is the only record of "
        "earlier settlements and of what was billed, so nothing was changed. Restore it from a backup. "
        f"To go on without it, move {folder.warehouse.parent} aside too, and then mark the months that "
        "were billed with `dr close --already-billed`."
    )


def _inventory(folder: Folder) -> Path:
    return folder.warehouse / "history.json"


def _lost_files(folder: Folder) -> list[str]:
    try:
        sizes = dict(json.loads(_inventory(folder).read_text("utf-8")))
    except (ValueError, TypeError):
        raise UserError(
            f"{_inventory(folder)} is damaged. Check that {folder.history} is whole, then delete that file."
        ) from None
    lost = []
    for name, size in sizes.items():
        file = folder.history / name
        if not file.exists():
            lost.append(name)
        elif file.stat().st_size != size:
            lost.append(f"a whole copy of {name}")
    return lost


def _lost_without_inventory(folder: Folder) -> list[str]:
    """Format 2 kept no list. Its tables still show that there was a journal, and when files were added."""
    warehouse = Warehouse(folder.warehouse)
    if not warehouse.slots("settlement_history"):
        return []
    present = {file.name.partition("-")[0] for file in journal_files(folder)}
    changes = warehouse.read("settlement_history", columns=["earlier_at", "revised_at"])
    times = pd.concat([changes["earlier_at"], changes["revised_at"]]).drop_duplicates()
    lost = [f"{stamp}-*.parquet" for stamp in sorted(set(times.dt.strftime(_STAMP)) - present)]
    if not present and any(slot.rows for slot in warehouse.slots("payments")):
        return lost or ["its files"]
    return lost


@contextmanager
def _unless_damaged(file: Path) -> Iterator[None]:
    try:
        yield
    except pa.ArrowException:
        raise UserError(
            f"{file} is damaged, and it holds earlier settlements. Restore it from a backup. To go on "
            "without them, move both that file and the project's data/ folder aside."
        ) from None
