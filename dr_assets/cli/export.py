"""`dr export`."""

import argparse
import io
import json
import sys
import warnings
from pathlib import Path
from typing import Any

from dr_assets.cli.output import printable, write_rows
from dr_assets.errors import UserError

_WORKBOOK = "load-impacts.xlsx"
_FORMATS = ("xlsx", "csv", "json")
_ONLY_FOR = {"season": "impacts", "event": "openadr", "client": "openadr", "program": "openadr"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "what",
        choices=("impacts", "openadr"),
        help="impacts: each event's and the average event's hourly load impact; openadr: one event's usage, "
        "baseline and delivery as an OpenADR 3 report",
    )
    add("--format", choices=_FORMATS, help="by default that of --out, or else xlsx; for openadr, json")
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help=f"where to write (default: {_WORKBOOK} in the project; csv and json are printed)",
    )
    add("--group", help="only this tariff group")
    add("--zone", help="only the customers of this part of the network")
    add("--season", help="impacts: only this season, such as 2024-06-summer")
    add("--event", metavar="ID", help="openadr: the event to report")
    add("--client", metavar="NAME", help="openadr: the name by which the server knows you")
    add("--program", metavar="ID", help="openadr: the programID that 3.0 requires (default: the event's)")


def run(args: argparse.Namespace) -> int:
    from dr_assets.api.impacts import write_file
    from dr_assets.api.programme import Programme

    for flag, what in _ONLY_FOR.items():
        if getattr(args, flag) is not None and args.what != what:
            raise UserError(f"--{flag} belongs to `dr export {what}`.")
    suffix = args.out.suffix.lower()[1:] if args.out else ""
    form = args.format or (suffix if suffix in _FORMATS else None)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        programme = Programme.open(args.project)
        text = (_impacts if args.what == "impacts" else _openadr)(programme, args, form)
    for note in programme.notes:
        print(f"Warning: {printable(note)}", file=sys.stderr)
    if text is None:
        print(_workbook(args))
    elif args.out:
        write_file(args.out, text.encode())
        print(args.out)
    else:
        sys.stdout.write(text)
    return 0


def _workbook(args: argparse.Namespace) -> Path:
    return args.out or Path(args.project) / _WORKBOOK


def _impacts(programme: Any, args: argparse.Namespace, form: str | None) -> str | None:
    """The rows as text; None if the workbook was written."""
    from dr_assets.api.impacts import export_impacts

    chosen = {"season": args.season, "group": args.group, "zone": args.zone}
    if form in ("csv", "json"):
        return _text(export_impacts(programme, **chosen), form)
    export_impacts(programme, _workbook(args), **chosen)
    return None


def _openadr(programme: Any, args: argparse.Namespace, form: str | None) -> str:
    from dr_assets.api.openadr import export_openadr
    from dr_assets.settlement.openadr_report import as_rows

    if args.event is None:
        raise UserError("Name the event to report: dr export openadr --event ID.")
    if form == "xlsx":
        raise UserError("An OpenADR report is JSON. For a spreadsheet, use --format csv.")
    given = {name: getattr(args, name) for name in ("group", "zone", "client", "program")}
    report = export_openadr(programme, args.event, **{k: v for k, v in given.items() if v is not None})
    return _text(as_rows(report), form) if form == "csv" else f"{json.dumps(report, indent=2)}\n"


def _text(rows: Any, form: str) -> str:
    text = io.StringIO()
    write_rows(list(rows), rows.astype(object).where(rows.notna(), None).itertuples(index=False), form, text)
    return text.getvalue()
