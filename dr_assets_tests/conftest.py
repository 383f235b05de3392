import shutil
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

from dr_assets_tests.support import dr

SMALL_DEMO = {"homes_per_group": 40, "last_day": np.datetime64("2024-08-28")}


@pytest.fixture(scope="session")
def demo(tmp_path_factory, worker_id):
    """A smaller simulated utility after one whole `dr run`, built once for all test processes. Read only."""
    from dr_assets.demo.files import write_demo

    shared = tmp_path_factory.getbasetemp()
    folder = (shared if worker_id == "master" else shared.parent) / "demo"
    with FileLock(f"{folder}.lock"):
        if not (folder / "report.html").exists():
            write_demo(folder, **SMALL_DEMO, sites=12)
            done = dr("run", "-C", folder)
            assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def demo_copy(demo, tmp_path):
    return shutil.copytree(demo, tmp_path / "copy")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "demo" in item.fixturenames or item.path.is_relative_to(Path(__file__).parent / "steps"):
            item.add_marker(pytest.mark.project)
    # The longest files go first, so that neither test process is left to finish alone.
    longest = ["test_real_data.py", "test_dask.py", "test_demo.py", "test_ui.py", "test_docs.py"]
    items.sort(key=lambda item: longest.index(item.path.name) if item.path.name in longest else len(longest))
