import random
import subprocess
import sys
import time

import pytest

from dr_assets_tests.support import dr, write_small_project
from harness.runs import killed_then_finished, table_digests

pytestmark = pytest.mark.project

GROUPS = ("profiles", "baselines")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder, began = write_small_project(tmp_path_factory.mktemp("calm")), time.monotonic()
    assert dr("run", "-C", folder, *GROUPS).returncode == 0
    return table_digests(folder), time.monotonic() - began


def test_runs_killed_at_random_moments_end_in_the_same_tables(undisturbed, tmp_path):
    expected, seconds = undisturbed
    moments = [random.Random(seed).uniform(0.15, 0.4) * seconds for seed in range(2)]
    kills = killed_then_finished(write_small_project(tmp_path), moments, GROUPS)
    assert kills >= 1
    assert table_digests(tmp_path) == expected


@pytest.mark.release
def test_two_runs_at_once_do_not_damage_each_other(undisturbed, tmp_path):
    command = [
        sys.executable,
        "-m",
        "dr_assets.cli.main",
        "run",
        "-C",
        write_small_project(tmp_path),
        *GROUPS,
    ]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    outputs = sorted(run.communicate()[0] for run in runs)
    assert [run.returncode for run in runs] == [0, 0]
    assert outputs[0].splitlines() == [
        "Another run is working on this project; waiting for it.",
        "Everything is up to date.",
    ]
    assert table_digests(tmp_path) == undisturbed[0]
