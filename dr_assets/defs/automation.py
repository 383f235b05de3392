"""Keeping a project fresh without a click: one job, an hourly schedule and a sensor on the files."""

import dagster as dg

from dr_assets.defs import partitions
from dr_assets.defs.resources import ProjectResource
from dr_assets.defs.runner import Runner
from dr_assets.errors import UserError
from dr_assets.pipeline.plan import is_up_to_date, refresh, run_lock
from dr_assets.pipeline.project import Facts
from dr_assets.steps.meters.sources import signature
from dr_assets.steps.registry import select
from dr_assets.store.warehouse import fingerprint

_WAITING = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING]


@dg.op(description="Starts a run for each missing or stale partition, in order, as `dr run` does.")
def backfill_stale(context: dg.OpExecutionContext, project: ProjectResource) -> None:
    ledger = project.open()
    with run_lock(ledger.project, context.log.info):
        refresh(
            ledger, select(), Runner(ledger.project, context.instance, context.log.info), context.log.info
        )


@dg.job(
    name="refresh",
    description="Backfills what is missing or stale, through to tomorrow's bid and the report.",
)
def refresh_job() -> None:
    backfill_stale()


@dg.schedule(job=refresh_job, cron_schedule="0 * * * *", default_status=dg.DefaultScheduleStatus.RUNNING)
def hourly_backfill(project: ProjectResource) -> dg.RunRequest | dg.SkipReason:
    """Backfills missing and stale partitions, and so retries whatever failed."""
    if is_up_to_date(project.open(), select()):
        return dg.SkipReason("Everything is up to date.")
    return dg.RunRequest()


@dg.sensor(job=refresh_job, minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING)
def inputs_changed(
    context: dg.SensorEvaluationContext, project: ProjectResource
) -> dg.RunRequest | dg.SkipReason:
    """Refreshes once for each new state of the input files and dr.toml."""
    try:
        ledger = project.open()
        state = fingerprint(
            [signature(ledger.project), ledger.project.folder.settings_file.stat().st_mtime_ns]
        )
    except UserError as error:
        return dg.SkipReason(str(error))
    partitions.register(context.instance, Facts(ledger.project).partitions)
    if context.cursor == f"{state} handled":
        return dg.SkipReason("No file has changed.")
    if context.cursor != state:
        context.update_cursor(state)
        return dg.SkipReason("Waiting one tick, in case a file is still being copied.")
    if context.instance.get_runs(dg.RunsFilter(job_name=refresh_job.name, statuses=_WAITING), limit=1):
        return dg.SkipReason("A refresh is about to start.")
    context.update_cursor(f"{state} handled")
    if is_up_to_date(ledger, select()):
        return dg.SkipReason("Everything is up to date.")
    return dg.RunRequest(run_key=state)
