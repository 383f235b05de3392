"""The public data sets, and measuring a command with all its processes."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

REAL_DATA = Path(os.environ.get("DR_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
ABSENT = "The public data set {} is absent. Set DR_REAL_DATA to the folder that holds it."
DR = [sys.executable, "-m", "dr_assets.cli.main"]
BUILD = Path(__file__).parents[1] / "build"


def real_data(name):
    if not (REAL_DATA / name).exists():
        sys.exit(ABSENT.format(name))
    return REAL_DATA / name


def copy_project(name, destination):
    """A writable copy of a public project, with the London files that it may point to beside it."""
    destination = Path(destination)
    for folder in {name, "london"} if name.startswith("london") else {name}:
        shutil.copytree(
            real_data(folder), destination / folder, copy_function=shutil.copyfile, dirs_exist_ok=True
        )
    for path in [destination, *destination.rglob("*")]:
        path.chmod(0o755 if path.is_dir() else 0o644)
    return destination / name


def environment_with(name, *packages):
    """The Python of a separate environment, for a rival that is no dependency of ours."""
    python, ready = BUILD / name / "bin" / "python", BUILD / name / "ready"
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", BUILD / name], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        ready.touch()
    return python


def table_digests(folder):
    """A digest of every table's rows, whatever files they lie in."""
    from dr_assets.pipeline.project import Project
    from dr_assets.pipeline.receipts import rows_digest
    from dr_assets.tables import TABLES

    warehouse = Project(folder).warehouse
    return {name: rows_digest(warehouse.read(name)) for name in TABLES}


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def measure(*command, show=False):
    """Wall time, and the peak of the resident memory summed over the process and all its children."""
    began, peak = time.monotonic(), 0
    process = psutil.Popen([str(part) for part in command], stdout=None if show else subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error):
            peak = max(
                peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
            )
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.25):
                sys.exit(f"{command} failed")
            return Cost(time.monotonic() - began, peak / 1e9)
