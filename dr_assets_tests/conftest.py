import gc
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from filelock import FileLock

from dr_assets.pipeline.memory import keep_freed_memory
from dr_assets_tests.support import dr

SMALL_DEMO = {"homes_per_group": 60, "last_day": np.datetime64("2024-08-28"), "tariffs": 1}
# Smaller simulations behind the priors, and one process, which loads each library once.
QUICK_SETTINGS = {
    "capacity": {"pool_days": 200},
    "aggregator": {"homes": 20, "windows": [["17:00", "20:00"]]},
    "demand": {"test_days": 30, "validation_days": 30},
    "compute": {"workers": 1},
}
TESTS = Path(__file__).parent
# Files are dealt out in order, so the longest go first and neither test process is left to finish alone.
# The first builds the demo. The second needs none, and keeps the other process busy meanwhile.
LONGEST = [
    TESTS / name
    for name in (
        "pipeline/test_dask.py",
        "api/test_deadline.py",
        "api/test_public.py",
        "cli/test_ui.py",
        "test_docs.py",
        "programme/test_programmes.py",
        "defs/test_statuses.py",
        "bids/test_planted_bids.py",
        "store/test_format.py",
        "pipeline/test_kills.py",
    )
]


@pytest.fixture(scope="session")
def demo(tmp_path_factory, worker_id):
    """A smaller simulated utility after one whole `dr run`, built once for all test processes. Read only."""
    from dr_assets.demo.files import write_demo

    shared = tmp_path_factory.getbasetemp()
    folder = (shared if worker_id == "master" else shared.parent) / "demo"
    with FileLock(f"{folder}.lock"):
        if not (folder / "report.html").exists():
            write_demo(folder, **SMALL_DEMO, sites=12)
            with (folder / "dr.toml").open("a", encoding="utf-8") as settings:
                settings.write(f"\n{tomlkit.dumps(QUICK_SETTINGS)}")
            done = dr("run", "-C", folder)
            assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def demo_copy(demo, tmp_path):
    return shutil.copytree(demo, tmp_path / "copy")


@pytest.fixture
def views_on_demand(monkeypatch):
    """A new or copied project takes longer to get its DuckDB views than to run, and a query makes them."""
    monkeypatch.setattr("dr_assets.pipeline.project.ensure_catalogue", lambda *paths: None)


def pytest_configure():
    # As `dr` does: the libraries' millions of long-lived objects make each search for cycles slow.
    gc.set_threshold(500_000)
    keep_freed_memory()
    # No test cuts the power, and waiting for the disk takes a tenth of a small project's run.
    os.fsync = lambda handle: None


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"demo", "project"} & set(item.fixturenames) or item.path.is_relative_to(TESTS / "steps"):
            item.add_marker(pytest.mark.project)
    long_files = {
        item.path for item in items for name in ("project", "slow") if item.get_closest_marker(name)
    }

    def turn(item):
        if item.path in LONGEST:
            return LONGEST.index(item.path)
        return len(LONGEST) + (item.path not in long_files)

    items.sort(key=turn)
