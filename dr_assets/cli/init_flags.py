"""Between the flags of `dr init` and the keys of dr.toml, in both directions."""

import argparse
import json
import os
import re
import shlex
import subprocess
from typing import Any

from pydantic import ValidationError

from dr_assets.errors import UserError
from dr_assets.readers.attempt import Finding, meaning_key
from dr_assets.readers.cells.zones import is_plainly_a_zone
from dr_assets.readers.columns.channels import setting_key
from dr_assets.readers.columns.layout import ROLES
from dr_assets.readers.side_inputs.glossaries import MEANINGS
from dr_assets.readers.side_inputs.kinds import FORMS
from dr_assets.readers.survey import Survey, source_of
from dr_assets.readers.vocabulary import words

_READINGS_FLAGS = ("unit", "stamp", "minutes", "cumulative", "layout", "separator", "sheet", "meter_id")
_ADVICE = re.compile(r"([Ss])et `(\S+) = (.*?)`( \(or .*?\))? beside this file's `path` in dr\.toml")


def settings_from(args: argparse.Namespace, kind: str) -> dict[str, Any]:
    """What the flags say of every file of a kind."""
    given = {name: getattr(args, name) for name in ("date_order", "decimal", "encoding")}
    given["timezone"] = args.source_timezone
    if kind == "weather":
        given["unit"] = args.temperature_unit
    if kind == "prices":
        given |= {"area": args.area, "paid_by": args.paid_by}
    if kind == "readings":
        given |= {name: getattr(args, name) for name in _READINGS_FLAGS}
        given["separator"] = "\t" if args.separator in (r"\t", "tab") else args.separator
    given = {key: value for key, value in given.items() if value is not None}
    try:
        source_of(kind, given)
    except ValidationError as error:
        raise bad_flag(error, {"timezone": "source-timezone"}) from None
    return given


def named_columns(args: argparse.Namespace) -> dict[str, str]:
    if bare := [pair for pair in args.column if "=" not in pair]:
        raise UserError(f"--column {bare[0]} lacks a role. Write it like --column meter_id=Site.")
    return {f"columns.{role}": name for role, _, name in (pair.partition("=") for pair in args.column)}


def name_columns(args: argparse.Namespace, surveys: list[Survey]) -> None:
    """Give each --column and --channel to the files that have such a column, or else to all readings."""
    named_columns(args)
    given = [
        (f"columns.{role}", name, name) for role, _, name in (pair.partition("=") for pair in args.column)
    ]
    for name, _, role in (pair.rpartition("=") for pair in args.channel):
        if not name or role not in ("import", "export", "ignore"):
            raise UserError(
                "--channel needs a name and import, export or ignore, like --channel Roof=export."
            )
        given.append((setting_key(name), role, name))
    readings = [survey for survey in surveys if survey.kind == "readings"]
    for key, value, name in given:
        role = key.removeprefix("columns.")
        own = readings if role in ROLES or role == key else []
        sides = [s for s in surveys if s.kind in FORMS and role in FORMS[s.kind].names]
        having = [[s for s in group if not name or words(name) in s.signature] for group in (own, sides)]
        for survey in having[0] or having[1] or own or sides or readings:
            survey.settings[key] = Finding(value, "")


def give_meanings(args: argparse.Namespace, surveys: list[Survey]) -> None:
    """Give each --meaning to the files that have such a column, or else to those whose words it may fit."""
    for text, _, meaning in (pair.rpartition("=") for pair in args.meaning):
        if not text or not meaning:
            raise UserError(
                "--meaning needs a header or a word, and its meaning, like --meaning Region=ignore."
            )
        sides = [survey for survey in surveys if survey.kind in FORMS]
        having = [survey for survey in surveys if words(text) in survey.signature]
        speaking = [survey for survey in sides if meaning in MEANINGS.get(survey.kind, ())]
        for survey in having + speaking or (surveys if is_plainly_a_zone(meaning) else sides):
            survey.settings[meaning_key(text)] = Finding(meaning, "")


def bad_flag(error: ValidationError, flags: dict[str, str] | None = None) -> UserError:
    problem = error.errors()[0]
    key = str(problem["loc"][0])
    flag = (flags or {}).get(key, key.replace("_", "-"))
    return UserError(f"--{flag}: {problem['msg'].removeprefix('Value error, ')}")


def flags_for(settings: dict[str, Any]) -> str:
    """The flags that give these keys of dr.toml, ready to paste into a shell."""
    flags = []
    for key, value in settings.items():
        table, _, name = key.partition(".")
        if isinstance(value, bool):
            flags.append(f"--{'' if value else 'no-'}{key}")
            continue
        flag = {"timezone": "source-timezone"}.get(
            key, table.removesuffix("s") if name else key.replace("_", "-")
        )
        text = f"{json.loads(name) if name.startswith(chr(34)) else name}={value}" if name else str(value)
        flags.append(f"--{flag}{'=' if text.startswith('-') else ' '}{shell_word(text)}")
    return " ".join(flags)


def with_flags(message: str) -> str:
    """A reader's advice for someone who has no dr.toml yet."""

    def as_flag(advice: re.Match[str]) -> str:
        flag = flags_for({advice[2]: json.loads(advice[3].replace("...", "NAME"))})
        return f"{'Add' if advice[1] == 'S' else 'add'} {flag}"

    return _ADVICE.sub(as_flag, message)


def shell_word(text: str) -> str:
    return subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text)
