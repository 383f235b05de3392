"""Running the `refresh` job in this process, as `dr run` does."""

from collections.abc import Sequence

import dagster as dg
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.execution.api import execute_run
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

from dr_assets.defs.refresh import backfill_stale, refresh_job
from dr_assets.defs.resources import Terminal, resources
from dr_assets.project.folder import Folder

_TERMINAL_TAG = "dr/refresh"
_QUIET = {"console": {"config": {"log_level": "CRITICAL"}}}
# Where `dr ui` serves the job, so that the run links to it and can be executed again from there.
_ORIGIN = RemoteJobOrigin(
    RemoteRepositoryOrigin(RegisteredCodeLocationOrigin("dr_assets.definitions"), "__repository__"),
    refresh_job.name,
)


def close_dead_runs(instance: dg.DagsterInstance, of_terminal: bool) -> None:
    """A killed run stays open for ever, and holds one of the queue's places."""
    status = dg.DagsterRunStatus
    for run in instance.get_runs(
        dg.RunsFilter(statuses=[status.NOT_STARTED, status.STARTING, status.STARTED])
    ):
        # A run that was executed again from the UI inherits the tag.
        if (_TERMINAL_TAG in run.tags and not run.parent_run_id) == of_terminal:
            instance.report_run_failed(run, "Its process ended before the run did.")


def run_refresh(
    folder: Folder, instance: dg.DagsterInstance, groups: Sequence[str], study: bool, terminal: Terminal
) -> None:
    """For use while holding the project's run lock. Raises what the steps raise."""
    close_dead_runs(instance, of_terminal=True)
    given = resources(str(folder.root), terminal)
    job = dg.Definitions(jobs=[refresh_job], resources=given).resolve_job_def(refresh_job.name)
    selection = {backfill_stale.name: {"config": {"groups": list(groups), "study": study}}}
    run = instance.create_run_for_job(
        job,
        run_config={"ops": selection, "loggers": _QUIET},
        tags={_TERMINAL_TAG: "dr run"},
        remote_job_origin=_ORIGIN,
    )
    try:
        execute_run(InMemoryJob(job), run, instance, raise_on_error=True)
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
