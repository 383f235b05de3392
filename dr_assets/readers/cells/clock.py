"""From a clock's readings to instants, across clock changes. Both are seconds since 1970."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dr_assets.plurals import counted
from dr_assets.project.sections.sources import FIXED_OFFSET
from dr_assets.readers.attempt import Attempt
from dr_assets.readers.cells.date_text import DAY, NO_OFFSET

_COMMON_ZONES = (
    "Europe/Brussels",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
)


@dataclass(frozen=True)
class Instants:
    """`first` and `last` differ in the repeated hour. A skipped time is read on the clock before it."""

    first: np.ndarray
    last: np.ndarray
    skipped: np.ndarray


def zone(name: str) -> tzinfo:
    if fixed := FIXED_OFFSET.fullmatch(name):
        return timezone(timedelta(hours=int(fixed[2]), minutes=int(fixed[3])) * int(f"{fixed[1]}1"))
    return ZoneInfo(name)


def abbreviations(name: str) -> dict[str, int]:
    """Minutes ahead of UTC for the abbreviations that are certain on this clock."""
    moments = [datetime(2024, month, 15, tzinfo=zone(name)) for month in (1, 7)]
    local = {str(m.tzname()): (m.utcoffset() or timedelta()) // timedelta(minutes=1) for m in moments}
    return local | {"Z": 0, "UTC": 0, "GMT": 0}


def standard_minutes(name: str) -> int:
    """How far the zone's winter time is ahead of UTC."""
    offsets = (datetime(2024, month, 15, tzinfo=zone(name)).utcoffset() for month in (1, 7))
    return min((offset or timedelta()) // timedelta(minutes=1) for offset in offsets)


def standard_time(name: str) -> str:
    """The zone's winter time, as a value for the `timezone` setting."""
    return offset_name(minutes) if (minutes := standard_minutes(name)) else "UTC"


def offset_name(minutes: int) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def shown(seconds: Any) -> str:
    return str(np.datetime64(int(seconds), "s").astype("datetime64[m]")).replace("T", " ")


def wall_clock(instants: np.ndarray, name: str) -> np.ndarray:
    codes, distinct = pd.factorize(instants)
    local = pd.DatetimeIndex(distinct.astype("datetime64[s]"), tz="UTC").tz_convert(zone(name))
    return local.tz_localize(None).asi8[codes]


def localise(wall: np.ndarray, name: str, offset: np.ndarray | None = None) -> Instants:
    """The instants at which the clock shows `wall`. A stamp's own offset overrides the clock."""
    codes, distinct = pd.factorize(wall)
    # No zone changes its clock twice in two days, so the offsets a day either side are the only two.
    before, after = (wall_clock(distinct + shift, name) - distinct - shift for shift in (-DAY, DAY))
    old = distinct - before
    new = distinct - after
    old_fits, new_fits = (wall_clock(instants, name) == distinct for instants in (old, new))
    first = np.where(old_fits | ~new_fits, old, new)[codes]
    last = np.where(new_fits, new, old)[codes]
    skipped = (~old_fits & ~new_fits)[codes]
    if offset is not None and (own := offset != NO_OFFSET).any():
        first[own] = last[own] = wall[own] - offset[own].astype(np.int64) * 60
        skipped &= ~own
    return Instants(first, last, skipped)


def zones_changing_between(start: int, end: int) -> list[str]:
    """The common zones in which a clock change explains a short interval with these odd ends."""
    found = []
    for name in _COMMON_ZONES:
        at = localise(np.array([start, end]), name)
        seconds = at.last[1] - at.first[0]
        if 0 < seconds <= 3600 and seconds != end - start:
            found.append(name)
    return found


def local_days(days: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The first instant and the minutes of each local day, given as its midnight on the clock."""
    codes, distinct = pd.factorize(days)
    start = localise(distinct, name).first
    return start[codes], ((localise(distinct + DAY, name).first - start) // 60)[codes]


def second_passes(
    series: np.ndarray, wall: np.ndarray, values: np.ndarray, repeated: np.ndarray
) -> np.ndarray:
    """Which rows belong to the second pass through a repeated hour. Each series' rows stand together.

    The row that comes first, in the direction its series runs, is the first pass, and so is any copy of it.
    """
    second = np.zeros(len(wall), bool)
    rows = np.flatnonzero(repeated)
    if not len(rows):
        return second
    steps = np.sign(np.diff(wall)) * (series[1:] == series[:-1])
    backwards = np.bincount(series[1:], steps, minlength=series.max() + 1) < 0
    rows = rows[np.argsort(np.where(backwards[series[rows]], -rows, rows))]
    hour = pd.DataFrame(
        {"series": series[rows], "wall": wall[rows], "value": np.nan_to_num(values[rows], nan=np.inf)}
    )
    stamps = hour.groupby(["series", "wall"])["value"]
    alike = stamps.transform("nunique") == 1
    late = (hour["value"] != stamps.transform("first")) | (alike & (stamps.cumcount() % 2 == 1))
    # A stamp that occurs once is in the second pass if the clock has already gone back.
    gone_back = late.groupby([hour["series"], (hour["wall"] + DAY // 2) // DAY]).cummax()
    second[rows] = late | (gone_back & (stamps.transform("size") == 1))
    return second


def in_row_order(at: Instants, series: np.ndarray, wall: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row's instant by `second_passes`, where the rows of several series may be mixed."""
    order = np.argsort(series, kind="stable")
    second = np.zeros(len(order), bool)
    second[order] = second_passes(series[order], wall[order], values[order], (at.first != at.last)[order])
    return np.where(second, at.last, at.first)


def check_skipped(
    attempt: Attempt[Any], name: str, wall: np.ndarray, lines: np.ndarray, next_hour: int
) -> None:
    """Judge values stamped in a skipped hour: strays are left out, but a full hour means another clock."""
    if not len(wall):
        return
    if attempt.source.timezone is None and 2 * len(wall) > next_hour:
        raise attempt.undecided(
            f"the stamps run through {shown(wall[0])}, which the clocks in {name} skip, so they are "
            "not local "
            "time but standard time or UTC all year.",
            "timezone",
            *dict.fromkeys((standard_time(name), "UTC", name)),
            line=int(lines[0]),
        )
    attempt.note(
        f"Left out {counted(len(wall), 'value')} stamped in an hour that the clocks in {name} skip, "
        f"such as {shown(wall[0])} on line {lines[0]}."
    )
