"""Maps work over shards, on local cores or on a Dask cluster."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from dr_assets.errors import UserError
from dr_assets.project.sections.operations import Compute

_WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Every shard allocates the same large arrays again. Handing them back to the system in between
    # costs a page fault for every page.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}


def map_tasks(
    compute: Compute, task: Callable[..., Any], items: Sequence[Any], **shared: Any
) -> Iterator[Any]:
    """Yield `task(item, **shared)` in order, keeping only a few results in memory at a time."""
    if compute.scheduler:
        client = _dask_client(compute.scheduler)
        width = max(sum(client.nthreads().values()), 1)

        def submit(item: Any) -> Any:
            return client.submit(_Call(task, item, shared).run, pure=False)

    else:
        import loky

        width = compute.workers or min(loky.cpu_count(), 8)
        if width == 1 or len(items) <= 1:
            yield from (_Call(task, item, shared).run() for item in items)
            return
        pool = loky.get_reusable_executor(
            width, timeout=60, env=_WORKER_ENVIRONMENT, initializer=_exit_with_parent, initargs=(os.getpid(),)
        )

        def submit(item: Any) -> Any:
            return pool.submit(_Call(task, item, shared).run)

    pending: deque[Any] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) > 2 * width:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class _Call:
    """Opaque to Dask, which would otherwise search the arguments for tasks of its own."""

    def __init__(self, task: Callable[..., Any], item: Any, shared: dict[str, Any]) -> None:
        self.task, self.item, self.shared = task, item, shared

    def run(self) -> Any:
        # One thread everywhere keeps sums in one order, so results do not depend on where they ran.
        with threadpool_limits(1):
            return self.task(self.item, **self.shared)


def _exit_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@cache
def _dask_client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UserError(
            "dr.toml: `compute.scheduler` needs Dask. Install dr-assets with its `dask` extra, "
            "or remove the key."
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise UserError(
            f"dr.toml: the Dask scheduler {scheduler} (`compute.scheduler`) "
            "does not answer or has no workers: "
            f"{error}. Start it, or remove the key to use local cores."
        ) from None
    return client
