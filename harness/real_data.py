"""The public data sets, which are kept outside the repository."""

import os
import shutil
import sys
import tomllib
from pathlib import Path

import pandas as pd

from dr_assets.project.settings import SIDE_INPUTS

REAL_DATA = Path(os.environ.get("DR_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
ABSENT = "The public data set {} is absent. Set DR_REAL_DATA to the folder that holds it."


def real_data(name):
    if not (REAL_DATA / name).exists():
        sys.exit(ABSENT.format(name))
    return REAL_DATA / name


def frames_of(name):
    """A public project as the arguments of `dr_assets.Programme`."""
    folder = real_data(name)
    settings = tomllib.loads((folder / "dr.toml").read_text("utf-8"))
    (source,) = settings.pop("readings")
    readings = [pd.read_csv(path) for path in sorted(folder.glob(source.pop("path")))]
    files = {kind: settings.pop(kind) for kind in SIDE_INPUTS if kind in settings}
    side = {kind: pd.read_csv(folder / path) for kind, path in files.items()}
    return {"readings": readings, **side, "settings": settings | {"readings": source}}


def copy_project(name, destination):
    """A writable copy of a public project, with the London files that it may point to beside it."""
    destination = Path(destination)
    for folder in {name, "london"} if name.startswith("london") else {name}:
        shutil.copytree(
            real_data(folder), destination / folder, copy_function=shutil.copyfile, dirs_exist_ok=True
        )
        # Only what was copied: the destination may hold other things, and chmod follows links.
        for path in [real_data(folder), *real_data(folder).rglob("*")]:
            (destination / path.relative_to(REAL_DATA)).chmod(0o755 if path.is_dir() else 0o644)
    return destination / name
