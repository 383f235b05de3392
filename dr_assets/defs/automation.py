"""Keeping a project fresh without a click, and raising the alarm when its inputs fail."""

import time

import dagster as dg
from filelock import Timeout

from dr_assets.defs import inputs
from dr_assets.defs.assets import refresh_job
from dr_assets.defs.planner import FIRST_STEP_TAG, JOB, PlannedRun, next_run
from dr_assets.defs.resources import GROUPS_TAG, STUDY_TAG, ProjectResource, chosen_by
from dr_assets.defs.runner import close_dead_runs, is_from_terminal
from dr_assets.errors import UserError
from dr_assets.pipeline.plan import Refresh
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.seal import Seal
from dr_assets.steps.meters.monitoring import input_state
from dr_assets.steps.registry import STEPS, select
from dr_assets.store import closings
from dr_assets.store.warehouse import fingerprint

refresh = refresh_job(STEPS)

Answer = dg.RunRequest | dg.SkipReason

_BUSY = dg.SkipReason("Another run is working on this project.")
_UP_TO_DATE = dg.SkipReason("Everything is up to date.")
# A run takes the lock moments after it starts. One that has not done so in this time was killed.
_STARTING_SECONDS = 60
# When the inputs are at fault, this run fails with the reason, where people look for it.
_READING = PlannedRun(STEPS[:1], {FIRST_STEP_TAG: STEPS[0].name})
_RUNNING = dg.DefaultSensorStatus.RUNNING


@dg.schedule(job=refresh, cron_schedule="0 * * * *", default_status=dg.DefaultScheduleStatus.RUNNING)
def hourly_backfill(context: dg.ScheduleEvaluationContext, project: ProjectResource) -> Answer:
    """Backfills missing and stale partitions, and so retries whatever failed. Fails if readings are late."""
    problems = _check_inputs(context.instance, project)
    answer = _request(context.instance, project, unreadable=bool(problems[inputs.READABLE]))
    if answer is _UP_TO_DATE and (late := problems[inputs.ARRIVING]):
        raise dg.Failure(late)
    return answer


@dg.sensor(job=refresh, minimum_interval_seconds=10, default_status=_RUNNING)
def inputs_changed(context: dg.SensorEvaluationContext, project: ProjectResource) -> Answer:
    """Refreshes once for each new state of the input files, dr.toml, the ledger and the champion models."""
    problem = _check_inputs(context.instance, project)[inputs.READABLE]
    try:
        ledger = Ledger(Project(project.folder), STEPS)
        state = _state(context.instance, ledger)
        # A finished project that is new to this instance has nothing to wait for.
        settled = context.cursor == state or (context.cursor is None and Seal(ledger).holds(select()))
        if context.cursor not in (state, f"{state} handled"):
            inputs.observe_inputs(context.instance, ledger.project)
    except UserError as error:
        state = fingerprint(str(error))
        settled = context.cursor == state
    if context.cursor == f"{state} handled":
        if problem:
            raise dg.Failure(problem)
        return dg.SkipReason("No file has changed.")
    if not settled:
        context.update_cursor(state)
        return dg.SkipReason("Waiting one tick, in case a file is still being copied.")
    answer = _request(context.instance, project, unreadable=bool(problem))
    if answer is not _BUSY:
        context.update_cursor(f"{state} handled")
    return answer


@dg.sensor(job=refresh, minimum_interval_seconds=5, default_status=_RUNNING)
def refresh_continues(context: dg.SensorEvaluationContext, project: ProjectResource) -> Answer:
    """When a run of a refresh has succeeded, asks for the partitions that are stale next."""
    newest = context.instance.get_run_records(dg.RunsFilter(job_name=JOB), limit=1)
    run = newest[0].dagster_run if newest else None
    if run is None or not run.is_success or run.run_id == context.cursor or is_from_terminal(run):
        return dg.SkipReason("No refresh is waiting for its next run.")
    answer = _request(context.instance, project, unreadable=False, after=run)
    if answer is not _BUSY:
        context.update_cursor(run.run_id)
    return answer


def _request(
    instance: dg.DagsterInstance,
    project: ProjectResource,
    unreadable: bool,
    after: dg.DagsterRun | None = None,
) -> Answer:
    """The first run of a refresh, or the one that follows `after`."""
    if _is_starting(instance):
        return _BUSY
    try:
        planned = _READING if unreadable else _plan(instance, Project(project.folder), after)
    except Timeout:
        return _BUSY
    if planned is None:
        return _UP_TO_DATE
    before = after.tags if after else {}
    if before.get(FIRST_STEP_TAG) in [step.name for step in STEPS[STEPS.index(planned.steps[0]) :]]:
        # Going back could go on for ever, or read a file that is still being copied.
        return dg.SkipReason("Something changed during the refresh. The next refresh will take it up.")
    inherited = {name: before[name] for name in (GROUPS_TAG, STUDY_TAG) if name in before}
    return dg.RunRequest(asset_selection=planned.assets, tags=inherited | planned.tags)


def _plan(instance: dg.DagsterInstance, project: Project, after: dg.DagsterRun | None) -> PlannedRun | None:
    with project.warehouse.lock("run", reentrant=True).acquire(timeout=0):
        close_dead_runs(instance, of_terminal=True)
        project.prepare()
        walk = Refresh(Ledger(project, STEPS), chosen_by(after) if after else select(), lambda line: None)
        planned = next_run(instance, walk, STEPS)
        if planned is None:
            walk.finish()
        return planned


def _is_starting(instance: dg.DagsterInstance) -> bool:
    status = dg.DagsterRunStatus
    unfinished = dg.RunsFilter(job_name=JOB, statuses=[status.QUEUED, status.STARTING, status.STARTED])
    return any(
        record.start_time is None or time.time() - record.start_time < _STARTING_SECONDS
        for record in instance.get_run_records(unfinished)
    )


def _state(instance: dg.DagsterInstance, ledger: Ledger) -> str:
    # Wiping an asset takes it off this list.
    entries = [record.asset_entry for record in instance.get_asset_records()]
    recorded = sorted(entry.asset_key.to_user_string() for entry in entries if entry.last_materialization)
    files = [input_state(ledger.project), closings.signature(ledger.project.folder)]
    return fingerprint([files, ledger.moved_champions(select()), recorded])


def _check_inputs(instance: dg.DagsterInstance, project: ProjectResource) -> dict[str, str | None]:
    found = inputs.input_problems(instance, project.folder)
    for evaluation in found.values():
        inputs.report(instance, evaluation)
    return {name: evaluation.description for name, evaluation in found.items()}
