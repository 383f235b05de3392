"""Keeping a project fresh without a click, and raising the alarm when its inputs fail."""

import json
from collections.abc import Iterator

import dagster as dg

from dr_assets.defs import inputs, results
from dr_assets.defs.asset_history import AssetHistory
from dr_assets.defs.refresh import is_mirrored, refresh_job
from dr_assets.defs.resources import ProjectResource
from dr_assets.pipeline.plan import is_up_to_date
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.seal import Seal
from dr_assets.steps.meters.sources import signature
from dr_assets.steps.registry import select
from dr_assets.store.warehouse import fingerprint

_WAITING = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING]
_PROBLEMS = "dr/input_problems"


@dg.multi_asset_check(specs=inputs.input_check_specs())
def check_inputs(project: ProjectResource) -> Iterator[dg.AssetCheckResult]:
    unknown = {inputs.ARRIVING: "The inputs cannot be read."}
    for name, problem in (unknown | inputs.input_problems(project.folder)).items():
        yield dg.AssetCheckResult(**results.verdict(inputs.READINGS, name, problem))


@dg.schedule(job=refresh_job, cron_schedule="0 * * * *", default_status=dg.DefaultScheduleStatus.RUNNING)
def hourly_backfill(
    context: dg.ScheduleEvaluationContext, project: ProjectResource
) -> dg.RunRequest | dg.SkipReason:
    """Backfills missing and stale partitions, and so retries whatever failed. Fails if readings are late."""
    problems = _check_inputs(context.instance, project)
    if problems[inputs.READABLE] or _needs_refresh(context.instance, project.open()):
        return dg.RunRequest()
    if late := problems[inputs.ARRIVING]:
        raise dg.Failure(late)
    return dg.SkipReason("Everything is up to date.")


@dg.sensor(job=refresh_job, minimum_interval_seconds=10, default_status=dg.DefaultSensorStatus.RUNNING)
def inputs_changed(
    context: dg.SensorEvaluationContext, project: ProjectResource
) -> dg.RunRequest | dg.SkipReason:
    """Refreshes once for each new state of the input files, dr.toml and the champion models."""
    problem = _check_inputs(context.instance, project)[inputs.READABLE]
    ledger = None if problem else project.open()
    state = fingerprint(problem if ledger is None else _state(ledger))
    if context.cursor == f"{state} handled":
        if problem:
            raise dg.Failure(problem)
        return dg.SkipReason("No file has changed.")
    # A finished project that is new to this instance has nothing to wait for.
    finished = context.cursor is None and ledger is not None and Seal(ledger).holds(select())
    if context.cursor != state and not finished:
        if ledger is not None:
            inputs.observe_inputs(AssetHistory(context.instance), ledger.project)
        context.update_cursor(state)
        return dg.SkipReason("Waiting one tick, in case a file is still being copied.")
    if context.instance.get_runs(dg.RunsFilter(job_name=refresh_job.name, statuses=_WAITING), limit=1):
        return dg.SkipReason("A refresh is about to start.")
    context.update_cursor(f"{state} handled")
    if ledger is not None and not _needs_refresh(context.instance, ledger):
        return dg.SkipReason("Everything is up to date.")
    return dg.RunRequest()


def _state(ledger: Ledger) -> list[object]:
    project = ledger.project
    return [
        signature(project),
        project.folder.settings_file.stat().st_mtime_ns,
        ledger.moved_champions(select()),
    ]


def _needs_refresh(instance: dg.DagsterInstance, ledger: Ledger) -> bool:
    return not (is_mirrored(instance, ledger) and is_up_to_date(ledger, select()))


def _check_inputs(instance: dg.DagsterInstance, project: ProjectResource) -> dict[str, str | None]:
    """Each result is recorded when it differs from the last."""
    problems, storage = inputs.input_problems(project.folder), instance.daemon_cursor_storage
    before = json.loads(storage.get_cursor_values({_PROBLEMS}).get(_PROBLEMS, "{}"))
    if changed := dict(problems.items() - before.items()):
        for name, problem in changed.items():
            verdict = results.verdict(inputs.READINGS, name, problem)
            instance.report_runless_asset_event(dg.AssetCheckEvaluation(**verdict))
        storage.set_cursor_values({_PROBLEMS: json.dumps(before | changed)})
    return problems
