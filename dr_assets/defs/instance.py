"""The project's own Dagster instance, under .dagster/."""

import os
import shutil

import dagster as dg
from filelock import FileLock

from dr_assets.defs.postgres import use_own_schema
from dr_assets.project.folder import Folder
from dr_assets.store import atomic
from dr_assets.store.user_cache import url_safe

_CONFIG = """\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
# Steps log events, not output, and capturing output starts two processes for every run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
event_log_storage:
  module: dr_assets.defs.event_log
  class: EventLog
  config:
    base_dir: events
"""


def open_instance(folder: Folder) -> dg.DagsterInstance:
    """Open the instance, creating it if need be, and point `DAGSTER_HOME` at it."""
    home = url_safe(folder.root) / folder.dagster_home.name
    home.mkdir(exist_ok=True)
    os.environ["DAGSTER_HOME"] = str(home)
    unfinished = home / ".creating"
    with FileLock(home / ".create.lock"):
        if unfinished.exists():
            # A kill cut the creation short, and half-made databases do not open.
            for leftover in (path for path in home.iterdir() if path.is_dir()):
                shutil.rmtree(leftover)
        elif not (home / "history").exists():
            unfinished.touch()
        if not (home / "dagster.yaml").exists():
            atomic.write_text(home / "dagster.yaml", _CONFIG)
        use_own_schema(folder)
        instance = dg.DagsterInstance.from_config(str(home))
        # Storages create their databases on first use.
        _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
        unfinished.unlink(missing_ok=True)
    return instance
