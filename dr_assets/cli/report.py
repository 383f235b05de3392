"""`dr report`."""

import argparse
import sys

from dr_assets.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--month", metavar="YYYY-MM", help="write that month's revenue, cost and margin to a page of its own"
    )


def run(args: argparse.Namespace) -> int:
    from dr_assets.pipeline.plan import staleness
    from dr_assets.pipeline.project import Project
    from dr_assets.pipeline.receipts import Ledger
    from dr_assets.steps.registry import GROUPS, STEPS, select
    from dr_assets.steps.report import write_month_report, write_report

    project = Project(args.project)
    if not project.warehouse.slots("meter_quality"):
        raise UserError(f"{project.folder.root} has no outputs yet. Run `dr run` there.")
    ledger = Ledger(project, STEPS)
    groups = ["settlement"] if args.month else [group for group in GROUPS if group != "report"]
    warnings = staleness(ledger, select(groups))
    if args.month:
        path = write_month_report(project, args.month, ledger.warnings(), warnings)
    else:
        write_report(project, project.warehouse.read, ledger.warnings(), warnings)
        path = project.folder.report
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(path)
    return 0
