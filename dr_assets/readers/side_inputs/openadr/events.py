"""A JSON file of events, as a row for each stretch of time in which an event asks for one thing."""

import datetime
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt, quoted
from dr_assets.readers.files.containers import Member, members
from dr_assets.readers.files.decoding import Text
from dr_assets.readers.grid import id_problem
from dr_assets.readers.side_inputs.openadr.fields import Place, as_list, as_name, as_number, fields, plain
from dr_assets.readers.side_inputs.openadr.intervals import intervals, is_cancelled
from dr_assets.readers.side_inputs.openadr.payloads import Payloads, Request

_FIELDS = (
    "id createdDateTime modificationDateTime objectType programID eventName duration priority targets "
    "reportDescriptors payloadDescriptors intervalPeriod intervals"
)
_JSON = re.compile(rb"(\[\s*)?\{|\[\s*(\]|$)|/[/*].*\n\s*[\[{]|```")
"""With a comment or a code fence above it too, so that it is refused as JSON and not as a table."""
_OPENADR = re.compile(rb'(?i)"(program_?id|interval_?period|payload_?descriptors|payloads)"|^\[\s*\]\s*$')
_LISTS = ("events", "items", "data", "results")
"""The names under which exports wrap a list of events."""
_ABOUT = ["event_id", "openadr_id", "program_id", "targets", "priority", "modified", "cancelled", "line"]


def is_openadr(path: Path, attempt: Attempt[Any]) -> bool:
    """For telling events from the other kinds of JSON."""
    opening = _opening(path, attempt)
    return bool(_JSON.match(opening) and _OPENADR.search(opening))


def is_json(path: Path, attempt: Attempt[Any]) -> bool:
    return bool(_JSON.match(_opening(path, attempt)))


def _opening(path: Path, attempt: Attempt[Any]) -> bytes:
    for member in members(path, attempt):
        return Text(member).opening() if member.kind == "text" else b""
    return b""


def openadr_rows(path: Path, attempt: Attempt[Any]) -> pd.DataFrame:
    """The fields of `Request`, beside those of their event. `programme.openadr` makes events of them.

    `targets` holds (type, name) pairs. `copy` tells apart the objects of one file. An event that is cancelled
    or has no intervals has one row, without times.
    """
    rows = [row for member in members(path, attempt) for row in _member_rows(member)]
    frame = pd.DataFrame(rows, columns=[*_ABOUT, "copy", *Request._fields])
    for name in ("start", "end", "modified"):
        frame[name] = pd.to_datetime(frame[name], utc=True).dt.as_unit("us")
    types = dict.fromkeys(("event_id", "openadr_id", "program_id", "direction", "currency"), "str")
    types |= dict.fromkeys(("committed_kw", "reward_per_kwh", "priority", "interval_id"), "float")
    return frame.astype(types | {"cancelled": "bool", "line": "int"}).assign(held_out=False)


def _member_rows(member: Member) -> Iterator[dict[str, Any]]:
    objects = [(line, each) for line, value in _values(member) for each in _unwrapped(value)]
    lone_name = re.sub(r"(?i)\.(nd)?jsonl?$", "", member.stem) if len(objects) == 1 else None
    for number, (line, content) in enumerate(objects, 1):
        place = Place(member.attempt, line, f"event {number}")
        for row in _event_rows(content, lone_name, place):
            yield row | {"copy": f"{member.attempt.part} {number}"}


def _values(member: Member) -> Iterator[tuple[int, Any]]:
    """Each item of a list, or each of several values that follow one another, with its line."""
    attempt = member.attempt
    content = bytearray()
    for _, piece in Text(member).pieces(markup=True):
        content += piece
        if len(content) > limits.JSON_BYTES:
            raise attempt.error(f"it is over the limit of {limits.JSON_BYTES // limits.MB} MB. Split it.")
    text = content.decode().rstrip()
    line = 1

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for name, value in pairs:
            if seen.setdefault(plain(name), value) != value:
                raise attempt.error(f"an object has two values of {quoted(name)}. Keep one.", line)
        return dict(pairs)

    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    is_list = text.lstrip().startswith("[")
    between = re.compile(r"[\s,\[\]]*")
    position = 0
    while (gap := between.match(text, position)) and gap.end() < len(text):
        line += text.count("\n", position, gap.end())
        try:
            value, position = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            problem = getattr(error, "msg", "it is nested too deeply or has too long a number")
            at = getattr(error, "lineno", line)
            raise attempt.error(
                f"it is not valid JSON ({problem}). Correct it, or export it again.", at
            ) from None
        yield line, value
        line += text.count("\n", gap.end(), position)
    if is_list and "]" not in text[position:]:
        raise attempt.error("the list of events has no end, so the file was cut short. Export it again.")


