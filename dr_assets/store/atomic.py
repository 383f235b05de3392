"""Replacing files and folders so that a reader, or a kill, sees the old one or the new one."""

import ctypes
import os
import shutil
import sys
import uuid
from contextlib import suppress
from pathlib import Path

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


def flush(path: Path) -> None:
    """Force a file to disk, so that a power cut cannot leave its final name on an empty file."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(text, encoding="utf-8")
        flush(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def publish(draft: Path, target: Path) -> None:
    """Give a flushed file or folder its final name, in a way that a power cut cannot take back."""
    if draft.is_dir():
        _flush_names(draft)
    draft.rename(target)
    # The folder may be new too.
    for folder in target.parents[:2]:
        _flush_names(folder)


def _flush_names(folder: Path) -> None:
    # Windows and some network file systems cannot flush a folder.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def replace_folder(draft: Path, target: Path, parking: Path) -> None:
    """Put `draft` in `target`'s place. The old folder ends at `draft` or, without an exchange, `parking`."""
    if not target.exists():
        draft.rename(target)
    elif not _exchange(draft, target):
        parking.parent.mkdir(parents=True, exist_ok=True)
        shutil.rmtree(parking, ignore_errors=True)
        target.rename(parking)
        draft.rename(target)


def _exchange(one: Path, other: Path) -> bool:
    if sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return (
        rename is not None and rename(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE) == 0
    )
