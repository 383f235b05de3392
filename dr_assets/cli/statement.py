"""`dr statement`."""

import argparse
import datetime
import sys
from pathlib import Path

from dr_assets.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("meters", nargs="*", metavar="METER", help="write a page for each of these meters")
    add("--all", action="store_true", help="write a page for every customer called in the period")
    add("--month", type=_month, metavar="YYYY-MM", help="the period (default: every event so far)")
    add("--from", dest="first", type=_date, metavar="DATE", help="the period's first day, such as 2025-01-01")
    add("--to", dest="last", type=_date, metavar="DATE", help="its last day")
    add(
        "--out",
        type=Path,
        help="a folder, or a .html file for one meter (default: statements/ in the project)",
    )
    add(
        "--csv",
        type=Path,
        metavar="FILE",
        help="write a row for each customer and event; of everyone if no meter is named",
    )


def _date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date such as 2025-01-31") from None


def _month(text: str) -> tuple[datetime.date, datetime.date]:
    try:
        first = datetime.date.fromisoformat(f"{text}-01")
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a month such as 2025-01") from None
    return first, (first + datetime.timedelta(31)).replace(day=1) - datetime.timedelta(1)


def _check(args: argparse.Namespace) -> None:
    if not (args.meters or args.all or args.csv):
        raise UserError("Name a meter, or give --all for every page or --csv FILE for the rows.")
    if args.meters and args.all:
        raise UserError("Name meters or give --all, not both.")
    if args.month and (args.first or args.last):
        raise UserError("Give --month or --from and --to, not both.")
    if args.first and args.last and args.first > args.last:
        raise UserError(f"--from {args.first} is after --to {args.last}. Swap them.")
    if args.out and args.out.suffix.lower() == ".html" and len(args.meters) != 1:
        raise UserError(f"--out {args.out} is one file, and each meter has a page of its own. Name a folder.")


def run(args: argparse.Namespace) -> int:
    _check(args)
    from dr_assets.api.statements import Statements
    from dr_assets.pipeline.plan import staleness
    from dr_assets.pipeline.project import Project
    from dr_assets.pipeline.receipts import Ledger
    from dr_assets.steps.registry import STEPS, select

    project = Project(args.project)
    ledger = Ledger(project, STEPS)
    statements = Statements(ledger, *(args.month or (args.first, args.last)))
    meters = statements.checked(args.meters) if args.meters else statements.called()
    for warning in [*staleness(ledger, select(["settlement"])), *statements.warnings()]:
        print(f"Warning: {warning}", file=sys.stderr)
    try:
        if args.meters or args.all:
            out = args.out or project.folder.root / "statements"
            pages = statements.write_pages(meters, out)
            print("\n".join(map(str, pages)) if len(pages) <= 10 else f"{len(pages):,} pages in {out}")
        if args.csv:
            statements.write_csv(meters, args.csv)
            print(args.csv)
            if still_open := statements.open_months():
                print(
                    "Warning: `difference` is empty in the months that are not closed: "
                    f"{', '.join(still_open)}. `dr close --month` bills a month, or with "
                    "--already-billed records that it was billed.",
                    file=sys.stderr,
                )
    except (IsADirectoryError, NotADirectoryError, FileExistsError) as error:
        path = error.filename2 or error.filename
        raise UserError(f"{path} cannot be written: {error.strerror}. Name another path.") from None
    return 0
