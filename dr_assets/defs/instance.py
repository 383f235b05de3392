"""The project's own Dagster instance, under .dagster/."""

import shutil
from pathlib import Path

import dagster as dg
from filelock import FileLock

from dr_assets.project.folder import Folder

_CONFIG = """\
telemetry:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
"""


def dagster_home(folder: Folder) -> Path:
    """Create the instance if need be. Its databases appear together, so a kill cannot leave them half made."""
    home = folder.dagster_home
    home.mkdir(exist_ok=True)
    with FileLock(home / ".create.lock"):
        if not (home / "dagster.yaml").exists():
            for leftover in (path for path in home.iterdir() if path.is_dir()):
                shutil.rmtree(leftover)
            with dg.DagsterInstance.local_temp(
                str(home), overrides={"telemetry": {"enabled": False}}
            ) as instance:
                instance.get_runs(limit=1)
                instance.get_asset_keys(limit=1)
                instance.all_instigator_state()
            (home / "dagster.draft").write_text(_CONFIG, "utf-8")
            (home / "dagster.draft").replace(home / "dagster.yaml")
    return home


def open_instance(folder: Folder) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(folder)))
