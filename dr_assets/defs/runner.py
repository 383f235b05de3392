"""Materialising the stale assets in this process, as `dr run` does."""

from collections.abc import Callable, Sequence

import dagster as dg

from dr_assets.defs import internals
from dr_assets.defs.assets import assets_of, refresh_job
from dr_assets.defs.planner import JOB, PlannedRun, next_run
from dr_assets.defs.resources import GROUPS_TAG, STUDY_TAG, Session
from dr_assets.pipeline.plan import Refresh
from dr_assets.pipeline.receipts import Ledger
from dr_assets.steps.registry import STEPS, select

_TERMINAL_TAG = "dr/refresh"
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def is_from_terminal(run: dg.DagsterRun) -> bool:
    """A run that was executed again from the UI inherits the tag."""
    return _TERMINAL_TAG in run.tags and not run.parent_run_id


def close_dead_runs(instance: dg.DagsterInstance, of_terminal: bool) -> None:
    """A killed run stays open for ever, and holds one of the queue's places."""
    status = dg.DagsterRunStatus
    unfinished = dg.RunsFilter(statuses=[status.NOT_STARTED, status.STARTING, status.STARTED])
    for record in instance.get_run_records(unfinished):
        if is_from_terminal(record.dagster_run) == of_terminal:
            internals.close_dead_run(instance, record.dagster_run)


def run_refresh(
    ledger: Ledger,
    instance: dg.DagsterInstance,
    groups: Sequence[str],
    study: bool,
    say: Callable[[str], None],
) -> None:
    """For use while holding the project's run lock. Raises what the steps raise."""
    close_dead_runs(instance, of_terminal=True)
    refresh = Refresh(ledger, select(groups, study), say)
    tags = {_TERMINAL_TAG: "dr run"}
    tags |= {GROUPS_TAG: " ".join(groups)} if groups else {}
    tags |= {STUDY_TAG: "true"} if study else {}
    remaining = STEPS
    while remaining and (planned := next_run(instance, refresh, remaining)):
        session = Session(refresh, say, attended=True)
        try:
            internals.execute_as_subset(job_of(planned, session), instance, QUIET, tags | planned.tags)
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        remaining = STEPS[STEPS.index(session.finished[-1]) + 1 :]
    refresh.finish()


def job_of(planned: PlannedRun, session: Session) -> dg.JobDefinition:
    """Of the run's own steps alone, since defining all of them takes longer than a small run does."""
    assets = [assets_of(step) for step in planned.steps]
    definitions = dg.Definitions(assets, jobs=[refresh_job(planned.steps)], resources={"session": session})
    return definitions.resolve_job_def(JOB)
