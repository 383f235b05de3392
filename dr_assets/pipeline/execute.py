"""Running one step on one partition."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from dr_assets.pipeline.context import Context, Outcome
from dr_assets.pipeline.memory import release_memory
from dr_assets.pipeline.plan import applies, stale_work
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.receipts import Ledger, registered_name
from dr_assets.pipeline.step import Step, with_upstream
from dr_assets.pipeline.workers import WORKERS
from dr_assets.store.champions import FINGERPRINT_TAG
from dr_assets.store.warehouse import Partition, Slot, slot_name

_TRACKING = threading.Lock()  # partitions that overlap share one MLflow client


def execute(
    ledger: Ledger,
    step: Step,
    partition: Partition | None,
    run_id: str = "",
    by_hand: bool = False,
    crowded: bool = False,
) -> Outcome:
    """Run the step and store what it wrote. If it fails, what was stored before stays."""
    project, slot = ledger.project, slot_name(step.name, partition)
    with project.warehouse.draft(slot) as draft:
        context = Context(ledger, step, partition, draft)
        context.crowded = crowded
        if by_hand and step.learns_from and any(stale_work(ledger, with_upstream([step], ledger.steps)[:-1])):
            # It is ahead of its inputs: the fit must not pass for a current one.
            context.receipt.recipe = "premature"
        if applies(Facts(project), step, partition):
            step.run(context)
        context.flush()
        with _TRACKING:
            _track(context, step, run_id)
        ledger.drop_superseded(step)
        project.warehouse.commit(draft, slot, partition, context.parts)
        for table, parts in context.parts.items():
            context.receipt.tables_written[table] = Slot(draft, partition, tuple(parts)).digest
        context.receipt.checks = {name: context.outcome.warnings.get(name) for name in step.checks}
        ledger.save(slot, context.receipt)
    release_memory()
    return context.outcome


def execute_all(
    ledger: Ledger, step: Step, partitions: Sequence[Partition | None], run_id: str, by_hand: bool
) -> Generator[Outcome, None, None]:
    crowded = step.overlaps and len(partitions) > 1
    run = partial(execute, ledger, step, run_id=run_id, by_hand=by_hand, crowded=crowded)
    ledger.project.progress.begin(f"{step.group}: {step.name}", len(partitions))
    with ThreadPoolExecutor(2) as threads:
        outcomes = threads.map(run, partitions) if crowded else map(run, partitions)
        try:
            for outcome in outcomes:
                ledger.project.progress.finish_partition()
                yield outcome
        except BaseException as error:
            threads.shutdown(wait=False, cancel_futures=True)
            if not isinstance(error, Exception | GeneratorExit):
                with WORKERS.stopped():  # an interrupt must not wait for their tasks
                    threads.shutdown()
            raise
        finally:
            ledger.project.progress.end()


def _track(context: Context, step: Step, run_id: str) -> None:
    tags = {
        "system": step.group,
        "step": step.name,
        "tariff_group": context.group,
        "season": context.season,
        "labels": context.labels,
        "dagster_run": run_id,
        FINGERPRINT_TAG: context.receipt.input_fingerprint,
    }
    for fit in context.outcome.fits:
        if fit.register:
            context.receipt.models_written.append(fit.register)
            fit = replace(fit, register=registered_name(fit.register, context.partition))
        name = " ".join([step.group, fit.method, *(context.partition or ())])
        context.project.tracker.log(fit, name, tags, step.description)
