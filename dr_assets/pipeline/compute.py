"""Maps work over shards, on local cores or on a Dask cluster."""

import ctypes
import gc
import os
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from importlib import import_module
from typing import Any

import pyarrow as pa
from threadpoolctl import threadpool_limits

from dr_assets.errors import UserError
from dr_assets.project.sections.operations import Compute

_WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Every shard allocates the same large arrays again. Handing them back to the system in between
    # costs a page fault for every page.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
    "ARROW_DEFAULT_MEMORY_POOL": "system",
}


def map_tasks(
    compute: Compute, task: Callable[..., Any], items: Sequence[Any], **shared: Any
) -> Iterator[Any]:
    """Yield `task(item, **shared)` in order, keeping only a few results in memory at a time."""
    calls = (_Call(task, item, shared) for item in items)
    if compute.scheduler:
        client = _dask_client(compute.scheduler)
        width, submit = max(sum(client.nthreads().values()), 1), partial(client.submit, pure=False)
    elif (width := _local_width(compute)) > 1 and len(items) > 1:
        submit = _local_pool(width).submit
    else:
        yield from (call.run() for call in calls)
        return
    pending: deque[Any] = deque()
    try:
        for call in calls:
            pending.append(submit(call.run))
            if len(pending) > 2 * width:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def restart_workers(compute: Compute) -> None:
    """The only way to get back the memory of a library that few steps need, such as torch."""
    if not compute.scheduler and (width := _local_width(compute)) > 1:
        _local_pool(width).shutdown()


def release_memory() -> None:
    """Hand freed memory back, so that the peak is one step's and not the sum of several."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


class _Call:
    """Opaque to Dask, which would otherwise search the arguments for tasks of its own."""

    def __init__(self, task: Callable[..., Any], item: Any, shared: dict[str, Any]) -> None:
        self.task, self.item, self.shared = task, item, shared

    def run(self) -> Any:
        # One thread everywhere keeps sums in one order, so results do not depend on where they ran.
        with threadpool_limits(1):
            return self.task(self.item, **self.shared)


def _local_width(compute: Compute) -> int:
    import loky

    return compute.workers or int(min(loky.cpu_count(), 8))


def _local_pool(width: int) -> Any:
    import loky

    # loky replaces a worker that has grown, which here only means that it loaded a large library.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs")
    return loky.get_reusable_executor(
        width, timeout=60, env=_WORKER_ENVIRONMENT, initializer=_prepare_worker, initargs=(os.getpid(),)
    )


def _prepare_worker(parent: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    import_module("dr_assets.pipeline.shard")
    gc.freeze()


@cache
def _dask_client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UserError(
            "dr.toml: `compute.scheduler` needs Dask. "
            "Install dr-assets with its `dask` extra, or remove the key."
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise UserError(
            f"dr.toml: the Dask scheduler {scheduler} (`compute.scheduler`) does not answer or has no "
            f"workers: {error}. Start it, or remove the key to use local cores."
        ) from None
    return client
