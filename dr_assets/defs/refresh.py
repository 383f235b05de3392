"""The job that brings a project up to date. `dr run`, the sensor and the schedule all run it."""

import time
from collections.abc import Callable
from contextlib import closing

import dagster as dg
from dagster_duckdb import DuckDBResource
from pydantic import Field

from dr_assets.defs import results
from dr_assets.defs.mirror import Mirror
from dr_assets.defs.resources import ComputeResource, ProjectResource, Terminal
from dr_assets.defs.specs import DECLARATION_CHECK, asset_key
from dr_assets.pipeline.context import Outcome
from dr_assets.pipeline.execute import execute_all
from dr_assets.pipeline.plan import refresh, run_lock
from dr_assets.pipeline.receipts import FailedCheck, Ledger
from dr_assets.pipeline.seal import Seal
from dr_assets.pipeline.step import Step
from dr_assets.steps.registry import select
from dr_assets.store.parquet import DeclarationError
from dr_assets.store.warehouse import Partition

_SEAL = "dr/seal"


class Selection(dg.Config):
    groups: list[str] = Field(default=[], description="Asset groups, with their upstream. By default all.")
    study: bool = Field(default=False, description="Add the method comparisons.")


@dg.op(description="Runs each missing or stale partition, in order, and reports it on its assets.")
def backfill_stale(
    context: dg.OpExecutionContext,
    config: Selection,
    project: ProjectResource,
    compute: ComputeResource,
    duckdb: DuckDBResource,
    terminal: dg.ResourceParam[Terminal],
) -> None:
    def say(line: str) -> None:
        context.log.info(line)
        terminal.say(line)

    ledger, chosen = project.open(), select(config.groups, config.study)
    compute.apply(ledger.project)
    ledger.project.progress = terminal.progress
    with run_lock(ledger.project, say), duckdb.get_connection() as connection:
        context.instance.daemon_cursor_storage.set_cursor_values({_SEAL: ""})
        mirror = Mirror(context, ledger, connection, hurried=terminal.attended)
        seal, run = Seal(ledger), _Run(context, ledger, mirror, chosen, say)
        refresh(ledger, chosen, run.materialise, say, run.report)
        if not config.groups:
            context.instance.daemon_cursor_storage.set_cursor_values({_SEAL: seal.state(select())})


@dg.job(
    name="refresh",
    description="Backfills what is missing or stale, through to tomorrow's bid and the report.",
    executor_def=dg.in_process_executor,
)
def refresh_job() -> None:
    backfill_stale()


def is_mirrored(instance: dg.DagsterInstance, ledger: Ledger) -> bool:
    """Whether this instance has seen a whole refresh of the project as it now is."""
    return instance.daemon_cursor_storage.get_cursor_values({_SEAL}).get(_SEAL) == Seal(ledger).state(
        select()
    )


class _Run:
    def __init__(
        self,
        context: dg.OpExecutionContext,
        ledger: Ledger,
        mirror: Mirror,
        chosen: list[Step],
        say: Callable[[str], None],
    ) -> None:
        self._run_id, self._ledger, self._mirror, self._say = context.run.run_id, ledger, mirror, say
        self._chosen = chosen
        self._outcomes: dict[Partition | None, Outcome] = {}

    def materialise(self, step: Step, stale: list[Partition | None]) -> None:
        began = time.monotonic()
        try:
            with closing(execute_all(self._ledger, step, stale, self._run_id, by_hand=False)) as outcomes:
                for partition, outcome in zip(stale, outcomes, strict=True):
                    self._outcomes[partition] = outcome
        except Exception as error:
            self._mirror.failed(step, [each for each in stale if each not in self._outcomes])
            if isinstance(error, DeclarationError):
                asset = asset_key(step, error.table)
                self._mirror.history.checked(results.verdict(asset, DECLARATION_CHECK, str(error)))
            raise
        count = f" ({len(stale)} partition{'s' * (len(stale) > 1)})" if step.partitioned else ""
        self._say(f"{step.group}: {step.name}{count}, {time.monotonic() - began:.1f} s")
        remarks = [note for outcome in self._outcomes.values() for note in outcome.notes]
        remarks += [
            str(FailedCheck(name, problem, step.group))
            for outcome in self._outcomes.values()
            for name, problem in outcome.warnings.items()
            if problem
        ]
        for remark in dict.fromkeys(remarks):
            self._say(f"  {remark}")

    def report(self, step: Step) -> None:
        # A stale study of a chosen group has just been removed.
        pruned = step.study and any(each.group == step.group for each in self._chosen)
        self._mirror.tell(step, self._outcomes, refreshed=step in self._chosen or pruned)
        self._outcomes = {}
