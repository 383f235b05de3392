"""The work of `dr init`: sort the user's files, try them out, and write dr.toml."""

import argparse
import glob
import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from dr_assets.cli.init_flags import (
    bad_flag,
    give_meanings,
    name_columns,
    named_columns,
    settings_from,
    shell_word,
    with_flags,
)
from dr_assets.cli.init_questions import Unanswered, ask, choose, decide, prompt, say
from dr_assets.cli.settings_text import bid_terms, overview, path_patterns, settings_text
from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar, lacking_holidays
from dr_assets.programme.feeds import assumed_payer, only_payer
from dr_assets.programme.inputs import DEFAULT_GROUP, EVERY_GROUP
from dr_assets.project.folder import Folder
from dr_assets.project.sections.sources import SEVERAL_FILES
from dr_assets.project.settings import SIDE_INPUTS, Settings
from dr_assets.readers.attempt import Finding, Undecided, listed, quoted
from dr_assets.readers.columns.channels import label_of
from dr_assets.readers.side_inputs.glance import usual_window
from dr_assets.readers.survey import OPENADR, Content, Survey, contents, source_of, try_out

_KINDS = ("readings", *SIDE_INPUTS)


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
    try:
        surveys = _sort(paths, args, project["timezone"])
        for survey in surveys:
            try_out(survey, project["timezone"], partial(_decide, surveys, survey, project["timezone"]))
            if (stamp := survey.settings.get("stamp")) and stamp.assumed and _is_interactive():
                survey.settings["stamp"] = ask(
                    f"{survey.paths[0].name}: {stamp.reason}", "stamp", "start", "end"
                )
    except Unanswered:
        raise
    except UserError as error:
        raise UserError(
            f"{with_flags(str(error))}\nNo dr.toml was written; `dr init --help` lists its flags."
        ) from None
    warnings = _settle_control_group(args, project, surveys)
    warnings += _settle_payers(project, surveys)
    warnings += filter(None, [args.holidays and lacking_holidays(args.holidays)])
    warnings += _unknown_groups(surveys)
    if args.temperature_unit and not any(survey.kind == "weather" for survey in surveys):
        warnings.append("--temperature-unit has no effect, since no file was read as weather (see --kind).")
    patterns = [path_patterns(survey, folder.root, folders) for survey in surveys]
    events = [rows for survey in surveys if survey.kind == "events" for rows in survey.rows.values()]
    window = usual_window(pd.concat(events), project["timezone"]) if events else None
    text = settings_text(project, surveys, patterns, warnings, window)
    folder.root.mkdir(parents=True, exist_ok=True)
    with folder.settings_file.open("x", encoding="utf-8") as file:
        file.write(text)
    for survey, names in zip(surveys, patterns, strict=True):
        say("\n  ".join([f"{survey.kind}: {', '.join(names)}", *overview(survey)]))
    say(f"bids: {bid_terms(window)}")
    for warning in warnings:
        say(f"Warning: {warning}")
    say(f"Wrote {folder.settings_file}. Check what was assumed, then: dr run -C {shell_word(args.folder)}")


def _files(names: list[str]) -> tuple[list[Path], set[Path]]:
    """The files named, and the folders that were named whole."""
    paths = []
    folders = set()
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
        timezone = prompt("The customers' time zone, such as Europe/London: ")
    if not timezone:
        raise UserError(
            "a file cannot say where its customers live. Add --timezone, such as --timezone Europe/London."
        )
    project = {"timezone": timezone, "holidays": args.holidays, "control_group": args.control_group}
    try:
        Settings.model_validate(project | {"readings": "-"})
    except ValidationError as error:
        raise bad_flag(error) from None
    Calendar(timezone, args.holidays).is_holiday([np.datetime64("2024-01-01")])
    return {key: value for key, value in project.items() if value is not None}


def _sort(paths: list[Path], args: argparse.Namespace, timezone: str) -> list[Survey]:
    """A survey for each side input. Of a kind that may have several files, one for each layout."""
    found = [(path, content) for path in paths for content in _contents(path, args, timezone)]
    kinds, answers = _kinds(found, args)
    surveys: dict[tuple[Any, ...], Survey] = {}
    for path, content in found:
        kind = kinds[content]
        given = settings_from(args, kind) | answers.get(content, {})
        settings = {key: Finding(value, "") for key, value in given.items()}
        key = (kind, path.parent, *content.signature) if kind in ("readings", "calls") else (kind,)
        key = (kind, *content.signature) if kind in SEVERAL_FILES else key
        survey = surveys.setdefault(key, Survey(kind, [], settings, content.signature, content.numeric))
        survey.paths += [path] * (path not in survey.paths)
        if len(key) == 1 and len(survey.paths) > 1:
            raise UserError(
                f"{survey.paths[0]} and {path} both hold {kind}. Join them, name just one, or use --kind."
            )
    if "readings" not in kinds.values():
        held = ", ".join(f"{survey.paths[0].name} holds {survey.kind}" for survey in surveys.values())
        raise UserError(f"none of the files holds meter readings ({held}). Add one that does, or use --kind.")
    name_columns(args, list(surveys.values()))
    give_meanings(args, list(surveys.values()))
    return sorted(surveys.values(), key=lambda survey: _KINDS.index(survey.kind))


def _contents(path: Path, args: argparse.Namespace, timezone: str) -> list[Content]:
    try:
        return contents(path, source_of("customers", settings_from(args, "customers")), timezone)
    except UserError:
        return contents(
            path, source_of("readings", settings_from(args, "readings") | named_columns(args)), timezone
        )


