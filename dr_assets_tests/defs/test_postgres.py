"""The documented PostgreSQL set-up, against a real server on loopback."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dagster as dg
import pytest

from dr_assets import query
from dr_assets.defs.instance import open_instance
from dr_assets.project.folder import Folder
from dr_assets_tests.dagster_ui import ui_of
from dr_assets_tests.support import dr, write_small_project

pytestmark = pytest.mark.project
pytest.importorskip("dagster_postgres")

MANUAL = (Path(__file__).parents[2] / "docs" / "operations.md").read_text("utf-8")
STORAGE = re.search(r"```yaml\n(storage:.*?)```", MANUAL, re.DOTALL)[1]


def project_on_postgres(folder, **shape):
    (write_small_project(folder, **shape) / ".dagster").mkdir()
    (folder / ".dagster" / "dagster.yaml").write_text(f"telemetry:\n  enabled: false\n{STORAGE}", "utf-8")
    return folder


@pytest.fixture
def postgres_url():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        pytest.skip("PostgreSQL is not installed")
    # The server refuses to run as root.
    user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:

        def tool(name, *arguments):
            command = [Path(initdb).resolve().with_name(name), "-D", Path(folder, "data"), *arguments]
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        if user:
            shutil.chown(folder, user)
        tool("initdb", "--username", "analyst", "--auth", "trust", "--no-sync", "--encoding", "UTF8")
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        tool("pg_ctl", "start", "--wait", "--log", Path(folder, "log"), "-o", options)
        try:
            yield f"postgresql://analyst@127.0.0.1:{port}/postgres"
        finally:
            tool("pg_ctl", "stop", "--mode", "immediate")


@pytest.mark.release
def test_two_projects_run_at_once_on_one_database_and_each_sees_its_own(tmp_path, postgres_url, monkeypatch):
    monkeypatch.setenv("DAGSTER_POSTGRES_URL", postgres_url)
    monkeypatch.setenv("DAGSTER_HOME", "")
    groups = {tmp_path / "north" / "homes": ("a", "b"), tmp_path / "south" / "homes": ("c",)}
    for folder, names in groups.items():
        project_on_postgres(folder, groups=names)
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda folder: dr("run", "-C", folder, "meters"), groups))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 2
    for folder, names in groups.items():
        assert len(query(folder, "FROM loads")) == len(names) * 3 * 39 * 24
        assert not list((folder / ".dagster").rglob("*.db"))
        with open_instance(Folder(folder)) as instance, ui_of(instance) as ui:
            assert instance.get_dynamic_partitions("tariff_group") == list(names)
            assert [run.status for run in instance.get_runs()] == [dg.DagsterRunStatus.SUCCESS] * 2
            assert ui.flagged("meters") == {}


def test_a_server_that_does_not_answer_is_a_clear_error_that_keeps_the_password(tmp_path, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"postgresql://analyst:sesame@127.0.0.1:{silent.getsockname()[1]}/postgres"
        monkeypatch.setenv("DAGSTER_POSTGRES_URL", url)
        refused = dr("run", "-C", project_on_postgres(tmp_path), "meters")
    assert refused.returncode == 2
    assert "DAGSTER_POSTGRES_URL" in refused.stderr
    assert "sesame" not in refused.stderr
