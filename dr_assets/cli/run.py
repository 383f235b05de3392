"""`dr run`."""

import argparse
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help="asset groups, with their upstream (default: all)"
    )
    parser.add_argument("--study", action="store_true", help="add the method comparisons")
    parser.add_argument(
        "--retrain", action="store_true", help="refit the models now, whatever the policy says"
    )


def run(args: argparse.Namespace) -> int:
    if not bring_up_to_date(args.project, args.groups, args.study, args.retrain):
        say("Everything is up to date.")
    return 0


def say(line: str) -> None:
    print(line, flush=True)


def bring_up_to_date(
    folder: str, groups: Sequence[str] = (), study: bool = False, retrain: bool = False
) -> int:
    from dr_assets.pipeline.plan import refresh, run_lock
    from dr_assets.pipeline.project import Project
    from dr_assets.pipeline.receipts import Ledger
    from dr_assets.steps.meters.inputs import inputs
    from dr_assets.steps.meters.sources import request_retraining, stage_ahead
    from dr_assets.steps.registry import STEPS, select
    from dr_assets.store.tracking_store import check_reachable

    project, chosen = Project(folder), select(groups, study)
    if any(step.models for step in chosen):
        check_reachable()
    with run_lock(project, say), ThreadPoolExecutor(1) as beside, ExitStack() as stack:
        if retrain:
            request_retraining(project)
        ledger = Ledger(project, STEPS)
        if not ledger.is_fresh(inputs, None):
            # The workers parse new files while this process prepares the warehouse and loads Dagster.
            say("Reading the input files.")
            beside.submit(stage_ahead, project)
        project.prepare()

        @cache
        def runner() -> Any:
            """Dagster is loaded only once there is work for it."""
            from dr_assets.defs.instance import open_instance
            from dr_assets.defs.runner import Runner

            instance = stack.enter_context(open_instance(project.folder))
            beside.shutdown()
            return Runner(project, instance, say)

        return refresh(ledger, chosen, lambda step, stale: runner()(step, stale), say)
