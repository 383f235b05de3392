import random
import subprocess
import time

import pytest

from dr_assets.cli.run import bring_up_to_date
from dr_assets_tests.support import write_small_project
from harness.runs import DR, Run, table_digests

pytestmark = pytest.mark.project

GROUPS = ("profiles", "baselines")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = write_small_project(tmp_path_factory.mktemp("calm"))
    Run(folder, *GROUPS)
    return folder


def steps_done(folder):
    return len(list(folder.glob("data/warehouse/_receipts/*.json")))


def test_runs_killed_at_random_moments_end_in_the_same_tables(undisturbed, tmp_path, monkeypatch):
    write_small_project(tmp_path)
    dice = random.Random(0)
    all_steps = steps_done(undisturbed)
    # By its progress and not by the clock, or a kill might only strike the imports.
    for share in (dice.uniform(0.1, 0.3), dice.uniform(0.4, 0.6)):
        with subprocess.Popen([*DR, "run", "-C", tmp_path, *GROUPS], stdout=subprocess.DEVNULL) as run:
            while run.poll() is None and steps_done(tmp_path) < share * all_steps:
                time.sleep(0.05)
            assert run.poll() is None
            run.kill()
    monkeypatch.setenv("DAGSTER_HOME", "")
    assert bring_up_to_date(str(tmp_path), GROUPS)
    assert table_digests(tmp_path) == table_digests(undisturbed)


@pytest.mark.release
def test_two_runs_at_once_do_not_damage_each_other(undisturbed, tmp_path):
    command = [*DR, "run", "-C", write_small_project(tmp_path), *GROUPS]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    outputs = sorted(run.communicate()[0] for run in runs)
    assert [run.returncode for run in runs] == [0, 0]
    assert outputs[0].splitlines() == [
        "Another run is working on this project; waiting for it.",
        "Everything is up to date.",
    ]
    assert table_digests(tmp_path) == table_digests(undisturbed)
