"""The local worker processes: one pool, which all threads of this process share."""

import atexit
import gc
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from importlib import import_module
from typing import Any

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Arrow and NumPy then use each other's freed memory.
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}


class _Workers:
    """loky's own reusable pool is one for each thread, so each thread would start workers of its own."""

    def __init__(self) -> None:
        self._pool: Any = None
        self._width = 0
        self._stopped = False
        self._lock = threading.RLock()

    def submit(self, width: int, task: Callable[..., Any], *arguments: Any) -> Any:
        with self._lock, _interrupts_blocked():
            if self._stopped:
                raise CancelledError
            if self._pool is None or width != self._width:
                self._open(width)
            try:
                return self._pool.submit(task, *arguments)
            except BrokenExecutor:  # a worker died under an earlier task, which has reported it
                self._open(width)
                return self._pool.submit(task, *arguments)

    def close(self, kill: bool = False) -> None:
        with self._lock:
            if self._pool is not None:
                self._pool.shutdown(kill_workers=kill)
                self._pool = None

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """End the workers at once, whatever they are doing, and let no thread start others meanwhile."""
        self._stopped = True
        try:
            self.close(kill=True)
            yield
        finally:
            self._stopped = False

    def _open(self, width: int) -> None:
        import loky

        self.close()
        # loky replaces a worker that has grown, which here only means that it loaded a large library.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs")
        self._width = width
        self._pool = loky.ProcessPoolExecutor(
            width, timeout=60, env=_ENVIRONMENT, initializer=_prepare, initargs=(os.getpid(),)
        )


WORKERS = _Workers()
# Left to the interpreter's teardown, loky prints a traceback.
atexit.register(WORKERS.close)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers inherit the mask, so Ctrl+C is left to this process even while they load."""
    if sys.platform == "win32":
        yield
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare(parent: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    gc.disable()  # imports make no garbage
    import_module("dr_assets.pipeline.shard")
    gc.freeze()
    gc.enable()
    gc.set_threshold(50_000)
