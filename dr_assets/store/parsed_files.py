"""JSON files that are parsed again only once they have been replaced."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

Parsed = TypeVar("Parsed")


class ParsedFiles(Generic[Parsed]):
    """Deciding what is stale asks for the same manifests and receipts thousands of times."""

    def __init__(self) -> None:
        self._known: dict[str | Path, tuple[tuple[int, ...], Parsed]] = {}

    def get(self, path: str | Path, parse: Callable[[Any], Parsed]) -> Parsed | None:
        """`parse` of the file's content, or None if there is no such file. Do not change what it gives."""
        try:
            status = os.stat(path)  # noqa: PTH116 (many times quicker)
            stamp = (status.st_ino, status.st_ctime_ns, status.st_mtime_ns, status.st_size)
            if path not in self._known or self._known[path][0] != stamp:
                self._known[path] = stamp, parse(json.loads(Path(path).read_text("utf-8")))
        except FileNotFoundError:
            return None
        return self._known[path][1]
