"""The warehouse's format version."""

import json
from pathlib import Path

from dr_assets.errors import UserError
from dr_assets.store import atomic

FORMAT = 1


def check_format(warehouse: Path) -> None:
    """Refuse a warehouse that a later release wrote, before anything touches it."""
    marker = warehouse / "format.json"
    if not marker.exists():
        return
    try:
        found = int(json.loads(marker.read_text("utf-8"))["format"])
    except (ValueError, KeyError, TypeError):
        raise UserError(
            f"{marker} is damaged. Restore it from a backup, "
            f"or delete {warehouse} to rebuild from the inputs."
        ) from None
    if found > FORMAT:
        raise UserError(
            f"{marker}: the warehouse has format {found}, newer than this release's {FORMAT}. "
            "Nothing was changed. Upgrade dr-assets to open it."
        )


def record_format(warehouse: Path) -> None:
    if not (warehouse / "format.json").exists():
        atomic.write_text(warehouse / "format.json", json.dumps({"format": FORMAT}))
