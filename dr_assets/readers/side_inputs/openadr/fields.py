"""The fields of a JSON object, read whatever their case, with errors that say where they stand."""

import difflib
import math
import re
from dataclasses import dataclass, replace
from typing import Any

from dr_assets.errors import UserError
from dr_assets.readers.attempt import Attempt, quoted

_MISSPELT_FROM = 0.8
"""The likeness to a known field from which an unknown one is taken for a slip, as `target` for `targets`."""
_TELLING = re.compile(r"status|cancel|delet|target|group|zone|direction|start|end(time|date|$)|^(is)?test")
"""An unknown field with such a name may change whom the event calls, or whether and when it runs."""


@dataclass(frozen=True)
class Place:
    attempt: Attempt[Any]
    line: int
    subject: str
    """Such as "event 'e1', interval 2"."""

    def within(self, part: str) -> "Place":
        return replace(self, subject=f"{self.subject}, {part}")

    def error(self, problem: str) -> UserError:
        return self.attempt.error(f"{self.subject}: {problem}", self.line)


def plain(name: str) -> str:
    """`intervalPeriod` and `interval_period` are one field."""
    return re.sub(r"[\s_-]", "", name).lower()


def fields(value: Any, what: str, known: str, place: Place) -> dict[str, Any]:
    """An object's `known` fields, which are named with spaces between them. An absent one is None."""
    if not isinstance(value, dict):
        raise place.error(f"{what} is {quoted(value)}, but it must be an object in braces.")
    names = {plain(name): name for name in known.split()}
    found = dict.fromkeys(names.values())
    for name, content in value.items():
        key = plain(name)
        if key in names:
            found[names[key]] = content
        elif content is not None:
            close = difflib.get_close_matches(key, names, 1, _MISSPELT_FROM)
            if close or _TELLING.search(key):
                hint = f" Did you mean `{names[close[0]]}`?" if close else ""
                raise place.error(
                    f"{what} has a field {quoted(name)}, which OpenADR 3 does not define and which may "
                    f"change its meaning.{hint} Correct it, or remove it."
                )
            place.attempt.note(f"The field {quoted(name)} is not read.")
    return found


def as_list(value: Any) -> list[Any]:
    """A lone value stands for a list of one."""
    return [] if value is None else value if isinstance(value, list) else [value]


def as_name(value: Any, what: str, place: Place) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise place.error(f"{what} is {'missing' if value is None else quoted(value)}. Write a name.")
    return str(value).strip()


def as_number(value: Any, what: str, place: Place) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise place.error(f"{what} is {quoted(value)}, but it must be a number.")
    return number
