"""The public functions on the demo's frames, beside the same demo as a stored project."""

import inspect
import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.tables import TABLES
from dr_assets_tests.api import notebook

WHOLE = [
    *("settlements", "payments", "next_bid_breakdown", "bid_backtest", "profile_labels"),
    *("price_effects", "industrial_steps", "demand_forecasts"),
]
# These functions give one window, two days and one event.
IN_PART = {"settlement_intervals": "event_id", "load_forecasts": "issued", "industrial_potential": "event_id"}


@pytest.fixture(scope="module")
def run(demo, tmp_path_factory):
    """In an empty folder that is also its home and its place for temporary files."""
    empty = tmp_path_factory.mktemp("empty")
    results = tmp_path_factory.mktemp("results") / "found.pickle"
    empty.chmod(0o555)
    places = dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME"), str(empty))
    command = [sys.executable, notebook.__file__, demo, results]
    done = subprocess.run(
        command, cwd=empty, env=os.environ | places, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    written = [path.name for path in empty.rglob("*") if path.is_file()]
    return SimpleNamespace(**pickle.loads(results.read_bytes()), written=written)


def test_frames_need_no_orchestrator_no_tracker_and_no_disk(run):
    assert not {"dagster", "mlflow"} & run.modules
    assert run.written == []


@pytest.mark.parametrize("made_from", ["frames", "folder"])
@pytest.mark.parametrize("table", [*WHOLE, *IN_PART])
def test_each_function_gives_the_projects_table(run, demo, made_from, table):
    found, stored = getattr(run, made_from)[table], dr.Programme.open(demo).read(table)
    key = list(TABLES[table].key)
    if table in IN_PART:
        stored = stored[stored[IN_PART[table]].isin(found[IN_PART[table]])]
    if table == "settlement_intervals":
        found = found.merge(stored[key])  # a baseline is also given to meters that were not called
    assert len(stored)
    found, stored = (rows.sort_values(key, ignore_index=True) for rows in (found, stored))
    pd.testing.assert_frame_equal(
        found, stored, check_dtype=table != "next_bid_breakdown", rtol=1e-5, atol=1e-6
    )


def test_the_examples_in_the_docstrings_and_the_manual_hold(run):
    assert not run.examples, run.examples


@pytest.mark.parametrize(
    "name", [name for name, each in notebook.public_names().items() if inspect.isroutine(each)]
)
def test_a_docstring_gives_each_parameter_the_result_and_an_example(name):
    function = notebook.public_names()[name]
    text = inspect.getdoc(function)
    described = {
        word.strip()
        for line in text.splitlines()
        if line[:1].islower()
        for word in line.split(" : ")[0].split(",")
    }
    assert set(inspect.signature(function).parameters) - {"self"} <= described
    assert "\nReturns\n" in text and ">>>" in text
