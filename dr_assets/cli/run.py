"""`dr run`."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from dr_assets.cli.bid import headline
from dr_assets.cli.output import printable
from dr_assets.cli.terminal import say, showing

if TYPE_CHECKING:
    from dr_assets.pipeline.receipts import Ledger
    from dr_assets.pipeline.seal import Seal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help="asset groups, with their upstream (default: all)"
    )
    parser.add_argument("--study", action="store_true", help="add the papers' comparisons, and print them")
    parser.add_argument(
        "--retrain", action="store_true", help="refit the models now, whatever the policy says"
    )


def run(args: argparse.Namespace) -> int:
    if not bring_up_to_date(args.project, args.groups, args.study, args.retrain):
        say("Everything is up to date.")
    lines = summary(args.project, args.groups)
    if args.study:
        from dr_assets.cli.studies import paper_lines

        lines += paper_lines(args.project, args.groups)
    for line in lines:
        say(printable(line))
    return 0


def bring_up_to_date(
    folder: str, groups: Sequence[str] = (), study: bool = False, retrain: bool = False
) -> bool:
    """Says whether there was anything to do."""
    from dr_assets.pipeline.compute import start_workers
    from dr_assets.pipeline.plan import is_up_to_date, run_lock
    from dr_assets.pipeline.project import Project
    from dr_assets.pipeline.receipts import Ledger
    from dr_assets.steps.meters.inputs import inputs
    from dr_assets.steps.meters.sources import remember_files, request_retraining, stage_ahead
    from dr_assets.steps.registry import STEPS, select
    from dr_assets.store.tracking_store import check_reachable

    project = Project(folder)
    chosen = select(groups, study)
    if any(step.models for step in chosen):
        check_reachable()
    with run_lock(project, say), _side_thread() as beside:
        if retrain:
            request_retraining(project)
        ledger = Ledger(project, STEPS)
        if ledger.is_fresh(inputs, None):
            remember_files(project)
        else:
            # The workers parse new files while this process prepares the warehouse and loads Dagster.
            say("Reading the input files.")
            beside.submit(stage_ahead, project)
            if (
                sum(slot.rows for slot in project.warehouse.slots("meters"))
                > project.settings.compute.shard_meters
            ):
                start_workers(project.settings.compute, "dr_assets.steps.registry")
        project.prepare()
        fresh = is_up_to_date(ledger, chosen)
        if fresh and _dagster_seal(ledger).holds(chosen):
            return False

        from dr_assets.defs.instance import open_instance
        from dr_assets.defs.runner import run_refresh

        seal = _dagster_seal(ledger)
        with open_instance(project.folder) as instance, showing(project.progress):
            beside.shutdown()
            run_refresh(ledger, instance, groups, study, say)
        seal.affix(chosen)
        return not fresh


@contextmanager
def _side_thread() -> Iterator[Any]:
    from concurrent.futures import ThreadPoolExecutor

    from dr_assets.pipeline.workers import WORKERS

    with ThreadPoolExecutor(1) as thread:
        try:
            yield thread
        except KeyboardInterrupt:
            with WORKERS.stopped():
                thread.shutdown()
            raise


def _dagster_seal(ledger: "Ledger") -> "Seal":
    """While it holds, Dagster knows all that is stored and need not be loaded."""
    from dr_assets.pipeline.seal import Seal

    home = ledger.project.folder.dagster_home

    def stamps() -> list[Any]:
        """Any event, such as a wipe or a failure, changes the event log's files."""
        files = [home / "dagster.yaml", *sorted(home.glob("events/*.db")), *home.glob("events/*.db-wal")]
        found = [file.stat() for file in files if file.exists()]
        return [(each.st_size, each.st_mtime_ns) for each in found if each.st_size]

    return Seal(ledger, home / "seal.json", stamps)


def summary(folder: str, groups: Sequence[str] = ()) -> list[str]:
    """The standing bid, what to distrust and the report, as far as these groups reach."""
    from dr_assets.pipeline.plan import rollbacks
    from dr_assets.pipeline.project import Project
    from dr_assets.pipeline.receipts import Ledger
    from dr_assets.steps.registry import STEPS, select

    project = Project(folder)
    chosen = select(groups)
    ledger = Ledger(project, STEPS)
    written = {table for step in chosen for table in step.writes}
    lines = []
    if "next_bid" in written:
        bids = project.warehouse.read("next_bid")
        for name in ("start", "end"):
            bids[name] = bids[name].dt.tz_convert(project.settings.timezone)
        for bid in bids.fillna({"warnings": ""}).itertuples():
            lines += headline(bid)
            lines += [f"Warning: {warning}" for warning in bid.warnings.splitlines()]
        lines += dict.fromkeys(str(failed) for step in chosen for failed in ledger.failed_checks(step))
    lines += rollbacks(ledger, chosen)
    if "report" in written:
        lines.append(f"Report: {project.folder.report}")
    return ["", *lines] if lines else []
