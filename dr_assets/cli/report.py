"""`dr report`."""

import argparse
import sys

from dr_assets.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes the project folder alone."""


def run(args: argparse.Namespace) -> int:
    from dr_assets.pipeline.plan import staleness
    from dr_assets.pipeline.project import Project
    from dr_assets.pipeline.receipts import Ledger
    from dr_assets.steps.registry import GROUPS, STEPS, select
    from dr_assets.steps.report.page import write_report

    project = Project(args.project)
    if not project.warehouse.slots("meter_quality"):
        raise UserError(f"{project.folder.root} has no outputs yet. Run `dr run` there.")
    ledger = Ledger(project, STEPS)
    warnings = staleness(ledger, select([group for group in GROUPS if group != "report"]))
    write_report(project, project.warehouse.read, ledger.warnings(), warnings)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(project.folder.report)
    return 0
