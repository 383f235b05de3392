"""`dr close`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from dr_assets.cli.output import FORMATS, printable, write_rows

if TYPE_CHECKING:
    from dr_assets.api.closing import Closed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--month",
        required=True,
        metavar="YYYY-MM",
        help="the month to bill; closing again bills only changes",
    )
    add(
        "--already-billed",
        nargs="?",
        type=Path,
        const=True,
        default=False,
        metavar="FILE",
        help="bill nothing, but record the month as billed: at the stored payments, or at the `meter_id` and "
        "`amount` of a CSV file",
    )
    add("--format", choices=FORMATS, default="table", help="csv and json print each customer's total")


def run(args: argparse.Namespace) -> int:
    from dr_assets.api.closing import close_month
    from dr_assets.pipeline.project import Project
    from dr_assets.report.spreadsheet import csv_text
    from dr_assets.settlement.money import decimals

    def say(line: str) -> None:
        print(printable(line), file=sys.stderr)

    project = Project(args.project)
    closed = close_month(project, args.month, args.already_billed, say)
    for warning in closed.warnings:
        say(f"Warning: {warning}")
    for line in _summary(closed, project.settings.timezone):
        print(printable(line), file=sys.stdout if args.format == "table" else sys.stderr)
    if args.format == "csv":
        sys.stdout.write(csv_text(closed.bills, decimals=decimals(closed.closing.currency)))
    elif args.format == "json":
        write_rows(list(closed.bills), closed.bills.itertuples(index=False), "json", sys.stdout)
    return 0


def _summary(closed: "Closed", timezone: str) -> list[str]:
    from dr_assets.plurals import counted
    from dr_assets.settlement.money import money_text

    closing = closed.closing
    total = money_text(closing.amount, closing.currency)
    if not closed.is_new:
        return [
            "Nothing has changed, so there is nothing to bill.",
            f"The latest closing is number {closing.closing}, of {closing.closed_month}, made on "
            f"{closing.closed_at.tz_convert(timezone):%Y-%m-%d at %H:%M} for {total}.",
            *([f"Its billing file: {closed.file}"] if closed.file else []),
        ]
    if closing.already_billed:
        return [f"{closing.closed_month} is closed, with {total} recorded as already billed."]
    lines = [f"{closing.closed_month} is closed: {total} to {counted(len(closed.bills), 'customer')}."]
    if closed.bills["corrections"].any():
        corrections = money_text(closed.bills["corrections"].sum(), closing.currency, signed=True)
        lines.append(f"Of that, {corrections} corrects earlier bills.")
    return [*lines, f"Billing file: {closed.file}"]
