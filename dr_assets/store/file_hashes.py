"""Telling whether a file has changed, so that one that was only copied or touched counts as the same."""

import hashlib
import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from dr_assets.errors import UserError
from dr_assets.store import atomic


class Stamp(NamedTuple):
    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        status = path.stat()
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


class Seen(NamedTuple):
    sha256: str
    first: Stamp
    """The file's stamp when it first had this content."""
    latest: Stamp


def content_hash(path: Path) -> str:
    return _content_hash(path, Stamp.of(path))


@lru_cache(maxsize=4096)
def _content_hash(path: Path, stamp: Stamp) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except PermissionError:
        raise UserError(f"{path} cannot be opened. Give your user permission to read it.") from None


class SeenFiles:
    """The files that a run has read, by name."""

    def __init__(self, memo: Path) -> None:
        self._memo = memo
        stored = json.loads(memo.read_text("utf-8")) if memo.exists() else {}
        self._seen = {
            name: Seen(sha256, Stamp(*first), Stamp(*latest))
            for name, (sha256, first, latest) in stored.items()
        }

    def version(self, name: str, path: Path) -> Stamp:
        """Changes with the content. A new file is not read for it, as a sensor has no time for that."""
        same = self._unchanged(name, path)
        return same.first if same else Stamp.of(path)

    def remember(self, paths: Mapping[str, Path]) -> dict[str, str]:
        """Keep these files in place of the earlier ones, and give each one's hash."""
        now = {}
        for name, path in paths.items():
            stamp = Stamp.of(path)
            same = self._unchanged(name, path)
            now[name] = same._replace(latest=stamp) if same else Seen(content_hash(path), stamp, stamp)
        if now != self._seen:
            atomic.write_text(self._memo, json.dumps(now))
            self._seen = now
        return {name: seen.sha256 for name, seen in now.items()}

    def _unchanged(self, name: str, path: Path) -> Seen | None:
        seen = self._seen.get(name)
        stamp = Stamp.of(path)
        if seen is None or seen.latest.size != stamp.size:
            return None
        return seen if seen.latest == stamp or seen.sha256 == content_hash(path) else None
