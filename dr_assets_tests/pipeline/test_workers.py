import os
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from dr_assets.cli.run import bring_up_to_date
from dr_assets.pipeline import execute
from dr_assets.pipeline.compute import map_tasks, restart_workers
from dr_assets.project.sections.operations import Compute
from dr_assets_tests.support import write_small_project
from harness.runs import Run, table_digests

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


@pytest.mark.project
def test_partitions_in_threads_give_the_tables_of_partitions_in_turn(tmp_path, monkeypatch, views_on_demand):
    groups = ("profiles", "baselines")
    Run(write_small_project(tmp_path / "in turn"), *groups)
    settings = write_small_project(tmp_path / "in threads") / "dr.toml"
    settings.write_text(settings.read_text("utf-8").replace("workers = 1", "workers = 2"), "utf-8")
    monkeypatch.setenv("DAGSTER_HOME", "")
    monkeypatch.setattr(execute, "partition_threads", Mock(wraps=execute.partition_threads))
    bring_up_to_date(str(settings.parent), groups)
    restart_workers(TWO)
    assert execute.partition_threads.called
    assert table_digests(settings.parent) == table_digests(tmp_path / "in turn")
