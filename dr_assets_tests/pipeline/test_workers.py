import os
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor

import pytest

from dr_assets.pipeline.compute import map_tasks, restart_workers
from dr_assets.project.sections.operations import Compute

TWO = Compute(workers=2)


def test_all_threads_share_the_workers_and_a_dead_one_is_replaced():
    def process_ids(_):
        return set(map_tasks(TWO, lambda item: os.getpid(), range(8)))

    with ThreadPoolExecutor(3) as threads:
        used = set().union(*threads.map(process_ids, range(6)))
    assert len(used) <= 2
    assert os.getpid() not in used
    with pytest.raises(BrokenExecutor):
        list(map_tasks(TWO, os._exit, [1, 1]))
    assert list(map_tasks(TWO, abs, [-1, -2])) == [1, 2]
    restart_workers(TWO)
