"""Tells the lists from one another, and from every other input."""

import re

from dr_assets.readers.cells.money import price_unit
from dr_assets.readers.columns.column import Column
from dr_assets.readers.columns.fields import Assignment
from dr_assets.readers.grid import Grid
from dr_assets.readers.side_inputs import forms, signs
from dr_assets.readers.side_inputs.table import Form
from dr_assets.readers.vocabulary import NAMES, name_key, roles

_WIDEST = 60
_OF_EVENTS = re.compile(r"\b(event|requirement)\b")
_ONLY_IN_EVENTS = {"reward_per_kwh", "price_cap", "cancelled", "bid_kw"}


def list_kind(grid: Grid) -> str | None:
    """`customers`, `events`, `calls`, `declarations` or `commitments`; None for any other table."""
    if len(grid.header) > _WIDEST:
        return None
    events, calls, replies, awards = (
        _judged(grid, form) for form in (forms.EVENTS, forms.CALLS, forms.DECLARATIONS, forms.COMMITMENTS)
    )
    keys = set(map(name_key, grid.header))
    has_meters = "meter_id" in calls.found and calls.found["meter_id"][0].key != "id"
    has_span = "start" in events.found and bool({"end", "duration"} & set(events.found))
    if "committed_kw" in awards.found and {"event_id", "month"} & set(awards.found) and not has_meters:
        # An events file may have a bid too, and then has a start and an end in each row.
        is_schedule = has_span and not events.found["start"][0].has_blanks and "month" not in awards.found
        is_schedule &= bool({"tariff_group", "reward_per_kwh"} & set(events.found))
        is_priced = (
            awards.found["committed_kw"][0].plain == "committed kw" and "price_per_kwh" in awards.found
        )
        if is_priced or not is_schedule:
            return "commitments"
    if keys & NAMES["participates"] and "participates" in replies.found:
        return "declarations"
    if "event_id" not in calls.found:
        if has_meters and _lists_customers(_judged(grid, forms.CUSTOMERS)):
            return "customers"
        return "events" if has_span and _is_a_schedule(events, has_meters) else None
    has_values = any(map(_is_a_reading, events.free))
    if has_meters and has_values and keys & (NAMES["time"] | NAMES["start"]):
        return None
    is_call_list = "called" in calls.found or (
        "opted_out" in calls.found and "tariff_group" not in events.found
    )
    if not has_meters or (has_span and not is_call_list):
        return "events"
    is_reply = "participates" in replies.found and replies.found["participates"][0].key in (
        "response",
        "reply",
    )
    return (
        "declarations"
        if is_reply or {"declared_kw", "declared_price"} & set(replies.found) - replies.hinted
        else "calls"
    )


def _judged(grid: Grid, form: Form) -> Assignment:
    return Assignment(form.prepare(grid), form.fields)


def _lists_customers(customers: Assignment) -> bool:
    """Whether each meter has about one row, with days and no times of day, and something of its enrolment."""
    meters = customers.found["meter_id"][0]
    is_series = 2 * len(meters.cells) <= meters.rows or any(map(_is_a_reading, customers.free))
    is_timed = any(x.holds in ("stamp", "clock") for x in customers.found.get("enrolled_on", []))
    is_dated = any(column.key in NAMES["time"] for column in customers.free)
    has_traits = {"sector", "status", "opted_out", "enrolled_on"} & set(customers.found)
    return bool(has_traits) and not (is_series or is_timed or is_dated)


def _is_a_reading(column: Column) -> bool:
    return "value" in roles(column.header) and column.holds != "text"


def _is_a_schedule(events: Assignment, has_meters: bool) -> bool:
    """Whether spans without ids are events, rather than readings, prices or spells of enrolment."""
    has_readings = any(map(_is_a_reading, events.free))
    if any(column.says(_OF_EVENTS) for column in events.columns.values()) or _ONLY_IN_EVENTS & set(
        events.found
    ):
        return not (has_meters and has_readings)
    is_timed = any(column.holds in ("stamp", "clock") for column in events.found["start"])
    figures = [x for x in events.free if x.holds in ("numbers", "flags", "nothing") and not x.counts_rows]
    are_idle = all(signs.is_remark(x) and not (roles(x.header) or price_unit(x.header).per) for x in figures)
    return is_timed and are_idle and not has_meters and not has_readings
