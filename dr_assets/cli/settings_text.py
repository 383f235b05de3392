"""The text of the dr.toml that `dr init` writes."""

import glob
import json
import textwrap
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from dr_assets.errors import UserError
from dr_assets.project.sections.households import Bids
from dr_assets.readers.attempt import Finding
from dr_assets.readers.survey import OPENADR, Survey

_MOST_NOTES = 12
_SHOWN_AS_ROLES = ("Columns not read", "Channel", "A meter's channels", "Each column is")
_MANY_FILES = ("readings", "calls")
_USUAL_WINDOW = ("17:00", "20:00")
_LEAD_DAYS = 2
Window = tuple[str, str] | None
"""The local start and end that most of the events had."""
_HINTS = {
    "holidays": '# holidays = "GB-ENG"  # Your country. Without it, public holidays count as business days.',
    "control_group": '# control_group = "Std"  # The tariff group that gets no signals or events, if any.',
}


def bid_terms(window: Window) -> str:
    start, end = window or _USUAL_WINDOW
    when = (
        f"for {start} to {end}, as most of the events were. Assumed to be"
        if window
        else f"assumed to be for {start} to {end},"
    )
    return (
        f"{when} paid {Bids().reward_per_kwh} a kWh where an event names no reward, and fined twice "
        "the reward, "
        f"on readings {_LEAD_DAYS} days old. Put your own terms under [bids]."
    )


def _bids(window: Window) -> list[str]:
    """The prices are left as comments, so that a run can tell an assumed reward from a stated one."""
    start, end = window or _USUAL_WINDOW
    usual = Bids()
    source = "As in most of the events" if window else "ASSUMED"
    return [
        "[bids]",
        f"{_line('start', start)}  # {source}: the local start of the window that you bid for.",
        f"{_line('end', end)}  # {source}: its end.",
        f"# reward_per_kwh = {usual.reward_per_kwh}  # ASSUMED until you set it: paid for each kWh "
        "delivered, up to the bid.",
        f"# penalty_per_kwh = {2 * usual.reward_per_kwh}  # ASSUMED to be twice the reward: charged "
        "for each kWh short of the bid.",
        f"confidence = {usual.confidence}  # ASSUMED: the chance with which firm capacity is delivered.",
        f"lead_days = {_LEAD_DAYS}  # ASSUMED: you bid a day ahead, with readings up to the day before that.",
    ]


def path_patterns(survey: Survey, root: Path, whole_folders: set[Path]) -> list[str]:
    """One pattern if it matches just these files, so that later exports are read too; else each file."""
    folder = survey.paths[0].parent
    # An outside path stays absolute, so that the project folder can be moved.
    base = folder.relative_to(root) if folder.is_relative_to(root) else folder
    names = [path.name for path in survey.paths]
    if survey.kind not in _MANY_FILES and len(names) == 1 and survey.signature != OPENADR:
        return [(base / names[0]).as_posix()]
    if any(path.parent != folder for path in survey.paths):
        folders = dict.fromkeys(path.parent for path in survey.paths)
        parts = [
            replace(survey, paths=[path for path in survey.paths if path.parent == each]) for each in folders
        ]
        return [name for part in parts for name in path_patterns(part, root, whole_folders)]
    if len(names) > 1 or folder in whole_folders:
        suffix = _shared_start([name[::-1] for name in names])[::-1]
        suffix = "".join(Path(f"x{suffix}").suffixes[-2 if suffix.endswith((".gz", ".bz2", ".xz")) else -1 :])
        for prefix in ("", _shared_start(names).rstrip("0123456789-_")):
            pattern = f"{glob.escape(prefix)}*{glob.escape(suffix)}"
            matches = {path.name for path in folder.glob(pattern) if not path.name.startswith(".")}
            if matches == set(names) and (suffix or folder != root):
                return [(Path(glob.escape(str(base))) / pattern).as_posix()]
    return [glob.escape((base / name).as_posix()) for name in names]


def _shared_start(names: list[str]) -> str:
    pairs = zip(min(names), max(names), strict=False)
    return "".join(letter for letter, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


def overview(survey: Survey) -> list[str]:
    """What was assumed or passed over, then each column's role and the figures to check."""
    settled = [
        f"{_line(key, found.value)}: {_why(found)}"
        for key, found in survey.settings.items()
        if found.reason and not key.startswith("channels.")
    ]
    notes = [
        note for note in _notes(survey) if not note.startswith(_SHOWN_AS_ROLES) or survey.kind != "readings"
    ]
    by_role: dict[str, list[str]] = {}
    for name, role in survey.roles.items():
        by_role.setdefault(role, []).append(name)
    names = {
        role: ", ".join(found if len(found) < 7 else [found[0], f"... {found[-1]} ({len(found):,})"])
        for role, found in by_role.items()
    }
    width = min(max(map(len, names.values()), default=0), 40)
    roles = [f"  {shown:{width}}  {role}" for role, shown in names.items()]
    return [
        *(f"- {line}" for line in settled + notes),
        *["Columns:"] * bool(roles),
        *roles,
        survey.summary,
        *survey.figures,
    ]


def settings_text(
    project: dict[str, str],
    surveys: list[Survey],
    patterns: list[list[str]],
    warnings: list[str],
    window: Window,
) -> str:
    lines = ["# Written by `dr init`. Paths are relative to this file. Check every line marked ASSUMED.", ""]
    lines += [_line(key, value) for key, value in project.items()]
    lines += [hint for key, hint in _HINTS.items() if key not in project]
    lines += [line for warning in warnings for line in _comment(f"WARNING. {warning}")]
    lines += ["", *_bids(window)]
    for survey, names in zip(surveys, patterns, strict=True):
        lines += ["", *_comment(f"{survey.summary}.")]
        for note in _notes(survey):
            lines += _comment(note)
        is_one_of_many = survey.kind in _MANY_FILES or sum(other.kind == survey.kind for other in surveys) > 1
        for name in [names] if survey.kind not in _MANY_FILES and len(names) > 1 else names:
            lines += [
                f"[[{survey.kind}]]" if is_one_of_many else f"[{survey.kind}]",
                _line("path", name),
            ]
            for key, found in survey.settings.items():
                lines += [*_comment(_why(found)), _line(key, found.value)]
    text = "\n".join(lines) + "\n"
    try:
        text.encode()
    except UnicodeEncodeError:
        raise UserError("a file's name is not valid Unicode, so dr.toml cannot hold it. Rename it.") from None
    return text


def _notes(survey: Survey) -> list[str]:
    more = len(survey.notes) - _MOST_NOTES
    return survey.notes[:_MOST_NOTES] + [
        f"And {more} more, listed in the table `source_files` after a run."
    ] * (more > 0)


def _why(found: Finding) -> str:
    return f"ASSUMED. {found.reason}" if found.assumed else found.reason


def _line(key: str, value: Any) -> str:
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"


def _comment(text: str) -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 108)]
