"""Caps and rests, on a calendar worked on paper."""

import pandas as pd
import pytest

from dr_assets.dispatch import limits
from dr_assets.dispatch.obligations import Window
from dr_assets.meters.calendar import Calendar
from dr_assets.project.sections.dispatch import Dispatch

CLOCK = "America/Toronto"


def span(day, hour=17):
    start = pd.Timestamp(2024, 6, day, hour, tz=CLOCK).tz_convert("UTC")
    return start, start + pd.Timedelta(hours=2)


def within(windows, decided, **rules):
    """For the customers a and b, of whom only a has calls. A limit is its events and the two rooms."""
    rows = [("a", *times, held_out) for times, held_out in decided] or [("other", *span(1), False)]
    has_room, shared = limits.within(
        Dispatch(**rules),
        Calendar(CLOCK),
        [Window(*times, f"E{number}", "decrease") for number, times in enumerate(windows)],
        pd.Index(["a", "b"]),
        pd.DataFrame(rows, columns=["meter_id", "start", "end", "held_out"]),
    )
    return has_room[0].tolist(), {limit.events: limit.room.tolist() for limit in shared}


def test_the_cap_holds_in_any_seven_days_and_counts_past_calls():
    past = [(span(4), False), (span(7), False)]
    has_room, shared = within([span(10), span(11), span(13)], past, max_calls_per_week=2)
    assert has_room == [False, True, True]
    assert shared == {(0, 1, 2): [1, 2]}


@pytest.mark.parametrize(("held_out", "has_room"), [(False, [True, False, False, True]), (True, [True] * 4)])
def test_a_rest_comes_before_and_after_a_call_by_the_local_date(held_out, has_room):
    # 22:00 on the 12th is the 13th in UTC.
    windows = [span(10), span(11), span(13), span(14)]
    found, shared = within(windows, [(span(12, hour=22), held_out)], min_days_between=2)
    assert found == has_room
    assert set(shared) == {(0, 1), (2, 3)}


def test_nobody_is_in_two_events_at_once_even_as_a_hold_out():
    has_room, shared = within([span(10, 7), span(10, 17), span(10, 18)], [(span(10, 6), True)])
    assert has_room == [False, True, True]
    assert shared == {(1, 2): [1, 1]}
