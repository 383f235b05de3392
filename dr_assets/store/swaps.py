"""Keeping a reader on one version of each partition while a run swaps in the next.

Readers share a lock on the warehouse's folder, which needs no write access, and a swap takes it alone. A long
reader holds it only while it opens its files, and then reads through those handles: the system keeps a file
that is open, even once it has been deleted.
"""

import os
import re
import sys
import time
import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

if sys.platform != "win32":
    import fcntl
    import resource

_PATIENCE_SECONDS = 60
"""A reader that was suspended must not hold up the bids for good."""
_SPARE_HANDLES = 512
"""For all else that the process opens."""


@contextmanager
def no_swaps(warehouse: Path) -> Iterator[None]:
    """No partition is swapped meanwhile."""
    with _lockable(warehouse) as folder:
        if sys.platform != "win32" and folder is not None:
            with suppress(OSError):  # a file system without locks
                fcntl.flock(folder, fcntl.LOCK_SH)
        yield


@contextmanager
def swapping(warehouse: Path) -> Iterator[None]:
    """No reader lists or opens files meanwhile."""
    give_up = time.monotonic() + _PATIENCE_SECONDS
    with _lockable(warehouse) as folder:
        while folder is not None and _is_being_read(folder) and time.monotonic() < give_up:
            time.sleep(0.002)
        yield


def _is_being_read(folder: int) -> bool:
    """If it is not, the lock has been taken."""
    if sys.platform != "win32":
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # any other error means a file system without locks
            return isinstance(error, BlockingIOError)
    return False


@contextmanager
def _lockable(folder: Path) -> Iterator[int | None]:
    """None on Windows, or before the first run."""
    with ExitStack() as stack:
        handle = None
        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
        yield handle


class Snapshot:
    """Stored files as they are now, until it is closed or dropped. Make it within `no_swaps`.

    `paths` gives each file a path that this machine's processes can read. Where the system has no such paths,
    or other machines must read them too (`local=False`), the files keep their own and swaps wait instead.
    """

    def __init__(self, warehouse: Path, files: Iterable[Path], local: bool = True) -> None:
        self.paths = {file: file for file in files}
        held = ExitStack()
        self.close = weakref.finalize(self, held.close)
        if local:
            with suppress(OSError), ExitStack() as opened:
                self.paths = _opened(list(self.paths), opened)
                held.push(opened.pop_all())
                return
        held.enter_context(no_swaps(warehouse))

    def with_own_names(self, message: str) -> str:
        """An error about a damaged file must name that file, not its handle."""
        files = {str(path): str(file) for file, path in self.paths.items()}
        return re.sub(r"/proc/\d+/fd/\d+", lambda handle: files.get(handle[0], handle[0]), message)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker needs only the paths that it is sent. The process that sent them keeps the files."""
        return type(None), ()


def _opened(files: list[Path], stack: ExitStack) -> dict[Path, Path]:
    handles = Path("/proc", str(Path("/proc/self").readlink()), "fd")
    _allow_handles(len(list(handles.iterdir())) + len(files) + _SPARE_HANDLES)
    paths = {}
    for file in files:
        handle = os.open(file, os.O_RDONLY)
        stack.callback(os.close, handle)
        paths[file] = handles / str(handle)
    return paths


def _allow_handles(count: int) -> None:
    if sys.platform != "win32":
        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        if count > most:
            raise OSError(f"{count} files may not be open at once")
        if count > allowed:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, most))
