"""Maps work over shards, on local cores or on a Dask cluster."""

import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

from dr_assets.errors import UserError
from dr_assets.pipeline.memory import keep_freed_memory
from dr_assets.pipeline.workers import WORKERS
from dr_assets.project.sections.operations import Compute

# Dask warns of a submission above 10 MB.
_SMALL_BYTES = 100_000
_CONNECT_SECONDS = 10
_PIECE_BYTES = 4_000_000


def map_tasks(
    compute: Compute, task: Callable[..., Any], items: Sequence[Any], crowded: bool = False, /, **shared: Any
) -> Iterator[Any]:
    """Yield `task(item, **shared)` in order, keeping only a few results in memory at a time.

    A lone task runs in this process, unless that is `crowded` with another partition's work.
    """
    if compute.scheduler:
        client = _dask_client(compute.scheduler)
        width = max(sum(client.nthreads().values()), 1)
        submit = partial(client.submit, pure=False)
        send = partial(_send_once, client)
    elif (width := _local_width(compute)) > 1 and (crowded or len(items) > 1):
        submit = partial(WORKERS.submit, width)
        send = partial(_send_once, None)
    else:
        yield from (_run(task, item, shared) for item in items)
        return
    common = send((task, shared))
    pending: deque[Any] = deque()
    try:
        for item in items:
            pending.append(submit(_run_pickled, len(common), *common, *send(item)))
            if len(pending) > 2 * width:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        # loky has already queued these few, and fails noisily if it is killed while it holds a cancelled one.
        for future in pending if compute.scheduler else ():
            future.cancel()


def has_workers(compute: Compute) -> bool:
    """Whether any task runs outside this process."""
    return bool(compute.scheduler) or _local_width(compute) > 1


def start_workers(compute: Compute, module: str) -> None:
    """Have the local workers load a module now, while this process is busy with something else."""
    if not compute.scheduler and (width := _local_width(compute)) > 1:
        for _ in range(width):
            WORKERS.submit(width, _load, module)


def _load(module: str) -> None:
    import_module(module)


def restart_workers(compute: Compute) -> None:
    """The only way to get back the memory of a library that few steps need, such as torch."""
    WORKERS.close()


def _send_once(client: Any, value: Any) -> list[Any]:
    """A value's pickle, in pieces. On Dask, large pieces become tasks of their own, which others refer to.

    Unlike scattered data, the scheduler can make them again when it loses a worker.
    """
    import cloudpickle

    pickled = cloudpickle.dumps(value, protocol=5)
    if client is None or len(pickled) < _SMALL_BYTES:
        return [pickled]
    starts = range(0, len(pickled), _PIECE_BYTES)
    return [client.submit(bytes, pickled[start : start + _PIECE_BYTES], pure=False) for start in starts]


def _run_pickled(common: int, *pieces: bytes) -> Any:
    keep_freed_memory()
    task, shared = pickle.loads(b"".join(pieces[:common]))
    return _run(task, pickle.loads(b"".join(pieces[common:])), shared)


def _run(task: Callable[..., Any], item: Any, shared: dict[str, Any]) -> Any:
    # One thread everywhere keeps sums in one order, so results do not depend on where they ran.
    with _thread_pools(len(sys.modules)).limit(limits=1):
        return task(item, **shared)


@contextmanager
def partition_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """Threads whose sums do not depend on what the others are doing.

    BLAS has one thread count for the whole process, so a task that ended would lift the limit under another.
    Here the limit is held from before the first thread starts until the last has ended.
    """
    import_module("scipy.linalg")  # it brings a BLAS of its own, and only a loaded one can be limited
    with _thread_pools(len(sys.modules)).limit(limits=1), ThreadPoolExecutor(count) as threads:
        yield threads


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Searching for them takes longer than a small task, and only an import can add one."""
    return ThreadpoolController()


def _local_width(compute: Compute) -> int:
    if compute.workers:
        return compute.workers
    import loky

    return int(min(loky.cpu_count(), 8))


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
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise UserError(
            f"dr.toml: the Dask scheduler {scheduler} (`compute.scheduler`) does not answer or has no "
            f"workers: {error}. Start it, or remove the key to use local cores."
        ) from None
    return client
