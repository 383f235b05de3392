import json
import signal
import socket
import subprocess
import sys
import time
import urllib.request

import psutil
import pytest

from dr_assets_tests.support import write_small_project

pytestmark = pytest.mark.project


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_the_ui_listens_on_loopback_and_turns_new_files_into_a_report_without_a_click(tmp_path):
    port, mlflow_port = free_port(), free_port()
    write_small_project(tmp_path, groups=("a",), first="2024-03-01")
    command = ["ui", "-C", tmp_path, "--port", str(port), "--mlflow-port", str(mlflow_port)]
    ui = subprocess.Popen([sys.executable, "-m", "dr_assets.cli.main", *command])
    try:
        deadline = time.monotonic() + 600
        while not (tmp_path / "report.html").exists() and ui.poll() is None and time.monotonic() < deadline:
            time.sleep(1)
        assert (tmp_path / "report.html").exists(), (tmp_path / ".dagster" / "ui.log").read_text()[-3000:]
        ask = json.dumps(
            {"query": "{ runsOrError { ... on Runs { results { jobName tags { key } } } } }"}
        ).encode()
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/graphql", ask, {"Content-Type": "application/json"}
        )
        runs = json.load(urllib.request.urlopen(request))["data"]["runsOrError"]["results"]
        assert {run["jobName"] for run in runs} == {"refresh"}
        launchers = {"dagster/sensor_name", "dagster/schedule_name"}
        assert all(launchers & {tag["key"] for tag in run["tags"]} for run in runs)
        models = urllib.request.urlopen(
            f"http://127.0.0.1:{mlflow_port}/api/2.0/mlflow/registered-models/search"
        )
        assert "profile_model" in models.read().decode()
        children = psutil.Process(ui.pid).children(recursive=True)
        ids = {child.pid for child in children}
        listening = [each for each in psutil.net_connections() if each.pid in ids and each.status == "LISTEN"]
        assert {each.laddr.ip for each in listening} == {"127.0.0.1"}
    finally:
        ui.send_signal(signal.SIGTERM)
        ui.wait(60)
    _, alive = psutil.wait_procs(children, timeout=30)
    assert [child for child in alive if child.status() != "zombie"] == []
