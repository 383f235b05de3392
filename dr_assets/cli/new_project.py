"""The work of `dr init`: sort the user's files, try them out, and write dr.toml."""

import argparse
import glob
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from dr_assets.cli.settings_text import path_patterns, settings_text, statements
from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar
from dr_assets.project.folder import Folder
from dr_assets.project.settings import SIDE_INPUTS, Settings
from dr_assets.readers.attempt import Finding, Undecided
from dr_assets.readers.survey import Survey, kinds_in, source_of, try_out

_READINGS_FLAGS = ("unit", "stamp", "minutes", "cumulative", "layout", "separator", "sheet", "meter_id")


def create(args: argparse.Namespace) -> None:
    folder = Folder.at(args.folder)
    if folder.settings_file.exists():
        raise UserError(
            f"{folder.settings_file} exists and is never overwritten. Edit it, or delete it first."
        )
    if any(path.is_file() for path in (folder.root, *folder.root.parents)):
        raise UserError(f"{args.folder} is not a folder. Name the project folder first: dr init DIR FILE...")
    paths, folders = _files(args.files)
    project = _project(args)
    surveys = _sort(paths, args, project["timezone"])
    for survey in surveys:
        try:
            try_out(survey, project["timezone"], partial(_decide, surveys))
        except UserError as error:
            raise UserError(
                f"{error}\nNo dr.toml was written; `dr init --help` lists flags for its settings."
            ) from None
        if (stamp := survey.settings.get("stamp")) and stamp.assumed and _is_interactive():
            survey.settings["stamp"] = _ask(
                f"{survey.paths[0].name}: {stamp.reason}", "stamp", "start", "end"
            )
    patterns = [path_patterns(survey, folder.root, folders) for survey in surveys]
    text = settings_text(project, surveys, patterns)
    folder.root.mkdir(parents=True, exist_ok=True)
    with folder.settings_file.open("x", encoding="utf-8") as file:
        file.write(text)
    for survey, names in zip(surveys, patterns, strict=True):
        _say(f"{survey.kind}: {', '.join(names)}\n  {survey.summary}")
        for statement in statements(survey):
            _say(f"  - {statement}")
    _say(f"Wrote {folder.settings_file}. Check what was assumed, then: dr run -C {_shell_word(args.folder)}")


def _files(names: list[str]) -> tuple[list[Path], set[Path]]:
    """The files named, and the folders that were named whole."""
    paths, folders = [], set()
    for name in names:
        path = Path(name).expanduser().absolute()
        if path.is_dir():
            folders.add(path.resolve())
            found = [p for p in sorted(path.iterdir()) if p.is_file() and not p.name.startswith((".", "~$"))]
            found = [p for p in found if p.suffix.lower() not in (".md", ".toml", ".pdf")]
        else:
            # Windows shells leave patterns to the program.
            found = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not found:
            raise UserError(
                f"{name} {'holds no files' if path.is_dir() else 'does not exist'}. Check the name."
            )
        paths += [file.parent.resolve() / file.name for file in found]
    return list(dict.fromkeys(paths)), folders


def _project(args: argparse.Namespace) -> dict[str, str]:
    timezone = args.timezone
    if timezone is None and _is_interactive():
        timezone = _prompt("The customers' time zone, such as Europe/London: ")
    if not timezone:
        raise UserError(
            "a file cannot say where its customers live. Add --timezone, such as --timezone Europe/London."
        )
    project = {"timezone": timezone, "holidays": args.holidays, "control_group": args.control_group}
    try:
        Settings.model_validate(project | {"readings": "-"})
    except ValidationError as error:
        raise _bad_flag(error) from None
    Calendar(timezone, args.holidays).is_holiday([np.datetime64("2024-01-01")])
    return {key: value for key, value in project.items() if value is not None}


