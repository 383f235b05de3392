"""Running one step on one partition."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from dr_assets.pipeline.base_context import Outcome
from dr_assets.pipeline.compute import has_workers, partition_threads
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.fits import track_fits
from dr_assets.pipeline.memory import release_memory
from dr_assets.pipeline.plan import applies, stale_work
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import Step, with_upstream
from dr_assets.pipeline.workers import WORKERS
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
    project = ledger.project
    slot = slot_name(step.name, partition)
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
            track_fits(context, step, partition, run_id)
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
    # Without workers to keep busy, two threads would only take turns at the interpreter.
    crowded = step.overlaps and len(partitions) > 1 and has_workers(ledger.project.settings.compute)
    run = partial(execute, ledger, step, run_id=run_id, by_hand=by_hand, crowded=crowded)
    ledger.project.progress.begin(f"{step.group}: {step.name}", len(partitions))
    with partition_threads(2) if crowded else ThreadPoolExecutor(1) as threads:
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
