"""What the order and size of a file's own values say about its conventions."""

import numpy as np
import pandas as pd

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers.attempt import Attempt, quoted
from dr_assets.readers.cells.date_text import DAY
from dr_assets.readers.vocabulary import CUMULATIVE, words

_SMALLEST_REGISTER_KWH = 20


def midnight_closes_day(series: np.ndarray, wall: np.ndarray) -> bool:
    """Whether, in file order, nearly every 00:00 stands next to the late evening of its own date."""
    changed = np.append(True, (wall[1:] != wall[:-1]) | (series[1:] != series[:-1]))
    series = np.pad(series[changed], 2, constant_values=-1)
    wall = np.pad(wall[changed], 2)
    midnights = np.flatnonzero((wall % DAY == 0) & (series >= 0))
    closing = np.zeros(len(midnights), bool)
    for side in (-1, 1):
        late = midnights + side
        earlier = midnights + 2 * side
        to_go = wall[midnights] + DAY - wall[late]
        step = wall[late] - wall[earlier]
        closing |= (series[earlier] == series[midnights]) & (to_go > 0) & (to_go <= 3600) & (step == to_go)
    return len(midnights) > 0 and closing.mean() > 0.7


def runs_from_first_end_to_midnight(series: np.ndarray, wall: np.ndarray, minutes: np.ndarray) -> bool:
    """Whether most series start one interval after midnight and stop at midnight, as end stamps do."""
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    lasts = np.append(firsts[1:], len(series)) - 1
    return bool(np.mean((wall[firsts] % DAY == minutes[firsts] * 60) & (wall[lasts] % DAY == 0)) > 0.5)


def is_cumulative(
    attempt: Attempt[ReadingsSource], series: np.ndarray, values: np.ndarray, headers: list[str]
) -> bool:
    """Whether values, in time order within each series, are a register's running total."""
    if attempt.source.cumulative is False:
        return False
    changes = np.diff(values) * (series[1:] == series[:-1])
    rises, falls = (np.bincount(series[1:], moved) for moved in (changes > 0, changes < 0))
    wanders = falls.sum() >= 5 and falls.sum() > 0.3 * rises.sum()
    climbs = (rises >= 48) & (falls <= 0.02 * rises)
    if attempt.source.cumulative:
        if wanders:
            raise attempt.error(
                "the values fall as often as not, so they are no register. Remove `cumulative` from dr.toml."
            )
        return True
    if (named := next((name for name in headers if CUMULATIVE.search(words(name))), None)) and not wanders:
        attempt.found("cumulative", True, f"Values are a register's running total, as {quoted(named)} says.")
        return True
    steady = rises.sum() >= 6 and falls.sum() <= 0.1 * rises.sum()
    if 2 <= rises.sum() < 6 and not falls.any() and values.min() >= 500 * changes.max():
        raise attempt.undecided(
            "the few values only rise, and slightly, as a register's do.", "cumulative", True, False
        )
    if not steady and not climbs.any():
        return False
    # A register does not come back to its earlier values.
    moved = pd.DataFrame({"series": series[1:], "value": values[1:]})[changes != 0]
    if moved.duplicated().mean() > 0.3:
        return False
    is_large = moved["value"].max() >= _SMALLEST_REGISTER_KWH
    # A ramp in even steps is made up; use never rises unevenly for long.
    is_uneven = steady and np.ptp(changes[changes > 0]) > 0.01 * changes.max()
    at_rest = np.bincount(series[1:], (changes == 0) & (values[1:] > 0)) >= np.maximum(
        np.bincount(series)[: len(rises)] - 1, 6
    )
    if is_uneven and not falls.any() and (rises.max() >= 24 or (rises >= 6).sum() + at_rest.sum() > 1):
        attempt.found("cumulative", True, "Values only rise, so they are read as a register's running total.")
        return True
    if is_large and steady and np.median(values[1:][changes > 0]) >= 40 * np.median(changes[changes > 0]):
        attempt.found(
            "cumulative", True, "Values keep rising, so they are read as a register's running total."
        )
        return True
    if (is_large and climbs.any()) or (is_uneven and (rises.sum() >= 24 or not falls.any())):
        doubt = "some values keep rising, as a register's running total does."
        raise attempt.undecided(doubt, "cumulative", bool(steady), not steady)
    return False
