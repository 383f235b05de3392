"""The ledger on disk: a folder for each closing, which appears whole by one rename and is never changed."""

import hashlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.settlement.ledger import ENTRIES, PAYMENT_VERSIONS, Billed, Closing
from dr_assets.store import atomic
from dr_assets.store.file_hashes import content_hash
from dr_assets.store.parquet import read_parts, write_part

_FORMAT = 1
"""That of a closing's folder. It is apart from the warehouse's, which may be deleted."""
_COVER = "closing.json"
_ENTRIES = "ledger.parquet"
_PAYMENTS = "payments.parquet"
_BILLING = "billing.csv"
_DRAFT = ".draft"
_RESTORE = "It records what was billed, so nothing was changed. Restore it from a backup."


def files(folder: Folder) -> list[Path]:
    """Those that make up the ledger. A billing file is not among them: its owner may take it away."""
    return [path / name for path in _paths(folder) for name in (_COVER, _ENTRIES, _PAYMENTS)]


def signature(folder: Folder) -> list[tuple[str, str]]:
    """Changes whenever a closing is added or altered."""
    return [(file.parent.name, content_hash(file)) for file in files(folder)]


def billing_file(folder: Folder, closing: Closing) -> Path:
    return _path(folder, closing) / _BILLING


@dataclass(frozen=True)
class StoredLedger:
    closings: list[Closing]
    paths: list[Path]

    @classmethod
    def open(cls, folder: Folder) -> "StoredLedger":
        """Every closing, each checked against its digests."""
        paths = _paths(folder)
        return cls([_read_cover(path) for path in paths], paths)

    @property
    def closed_months(self) -> set[str]:
        return {closing.closed_month for closing in self.closings}

    def billed(self, month: str) -> Billed:
        where = [("month", "==", month)]
        entries = read_parts(ENTRIES, [path / _ENTRIES for path in self.paths], where=where)
        payments = read_parts(PAYMENT_VERSIONS, [path / _PAYMENTS for path in self.paths], where=where)
        return Billed(entries, payments, closed=month in self.closed_months)


def tables_of(stored: tuple[Closing, Path]) -> dict[str, pd.DataFrame]:
    """A closing's rows of the warehouse's tables."""
    closing, path = stored
    entries = read_parts(ENTRIES, [path / _ENTRIES])
    return {
        "closings": pd.DataFrame([closing]),
        "ledger": entries.assign(closed_month=closing.closed_month, closed_at=closing.closed_at),
        "billed_payments": read_parts(PAYMENT_VERSIONS, [path / _PAYMENTS]),
    }


def add(
    folder: Folder, closing: Closing, entries: pd.DataFrame, payments: pd.DataFrame, billing: str | None
) -> None:
    """Store a closing with the text of its billing file, or store nothing. The caller holds the run lock."""
    draft = _root(folder) / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    try:
        digests = {
            _ENTRIES: write_part(ENTRIES, entries.assign(closing=closing.closing), draft / _ENTRIES).digest,
            _PAYMENTS: write_part(
                PAYMENT_VERSIONS, payments.assign(closing=closing.closing), draft / _PAYMENTS
            ).digest,
        }
        if billing is not None:
            atomic.write_text(draft / _BILLING, billing)
        cover = closing._asdict() | {"closed_at": closing.closed_at.isoformat()}
        cover |= {"format": _FORMAT, "sha256": digests}
        atomic.write_text(draft / _COVER, json.dumps(cover, indent=2))
        atomic.publish(draft, _path(folder, closing))
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _root(folder: Folder) -> Path:
    return folder.history / "closings"


def _path(folder: Folder, closing: Closing) -> Path:
    return _root(folder) / f"{closing.closing:04d}_{closing.closed_month}"


def _paths(folder: Folder) -> list[Path]:
    """Closings are numbered from 1, so a gap or a repeat shows even when the warehouse is gone."""
    paths = sorted(path for path in _root(folder).glob("[0-9][0-9][0-9][0-9]_*") if path.is_dir())
    for expected, path in enumerate(paths, 1):
        number = int(path.name.partition("_")[0])
        if number > expected:
            raise UserError(f"{_root(folder)} lacks closing {expected:04d}. {_RESTORE}")
        if number < expected:
            raise UserError(
                f"{path} has the number of {paths[expected - 2].name}, as if two copies of the project had "
                "been merged. Keep the one that was billed, and move the other out of the folder."
            )
        for name in (_COVER, _ENTRIES, _PAYMENTS):
            if not (path / name).is_file():
                raise UserError(f"{path / name} is missing. {_RESTORE}")
    return paths


def _read_cover(path: Path) -> Closing:
    try:
        cover = json.loads((path / _COVER).read_text("utf-8"))
        if cover["format"] > _FORMAT:
            raise UserError(f"{path} was written by a later release. Upgrade dr-assets to open it.")
        for name in (_ENTRIES, _PAYMENTS):
            if _digest(path / name) != cover["sha256"][name]:
                raise UserError(f"{path / name} is damaged or has been edited. {_RESTORE}")
        cover["closed_at"] = pd.Timestamp(cover["closed_at"])
        closing = Closing(**{name: cover[name] for name in Closing._fields})
        if path.name != f"{closing.closing:04d}_{closing.closed_month}":
            raise UserError(f"{path} has been renamed, or its {_COVER} edited. {_RESTORE}")
    except (ValueError, KeyError, TypeError):
        raise UserError(f"{path / _COVER} is damaged. {_RESTORE}") from None
    return closing


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