def _flags(args: argparse.Namespace, kind: str) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in ("date_order", "decimal", "encoding")}
    given["timezone"] = args.source_timezone
    if kind == "weather":
        given["unit"] = args.temperature_unit
    if kind == "readings":
        given |= {name: getattr(args, name) for name in _READINGS_FLAGS}
        given["separator"] = "\t" if args.separator in (r"\t", "tab") else args.separator
        for pair in args.column:
            role, equals, name = pair.partition("=")
            if not equals:
                raise UserError(f"--column {pair} lacks a role. Write it like --column meter_id=Site.")
            given[f"columns.{role}"] = name
    given = {key: value for key, value in given.items() if value is not None}
    try:
        source_of(kind, given)
    except ValidationError as error:
        raise _bad_flag(error, {"timezone": "source-timezone"}) from None
    return given


def _bad_flag(error: ValidationError, flags: dict[str, str] | None = None) -> UserError:
    problem = error.errors()[0]
    key = str(problem["loc"][0])
    flag = (flags or {}).get(key, key.replace("_", "-"))
    return UserError(f"--{flag}: {problem['msg'].removeprefix('Value error, ')}")


def _sort(paths: list[Path], args: argparse.Namespace, timezone: str) -> list[Survey]:
    """A survey for each side input, and for each set of readings files with the same columns."""
    surveys: dict[tuple[Any, ...], Survey] = {}
    readings = source_of("readings", _flags(args, "readings"))
    for path in paths:
        try:
            kinds = kinds_in(path, source_of("customers", _flags(args, "customers")), timezone)
        except UserError:
            kinds = kinds_in(path, readings, timezone)
        if args.column and set(kinds) != {"readings"} and len(paths) == 1:
            kinds = {"readings": ()}
        for kind, signature in kinds.items():
            settings = {key: Finding(value, "") for key, value in _flags(args, kind).items()}
            key = (kind, path.parent, *signature) if kind == "readings" else (kind,)
            survey = surveys.setdefault(key, Survey(kind, [], settings))
            survey.paths.append(path)
            if kind != "readings" and len(survey.paths) > 1:
                raise UserError(
                    f"{survey.paths[0]} and {path} both hold {kind}. Join them, or name just one."
                )
    if not any(survey.kind == "readings" for survey in surveys.values()):
        held = ", ".join(f"{survey.paths[0].name} holds {survey.kind}" for survey in surveys.values())
        raise UserError(f"none of the files holds meter readings ({held}). Add a file that does.")
    return sorted(surveys.values(), key=lambda survey: ("readings", *SIDE_INPUTS).index(survey.kind))


def _decide(surveys: list[Survey], doubt: Undecided) -> Finding:
    if doubt.key == "date_order":
        elsewhere = [survey.settings[doubt.key].value for survey in surveys if doubt.key in survey.settings]
        doubt.choices = tuple(sorted(doubt.choices, key=lambda order: order not in elsewhere))
    if _is_interactive():
        return _ask(f"{doubt.place}: {doubt.doubt}", doubt.key, *doubt.choices)
    return Finding(doubt.choices[0], doubt.doubt, assumed=True)


def _ask(question: str, key: str, *choices: Any) -> Finding:
    """Enter takes the first choice. Other text is allowed where the choices are only examples."""
    by_text = {str(choice).lower() or "none": choice for choice in choices}
    while True:
        answer = _prompt(
            f"{question}\n  {key} ({', '.join(str(c) or 'none' for c in choices)}) [{choices[0]}]: "
        )
        value = (
            by_text.get(answer.lower(), int(answer) if answer.isdigit() else answer) if answer else choices[0]
        )
        try:
            source_of("readings" if choices[0] not in ("C", "F", "K") else "weather", {key: value})
        except ValidationError as error:
            _say(f"  {error.errors()[0]['msg'].removeprefix('Value error, ')}")
        else:
            return Finding(value, "")


def _prompt(question: str) -> str:
    try:
        return input(question).strip()
    except EOFError:
        raise UserError("no answer was given, so nothing was written. Answer, or use the flags.") from None


def _is_interactive() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty())


def _say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _shell_word(text: str) -> str:
    return f'"{text}"' if " " in text else text
