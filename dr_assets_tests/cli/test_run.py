"""What `dr run` says, and how it fares with interrupts, odd folders and old code pages."""

import os
import signal
import subprocess
import sys
import time
from importlib.metadata import version

import pytest

from dr_assets import query
from dr_assets.cli import terminal
from dr_assets.cli.main import main
from dr_assets.pipeline.progress import Progress
from dr_assets.pipeline.project import Project
from dr_assets.store.tracking import Fit
from dr_assets_tests.support import dr, write_small_project
from harness.runs import DR, Run

STALLING = """
import pathlib, time
from dr_assets.cli.main import console
from dr_assets.steps.meters.fortnights import Fortnights
Fortnights.clean_shard = lambda *_, **__: (pathlib.Path("stalled").touch(), time.sleep(600))
console()
"""


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"dr {version('dr-assets')}\n"


def test_a_run_ends_with_the_bid_and_the_report(demo_copy):
    printed, bid = dr("run", "-C", demo_copy).stdout, query(demo_copy, "FROM next_bid").iloc[0]
    ending = printed[printed.index("Recommended bid") :]
    assert f"{bid['bid_kw']:,.1f} kW" in ending
    assert all(warning in ending for warning in bid.fillna("")["warnings"].splitlines())
    assert ending.splitlines()[-1] == f"Report: {demo_copy / 'report.html'}"


def test_a_long_step_shows_how_far_it_has_come(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0.01)
    progress, printed = Progress(), ""
    progress.begin("meters: cleaned_loads", 4)
    progress.finish_partition()
    next(progress.count(iter("abc"), 3))
    with terminal.showing(progress):
        while not printed.endswith("\n"):
            time.sleep(0.1)
            printed += capsys.readouterr().out
    assert "meters: cleaned_loads, 1 of 4 partitions done, 1 of 3 tasks done" in printed


@pytest.mark.project
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT to a process group")
def test_ctrl_c_inside_a_step_gives_one_line_and_status_130(tmp_path):
    settings = write_small_project(tmp_path) / "dr.toml"
    settings.write_text(settings.read_text("utf-8").replace("workers = 1", "workers = 2\nshard_meters = 1"))
    run = subprocess.Popen(
        [sys.executable, "-c", STALLING, "run", "meters"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    )
    try:
        while run.poll() is None and not (tmp_path / "stalled").exists():
            time.sleep(0.1)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=120)[1]
    finally:
        run.kill()
    assert (run.returncode, errors) == (
        130,
        "dr: interrupted. What was stored is whole; run again to finish.\n",
    )


@pytest.mark.project
@pytest.mark.release
def test_a_folder_whose_name_means_something_in_a_url_keeps_its_stores(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    name = "100%41 sure#" + "?" * (sys.platform != "win32")
    folder = write_small_project(tmp_path / "projects" / name)
    done = dr("run", "-C", folder, "meters")
    assert done.returncode == 0, done.stderr
    Project(folder).tracker.log(Fit("m", {"slope": 2}, register="model"), "run", {})
    assert Project(folder).tracker.champion("model") == {"slope": 2}
    assert len(query(folder, "FROM meters")) == 6
    assert (folder / ".dagster" / "history" / "runs.db").exists()
    assert list(folder.parent.iterdir()) == [folder]


def test_csv_is_utf8_under_a_windows_code_page(tmp_path):
    Run(write_small_project(tmp_path, ("峰谷",)), "meters")
    command = [*DR, "sql", "-C", tmp_path, "--format", "csv", "SELECT tariff_group FROM coverage"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert printed.decode("utf-8").split() == ["tariff_group", "峰谷"]
