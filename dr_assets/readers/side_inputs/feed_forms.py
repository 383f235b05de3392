"""The fields of the prices and the weather."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from dr_assets.readers.columns.column import Column
from dr_assets.readers.columns.fields import TIMEZONE, Assignment, Field, one_of
from dr_assets.readers.columns.stamp_forms import with_plain_stamps
from dr_assets.readers.columns.unread import Sign
from dr_assets.readers.grid import Block, distinct_text
from dr_assets.readers.side_inputs import signs
from dr_assets.readers.side_inputs.forms import DATE, END, END_DATE, START, TARIFF_GROUP, UNIT
from dr_assets.readers.side_inputs.table import Form
from dr_assets.readers.vocabulary import NAMES, SIDE_NAMES, words

_DEGREES = re.compile(r"(?i)° ?[cf]|[℃℉]|deg ?[cf]\b|temp(?!s\b|o\b)")
_OTHER_DEGREES = re.compile(r"dew|feel|apparent|wet|soil|chill|heat|max|min|indoor|inside|daily|monthly")

PRICES = Form(
    "prices",
    (
        replace(TARIFF_GROUP, required=True),
        replace(START, required=True),
        replace(END, required=True),
        DATE,
        END_DATE,
        TIMEZONE,
        Field("price_per_kwh", one_of(NAMES["price_per_kwh"]), required=True),
        UNIT,
    ),
    (
        Sign("when", signs.tells_the_time, ("start", "end")),
        Sign("how much", signs.names_an_amount, ("price_per_kwh", "unit")),
        Sign("how much", signs.is_unexplained_unit, ("unit",)),
    ),
)


def _is_air_temperature(column: Column) -> bool:
    return bool(_DEGREES.search(column.header)) and not _OTHER_DEGREES.search(words(column.header))


def _first_table(assignment: Assignment, block: Block) -> Block:
    """Weather services put a table of days below that of hours, under the same name for the time."""
    time = assignment.found["time"][0]
    degrees = assignment.found["temperature_c"][0]
    codes, texts = distinct_text(block.columns[time.index])
    for row in np.flatnonzero(codes == pc.index(texts, time.header).as_py()).tolist():
        if words(block.cell(row, degrees.index)) != words(degrees.header):
            assignment.attempt.note(f"Passed over the second table, from line {block.lines[row]}.")
            return block.keep(np.arange(len(block)) < row)
    return block


WEATHER = Form(
    "weather",
    (
        Field(
            "time", one_of(NAMES["time"]), lambda x: x.holds in ("date", "stamp"), required=True, stamp=True
        ),
        DATE,
        Field("temperature_c", one_of(NAMES["temperature_c"]), _is_air_temperature, required=True),
        Field("station", one_of(SIDE_NAMES["station"])),
        Field("issued", one_of(SIDE_NAMES["issued"]), stamp=True),
        Field("irradiance_w_m2", one_of(SIDE_NAMES["irradiance_w_m2"])),
        TIMEZONE,
    ),
    prepare=with_plain_stamps,
    trim=_first_table,
)
