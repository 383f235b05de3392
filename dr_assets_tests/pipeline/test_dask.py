import os
import re
import signal
import socket
import sys
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest

from dr_assets import UserError
from dr_assets.pipeline import compute
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.project.sections.operations import Compute
from dr_assets.steps.registry import STEPS
from harness.runs import Run, table_digests

distributed = pytest.importorskip("distributed")
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


class KillOneWorker(distributed.SchedulerPlugin):
    """Ends a worker of the test's own cluster just as it is handed a task."""

    def __init__(self, process_ids):
        self.process_ids, self.started, self.killed = process_ids, 0, False

    async def start(self, scheduler):
        self.scheduler = scheduler

    def transition(self, key, start, finish, *args, **kwargs):
        self.started += finish == "processing"
        if finish == "processing" and self.started == 12:
            os.kill(self.process_ids[self.scheduler.tasks[key].processing_on.address], signal.SIGKILL)
            self.killed = True


def test_a_cluster_that_loses_a_worker_gives_the_tables_of_the_local_run(demo, demo_copy):
    """Every partitioned step is run again on its last partition, but for the slow fits."""
    folder = demo_copy
    ledger = Ledger(Project(folder), STEPS)
    for step in (step for step in STEPS if step.partitioned and not step.models):
        for slot in sorted(ledger.slots(step))[-1:]:
            ledger.discard(slot)
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        cluster.get_client() as client,
    ):
        client.register_plugin(KillOneWorker(client.run(os.getpid)), name="kill")
        settings = (folder / "dr.toml").read_text("utf-8")
        on_dask = settings.replace("workers = 1", f'scheduler = "{cluster.scheduler_address}"')
        (folder / "dr.toml").write_text(on_dask, "utf-8")
        Run(folder)
        compute._dask_client(cluster.scheduler_address).close()
        assert cluster.scheduler.plugins["kill"].killed
    assert table_digests(folder) == table_digests(demo)


def test_large_shared_arguments_are_sent_once_and_raise_no_warning():
    table = np.arange(3_000_000.0)
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as cluster:
        settings = Compute(scheduler=cluster.scheduler_address)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Sending large graph")
            found = list(compute.map_tasks(settings, lambda row, table: table[row], range(20), table=table))
        compute._dask_client(cluster.scheduler_address).close()
        received = {entry.key for entry in cluster.scheduler.transition_log if entry.key.startswith("bytes")}
    assert found == list(range(20))
    assert len(received) == table.nbytes // compute._PIECE_BYTES + 1


def test_a_scheduler_that_is_not_there_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(compute, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as silent, pytest.raises(UserError, match=r"compute\.scheduler"):
        silent.bind(("127.0.0.1", 0))
        list(compute.map_tasks(Compute(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}"), abs, [1]))


@pytest.mark.project
def test_the_manuals_commands_listen_on_loopback_only(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text("utf-8")
    commands = re.findall(r"^dask (.*)", manual, re.MULTILINE)
    assert all("--dashboard-address 127.0.0.1:" in command for command in commands)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    scheduler, worker = (command.replace("8786", port).replace("8787", "0").split() for command in commands)
    started = [
        psutil.Popen([sys.executable, "-m", "dask", *words], cwd=tmp_path)
        for words in ([*scheduler, "--port", port], [*worker, "--nworkers", "1"])
    ]
    try:
        with distributed.Client(f"tcp://127.0.0.1:{port}", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
        sockets = [each for process in family(started) for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    finally:
        for process in family(started):
            process.kill()


def family(processes):
    return [member for process in processes for member in (process, *process.children(recursive=True))]
