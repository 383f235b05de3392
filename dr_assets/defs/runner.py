"""Materialising steps as Dagster runs in this process."""

import time
from collections.abc import Callable

import dagster as dg

from dr_assets.defs import partitions
from dr_assets.defs.assets import REFRESH_TAG, assets_of
from dr_assets.defs.resources import resources
from dr_assets.pipeline.project import Facts, Project
from dr_assets.pipeline.step import Step
from dr_assets.store.warehouse import Partition

_FIRST, _LAST = "dagster/asset_partition_range_start", "dagster/asset_partition_range_end"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def close_dead_runs(instance: dg.DagsterInstance, of_refresh: bool) -> None:
    """A killed run stays open for ever, and holds one of the queue's places."""
    status = dg.DagsterRunStatus
    for run in instance.get_runs(
        dg.RunsFilter(statuses=[status.NOT_STARTED, status.STARTING, status.STARTED])
    ):
        if (REFRESH_TAG in run.tags) == of_refresh:
            instance.report_run_failed(run, "Its process ended before the run did.")


class Runner:
    """For use while holding the project's run lock."""

    def __init__(self, project: Project, instance: dg.DagsterInstance, say: Callable[[str], None]) -> None:
        self._project, self._instance, self._say = project, instance, say
        partitions.register(instance, Facts(project).partitions)
        close_dead_runs(instance, of_refresh=True)

    def __call__(self, step: Step, stale: list[Partition | None]) -> None:
        began, remarks = time.monotonic(), []
        definitions = dg.Definitions(
            assets=[assets_of(step)],
            jobs=[dg.define_asset_job(f"refresh_{step.name}", [assets_of(step)])],
            resources=resources(str(self._project.folder.root)),
        )
        job = definitions.resolve_job_def(f"refresh_{step.name}")
        blocks = partitions.ranges(self._instance, [partition for partition in stale if partition])
        for tags in (
            [{_FIRST: block.start, _LAST: block.end} for block in blocks] if step.partitioned else [{}]
        ):
            result = job.execute_in_process(_QUIET, self._instance, tags={REFRESH_TAG: "true", **tags})
            for event in result.asset_materializations_for_node(step.name):
                remarks += (
                    str(event.metadata["notes"].value).splitlines() if "notes" in event.metadata else []
                )
            remarks += [
                f"Warning: {c.description}" for c in result.get_asset_check_evaluations() if not c.passed
            ]
        count = f" ({len(stale)} partition{'s' * (len(stale) > 1)})" if step.partitioned else ""
        self._say(f"{step.group}: {step.name}{count}, {time.monotonic() - began:.1f} s")
        for remark in dict.fromkeys(remarks):
            self._say(f"  {remark}")
