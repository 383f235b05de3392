"""One Dagster multi-asset for each step: an asset for every table and model that the step writes.

In the `refresh` job a body computes those of the run's partitions that are stale. Materialised by hand, it
computes them all.
"""

import time
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from typing import Any

import dagster as dg

from dr_assets.defs import history, inputs, partitions, results
from dr_assets.defs.planner import FIRST_STEP_TAG, JOB
from dr_assets.defs.resources import Session
from dr_assets.defs.specs import DECLARATION_CHECK, asset_key, asset_spec, check_specs
from dr_assets.errors import UserError
from dr_assets.pipeline import summary
from dr_assets.pipeline.base_context import Outcome
from dr_assets.pipeline.execute import execute_all
from dr_assets.pipeline.plan import applies
from dr_assets.pipeline.step import Step
from dr_assets.steps.registry import STEPS
from dr_assets.store.parquet import DeclarationError
from dr_assets.store.warehouse import Partition, fingerprint


@cache
def assets_of(step: Step) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=step.name,
        description=step.description,
        specs=[asset_spec(step, output) for output in step.outputs],
        check_specs=check_specs(step),
        # A step spreads its partitions over the workers itself, and a run for each would start them again.
        backfill_policy=dg.BackfillPolicy.single_run() if step.partitioned else None,
        # The order also covers what is no dependency, such as the warnings that the report repeats.
        op_tags={"dagster/priority": str(-STEPS.index(step))},
    )
    def materialise(context: dg.AssetExecutionContext, session: dg.ResourceParam[Session]) -> Iterator[Any]:
        wanted = _partitions(context, step)
        stale = _to_compute(context, session, step, wanted)
        if session.halted:
            # An asset may be skipped, but not its checks.
            yield from results.check_results(session.refresh.ledger, step)
            return
        try:
            outcomes = _compute(context, session, step, stale) if stale else {}
        except DeclarationError as error:
            yield results.check_result(step, error.table, DECLARATION_CHECK, str(error))
            raise
        except UserError as error:
            if step is STEPS[0]:
                inputs.report_reading(context.instance, session.refresh.ledger.project, error)
            raise
        if step is STEPS[0]:
            inputs.report_reading(context.instance, session.refresh.ledger.project, None)
            partitions.register(context.instance, session.refresh.facts.partitions)
        yield from _results(context, session, step, {each: outcomes.get(each) for each in wanted})
        session.finished.append(step)

    return materialise


def refresh_job(steps: list[Step]) -> Any:
    return dg.define_asset_job(
        JOB,
        [assets_of(step) for step in steps],
        description="Computes what is missing or stale, through to tomorrow's bid and the report.",
        # Steps spread their own shards over the cores, so a process for each would only add start-up time.
        executor_def=dg.in_process_executor,
    )


def _partitions(context: dg.AssetExecutionContext, step: Step) -> list[Partition | None]:
    if not step.partitioned:
        return [None]
    if not (keys := context.partition_keys):
        raise dg.Failure("None of this run's partitions is registered any more, so nothing was computed.")
    return [*sorted(map(partitions.from_key, keys))]


def _to_compute(
    context: dg.AssetExecutionContext, session: Session, step: Step, wanted: list[Partition | None]
) -> list[Partition | None]:
    if context.run.job_name != JOB:
        return [each for each in wanted if applies(session.refresh.facts, step, each)]
    stale = [] if session.halted else session.refresh.judge(step)
    if FIRST_STEP_TAG in context.run.tags and not set(stale) <= set(wanted):
        context.log.info("Partitions outside this run's range are stale too, so the next run starts here.")
        session.halted = True
    return [each for each in stale if each in wanted]


def _compute(
    context: dg.AssetExecutionContext, session: Session, step: Step, stale: list[Partition | None]
) -> dict[Partition | None, Outcome]:
    began = time.monotonic()
    # Only `dr run` keeps the lock and the settings from one run to the next.
    by_hand = not session.attended
    with closing(execute_all(session.refresh.ledger, step, stale, context.run.run_id, by_hand)) as running:
        outcomes = dict(zip(stale, running, strict=True))
    session.refresh.ran(step)
    said = summary.lines_of(step, outcomes, time.monotonic() - began)
    context.log.info(said)
    session.say(said)
    return outcomes


def _results(
    context: dg.AssetExecutionContext,
    session: Session,
    step: Step,
    outcomes: dict[Partition | None, Outcome | None],
) -> Iterator[Any]:
    ledger = session.refresh.ledger
    marks = {each: summary.receipt_mark(ledger, step, each) for each in outcomes}
    for output in step.outputs:
        asset = asset_key(step, output)
        for partition, shown in results.metadata(context.instance, session, step, output, outcomes).items():
            key = partitions.to_key(partition) if partition else None
            context.add_asset_metadata(shown | {history.RECEIPT: marks[partition]}, asset, key)
        digests = [summary.digest(ledger, step, output, each) for each in outcomes]
        # Dagster takes one data version for a range of partitions.
        version = digests[0] if len(digests) == 1 else fingerprint(digests)
        yield dg.MaterializeResult(asset_key=asset, data_version=dg.DataVersion(version))
    yield from results.check_results(ledger, step)