def _unwrapped(value: Any) -> list[Any]:
    lists = [value[name] for name in value if plain(name) in _LISTS] if isinstance(value, dict) else []
    return lists[0] if len(lists) == 1 and isinstance(lists[0], list) else [value]


def _event_rows(content: Any, lone_name: str | None, place: Place) -> list[dict[str, Any]]:
    is_deleted = False
    if isinstance(content, dict) and "operation" in content and "object" in content:
        # A subscription's notification.
        is_deleted = str(content["operation"]).upper() == "DELETE"
        content = content["object"]
    _check_is_event(content, place)
    stated = {plain(name): value for name, value in content.items()}
    name = next((each for each in (stated.get("id"), stated.get("eventname")) if each is not None), lone_name)
    name = as_name(name, "its `id`", place)
    if problem := id_problem(name):
        raise place.error(f"its `id` {problem}")
    place = Place(place.attempt, place.line, f"event {quoted(name)}")
    event = fields(content, "it", _FIELDS, place)
    targets = _targets(event["targets"], place)
    # Only OpenADR 3.1 has bare targets, and its reports name no programme.
    has_program = event["programID"] is not None and all(kind for kind, _ in targets)
    about = {
        "event_id": name,
        "openadr_id": name,
        "program_id": as_name(event["programID"], "`programID`", place) if has_program else None,
        "targets": targets,
        "priority": None if event["priority"] is None else as_number(event["priority"], "`priority`", place),
        "modified": _modified(event),
        "cancelled": is_deleted or is_cancelled(event, place),
        "line": place.line,
    }
    if about["cancelled"]:
        return [about]
    payloads = Payloads(event["payloadDescriptors"], place)
    requests = [each for interval in intervals(event, place) for each in payloads.requests(interval)]
    if not requests and not event["reportDescriptors"]:
        raise place.error("it has no intervals, so it does not say what is asked. Add them.")
    windows = _window_ids(name, requests)
    rows = [about | each._asdict() | {"event_id": id_} for each, id_ in zip(requests, windows, strict=True)]
    return rows or [about]


def _check_is_event(content: Any, place: Place) -> None:
    stated = {plain(name): value for name, value in content.items()} if isinstance(content, dict) else {}
    kind = str(stated.get("objecttype") or "EVENT").upper()
    if kind != "EVENT" or "resources" in stated or not stated.keys() & {"programid", "intervals"}:
        raise place.error(
            "it is JSON, but not an OpenADR 3 event, which has a `programID` and `intervals`. Leave the file "
            "out of `events`, or save the events as CSV."
        )


def _targets(content: Any, place: Place) -> tuple[tuple[str, str], ...]:
    """OpenADR 3.0 gives each a type. Those of 3.1 are bare names, whose type is empty here."""
    found = set()
    for target in as_list(content):
        if not isinstance(target, dict):
            found.add(("", as_name(target, "a target", place)))
            continue
        typed = fields(target, "a target", "type values", place)
        kind = as_name(typed["type"], "a target's `type`", place).upper()
        found |= {
            (kind, as_name(name, f"a {kind} target", place)) for name in as_list(typed["values"]) or [None]
        }
    return tuple(sorted(found))


def _modified(event: dict[str, Any]) -> pd.Timestamp | None:
    """It matters only between two copies of an event, and the standard's own examples lack the date."""
    try:
        stated = datetime.datetime.fromisoformat(event["modificationDateTime"] or event["createdDateTime"])
        return pd.to_datetime(stated, utc=True)
    except (ValueError, TypeError, OverflowError):
        return None


def _window_ids(name: str, requests: list[Request]) -> list[str]:
    """After a pause or a change of direction the event goes on as `name.2`. No OpenADR id holds a dot."""
    count = 0
    ids = []
    for before, each in zip([None, *requests], requests, strict=False):
        goes_on = before is not None and (before.end, before.direction) == (each.start, each.direction)
        count += bool(each.direction) and not goes_on
        ids.append(f"{name}.{count}" if count > 1 else name)
    return ids