def _kinds(
    found: list[tuple[Path, Content]], args: argparse.Namespace
) -> tuple[dict[Content, str], dict[Content, dict[str, Any]]]:
    """The kind of each layout, and the settings that came with an answer about it."""
    told: dict[Content, str] = {}
    for name, _, kind in (pair.rpartition("=") for pair in args.kind):
        named = [
            content for path, content in found if name and (path.name == name or path == Path(name).resolve())
        ]
        if not named or kind not in _KINDS:
            raise UserError(
                f"--kind needs one of the files and one of {', '.join(_KINDS)}, like a.csv=weather."
            )
        told |= dict.fromkeys(named, kind)
    kinds = {content: content.kind for _, content in found} | told
    if "readings" not in kinds.values():
        # Readings under an unknown name pass for weather if a temperature stands beside them.
        is_lone = len(found) == 1 and args.column
        kinds |= {
            c: "readings" for c in kinds if c not in told and (is_lone or (c.kind == "weather" and c.numeric))
        }
    answers = {}
    for path, content in {content: (path, content) for path, content in found}.values():
        has_rivals = list(kinds.values()).count("readings") > 1 or args.temperature_unit
        is_doubtful = not content.is_certain or content.kind != kinds[content]
        if content in told or not (is_doubtful and has_rivals and "weather" not in kinds.values()):
            continue
        key = f"kind.{json.dumps(path.name)}"
        ways: dict[str, dict[str, Any]] = {"Meter readings": {key: "readings"}}
        for name in content.numeric[:6]:
            ways[f"Weather, with the temperature in {quoted(name)}"] = {
                key: "weather",
                "columns.temperature_c": name,
            }
        answers[content] = choose(
            f"{path}: No column's name says what the file holds.", ways, _is_interactive()
        )
        kinds[content] = answers[content].pop(key)
    return kinds, answers


def _decide(surveys: list[Survey], survey: Survey, timezone: str, doubt: Undecided) -> dict[str, Finding]:
    """From the other files if they settle it, or else from the user."""
    as_meters = next((way for way in doubt.ways.values() if way.get("layout") == "meter_columns"), None)
    for customers in (other for other in surveys if as_meters and other.kind == "customers"):
        try_out(customers, timezone, partial(_decide, surveys, customers, timezone))
        columns = {label_of(name).remainder for name in survey.columns}
        if (
            as_meters
            and len(columns) > 1
            and columns <= {label_of(name).remainder for name in customers.meters}
        ):
            return {
                key: Finding(value, "The customers file lists these columns as meters.")
                for key, value in as_meters.items()
            }
    if doubt.key == "date_order":
        elsewhere = [survey.settings[doubt.key].value for survey in surveys if doubt.key in survey.settings]
        doubt.choices = tuple(sorted(doubt.choices, key=lambda order: order not in elsewhere))
    return decide(doubt, _is_interactive())


def _settle_control_group(
    args: argparse.Namespace, project: dict[str, str], surveys: list[Survey]
) -> list[str]:
    """Ask whether a group that no event calls is the control. Gives a warning if nobody could be asked."""
    everyone = _groups(surveys, "customers")
    uncalled = sorted(everyone - _groups(surveys, "events"))
    if args.control_group or args.no_control_group or len(everyone) < 2 or not uncalled:
        return []
    doubt = f"No event calls the tariff group{'s' * (len(uncalled) > 1)} {listed(uncalled)}."
    if any(survey.kind == "events" and survey.groups == {"all"} for survey in surveys):
        doubt = f"The events name no tariff group, and so call each of {listed(uncalled)}."
    if not _is_interactive():
        return [
            f"{doubt} Such customers are counted in the bid. If they are a control group, "
            f"set `control_group = {json.dumps(uncalled[0], ensure_ascii=False)}` in dr.toml (or use "
            "--control-group; --no-control-group says that there is none)."
        ]
    ways = {
        f"{quoted(group)} is a control group: keep it out of the bid": {"control_group": group}
        for group in uncalled
    }
    project |= choose(doubt, ways | {"There is no control group: bid them all": {}}, interactive=True)
    return []


def _settle_payers(project: dict[str, str], surveys: list[Survey]) -> list[str]:
    """Ask who pays prices that name no tariff group. Gives a warning where only one group can."""
    priced = _groups(surveys, "prices")
    named = priced | _groups(surveys, "events") - {"all"}
    groups = sorted(_groups(surveys, "customers") or (named if len(named) == 1 else [DEFAULT_GROUP]))
    warnings = []
    for survey in (s for s in surveys if s.kind == "prices" and not s.groups and "paid_by" not in s.settings):
        if payer := only_payer(groups, priced, project.get("control_group")):
            warnings.append(f"{survey.paths[0].name}: {assumed_payer(payer)}")
            continue
        ways = {f"{quoted(group)} pays them": {"paid_by": group} for group in groups}
        ways["No customer's price follows them"] = {"paid_by": ""}
        doubt = f"{survey.paths[0]}: Its prices name no tariff group, and not everyone pays a market's price."
        survey.settings["paid_by"] = Finding(choose(doubt, ways, _is_interactive())["paid_by"], "")
    return warnings


def _groups(surveys: list[Survey], kind: str) -> set[str]:
    return {group for survey in surveys if survey.kind == kind for group in survey.groups}


def _unknown_groups(surveys: list[Survey]) -> list[str]:
    """A warning if the events' groups are not the customers', as when one file gives the programme's name."""
    customers = _groups(surveys, "customers")
    events = _groups([survey for survey in surveys if survey.signature != OPENADR], "events")
    unknown = sorted(group for group in events - customers if group.lower() not in EVERY_GROUP)
    if not customers or not unknown:
        return []
    return [
        f"The events of {listed(unknown)} call nobody, as the customers' tariff groups are "
        f"{listed(sorted(customers))}. Spell the groups alike, or set "
        '`columns.tariff_group = ""` for the events to call every group.'
    ]


def _is_interactive() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty())
