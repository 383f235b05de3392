"""One real `dr ui`, with Dagster's daemon, on a project that gets two more days."""

import json
import shutil
import signal
import socket
import subprocess
import time
import urllib.request
from types import SimpleNamespace

import dagster as dg
import pandas as pd
import psutil
import pytest

from dr_assets import query
from dr_assets.cli.run import bring_up_to_date
from dr_assets.defs import partitions
from dr_assets.defs.instance import open_instance
from dr_assets.pipeline.plan import is_up_to_date
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.project.folder import Folder
from dr_assets.steps.registry import STEPS, select
from dr_assets.store.mlflow_links import model_summary
from dr_assets.store.warehouse import Partition
from dr_assets_tests.dagster_ui import switch, ui_of
from dr_assets_tests.support import write_small_project
from harness.runs import DR, table_digests

pytestmark = pytest.mark.project

GROUPS = ('峰谷 A|B, "x"/..\\[1]%', "=1+1'; DROP TABLE loads; --")
SPRING = {Partition(group, "2024-03-spring") for group in GROUPS}
PATIENCE_SECONDS = 900
# These name the folder or the time of the run.
INCOMPARABLE = ("report", "settlement_history")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def add_day(folder, day):
    """The readings of 19 March again, on a later day."""
    rows = pd.concat(pd.read_csv(folder / f"readings-{number}.csv") for number in (0, 1))
    rows = rows[rows["time"].str.startswith("2024-03-19")]
    rows.assign(time=rows["time"].str.replace("2024-03-19", day)).to_csv(
        folder / f"readings-{day}.csv", index=False
    )


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """It starts with 20 March unread, the sensor off, and the last hour's tick still to come."""
    root = tmp_path_factory.mktemp("ui")
    folder = write_small_project(root / "served", GROUPS, first="2024-02-26")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DAGSTER_HOME", "")
        bring_up_to_date(str(folder))
        twin = shutil.copytree(folder, root / "twin")
        for each in (folder, twin):
            add_day(each, "2024-03-20")
        bring_up_to_date(str(twin))
        instance = open_instance(Folder(folder))
        with ui_of(instance) as ui:
            ui.owe_a_tick()
        ports = SimpleNamespace(dagster=free_port(), mlflow=free_port())
        command = ["ui", "-C", folder, "--port", str(ports.dagster), "--mlflow-port", str(ports.mlflow)]
        began = time.time()
        with (root / "said").open("w") as said:
            process = subprocess.Popen([*DR, *command], stdout=said)
        try:
            yield SimpleNamespace(
                folder=folder, twin=twin, instance=instance, ports=ports, process=process, began=began
            )
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(120)
            instance.dispose()
    _, alive = psutil.wait_procs(children, timeout=30)
    assert [child for child in alive if child.status() != "zombie"] == []


def runs_of_a_refresh(served, since):
    """Waits for its end, and gives its runs in order."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while served.process.poll() is None and time.monotonic() < deadline:
        records = served.instance.get_run_records(ascending=True)
        runs = [each.dagster_run for each in records if each.create_timestamp.timestamp() >= int(since)]
        runs = [run for run in runs if "dr/refresh" not in run.tags]
        assert not any(run.is_failure for run in runs)
        ended = runs and all(run.is_success for run in runs)
        if ended and is_up_to_date(Ledger(Project(served.folder), STEPS), select()):
            return runs
        time.sleep(2)
    pytest.fail((served.folder / ".dagster" / "ui.log").read_text("utf-8")[-3000:])


def assert_only_spring_ran_and_the_tables_are_those_of_dr_run(served, runs):
    assert {run.job_name for run in runs} == {"refresh"}
    assert [run.tags["dr/from_step"] for run in runs[:2]] == ["inputs", "cleaned_loads"]
    made = [event.dagster_event for run in runs for event in served.instance.all_logs(run.run_id)]
    made = [event for event in made if event and event.is_step_materialization]
    assert {partitions.from_key(event.partition) for event in made if event.partition} == SPRING
    assert {event.step_key for event in made} == {step.name for step in STEPS}
    ours = table_digests(served.folder)
    theirs = table_digests(served.twin)
    assert [name for name in ours if ours[name] != theirs[name] and name not in INCOMPARABLE] == []


def test_a_tick_of_the_schedule_backfills_just_the_stale_partitions(served):
    runs = runs_of_a_refresh(served, served.began)
    assert runs[0].tags["dagster/schedule_name"] == "hourly_backfill"
    assert_only_spring_ran_and_the_tables_are_those_of_dr_run(served, runs)
    assert len(query(served.folder, "FROM loads WHERE ts::DATE = '2024-03-20'")) == 6 * 24
    report = (served.folder / "report.html").read_text("utf-8")
    assert "DROP TABLE" in report
    assert GROUPS[1] not in report


@pytest.mark.release
def test_the_sensor_takes_a_days_file_through_just_the_stale_partitions(served):
    runs_of_a_refresh(served, served.began)
    switch(served.instance, "hourly_backfill", on=False)
    since = time.time()
    for each in (served.folder, served.twin):
        add_day(each, "2024-03-21")
    switch(served.instance, "inputs_changed", on=True)
    bring_up_to_date(str(served.twin))
    runs = runs_of_a_refresh(served, since)
    assert runs[0].tags["dagster/sensor_name"] == "inputs_changed"
    assert_only_spring_ran_and_the_tables_are_those_of_dr_run(served, runs)
    assert len(query(served.folder, "FROM loads WHERE ts::DATE = '2024-03-21'")) == 6 * 24


def test_a_models_asset_shows_its_version_size_score_and_link(served):
    event = served.instance.get_latest_materialization_event(dg.AssetKey("household_model"))
    shown = {name: each.value for name, each in event.asset_materialization.metadata.items()}
    fit = model_summary(Project(served.folder).tracker, "household_model")
    assert (shown["version"], shown["training_size"]) == (1, fit.training_size)
    assert shown[fit.score_name] == fit.score
    assert "/models/household_model/versions/1" in shown["mlflow"]


def test_the_servers_listen_on_loopback_and_none_is_superseded(served):
    runs_of_a_refresh(served, served.began)
    ask = json.dumps({"query": "{ runsOrError { ... on Runs { results { jobName } } } }"}).encode()
    request = urllib.request.Request(
        f"http://127.0.0.1:{served.ports.dagster}/graphql", ask, {"Content-Type": "application/json"}
    )
    assert json.load(urllib.request.urlopen(request))["data"]["runsOrError"]["results"]
    mlflow = f"http://127.0.0.1:{served.ports.mlflow}"
    models = urllib.request.urlopen(f"{mlflow}/api/2.0/mlflow/registered-models/search")
    assert "profile_model" in models.read().decode()
    assert f"MLflow, profiles: {mlflow}/#/experiments/" in (served.folder.parent / "said").read_text()
    assert "superseded" not in (served.folder / ".dagster" / "ui.log").read_text("utf-8").lower()
    ids = {child.pid for child in psutil.Process(served.process.pid).children(recursive=True)}
    listening = [each for each in psutil.net_connections() if each.pid in ids and each.status == "LISTEN"]
    # gRPC writes the same address as IPv6.
    assert {each.laddr.ip.removeprefix("::ffff:") for each in listening} == {"127.0.0.1"}
