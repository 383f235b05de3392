"""The results of a slot's tasks, kept for its next run. All of it can be deleted and made again."""

import hashlib
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

_CHECKSUM_BYTES = 32


class TaskCache:
    """A task is known by its whole pickle, so a result is found only for the very same arguments.

    `recipe` stands for the code. Arguments must therefore hold data, and not the names of files.
    """

    def __init__(self, folder: Path, recipe: str) -> None:
        self._folder = folder
        self._recipe = recipe
        self._used: set[Path] = set()

    def path(self, task: Any) -> Path:
        """Of a task, or of whatever else names a result."""
        path = self._folder / hashlib.sha256(pickle.dumps((self._recipe, task), 5)).hexdigest()[:32]
        self._used.add(path)
        return path

    def load(self, path: Path) -> Any:
        """None if it is absent, was cut short, or no longer loads."""
        with suppress(Exception):  # unpickling runs the classes' own code, which may raise anything
            stored = path.read_bytes()
            if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                return pickle.loads(stored[_CHECKSUM_BYTES:])
        return None

    def save(self, path: Path, result: Any) -> Any:
        pickled = pickle.dumps(result, 5)
        self._folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(pickled).digest() + pickled)
        return result

    def drop_unused(self) -> None:
        for path in set(self._folder.glob("*")) - self._used:
            path.unlink()
