"""Measuring a command with all its processes, and environments for rivals."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

import dr_assets

ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build"
EARLIER = "d91bc3a"
"""The release of warehouse format 2."""
CHRONOS_MODEL = "amazon/chronos-2"
CHRONOS_PACKAGES = ("chronos-forecasting==3.0.0", "torch==2.13.0", "pyarrow")


def environment_with(name, *packages, base=sys.executable):
    """The Python of a separate environment, for a rival that is no dependency of ours.

    `base` is the Python that it is made from.
    """
    python, ready = BUILD / name / "bin" / "python", BUILD / name / "ready"
    if not ready.exists():
        subprocess.run([base, "-m", "venv", BUILD / name], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        ready.touch()
    return python


def earlier_tree():
    """A folder with the package as it was at the commit `EARLIER`."""
    tree = BUILD / EARLIER
    if not tree.exists():
        archive = subprocess.check_output(["git", "archive", EARLIER, "dr_assets"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(tree, filter="data")
        compileall.compile_dir(tree, quiet=1)
    return tree


def compile_package():
    """As pip does on installing, and as it did for the libraries that we are measured against."""
    compileall.compile_dir(Path(dr_assets.__file__).parent, quiet=1)


def workspace(keep):
    """A folder to work in: the one given, or else a temporary one."""
    return nullcontext(keep.resolve()) if keep else tempfile.TemporaryDirectory()


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def measure(*command, show=False, tree=ROOT):
    """Wall time, and the peak of the resident memory summed over the process and all its children.

    `tree` is the folder from which it imports the package.
    """
    began, peak = time.monotonic(), 0
    process = psutil.Popen(
        [str(part) for part in command],
        stdout=None if show else subprocess.DEVNULL,
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
    )
    while True:
        with suppress(psutil.Error):
            peak = max(
                peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
            )
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.25):
                sys.exit(f"{command} failed")
            return Cost(time.monotonic() - began, peak / 1e9)
