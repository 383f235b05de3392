"""The fields of the prices and the weather."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from dr_assets.readers.columns.channels import is_energy_price
from dr_assets.readers.columns.column import Column, is_blank
from dr_assets.readers.columns.fields import TIMEZONE, Assignment, Field, one_of
from dr_assets.readers.columns.stamp_forms import with_plain_stamps
from dr_assets.readers.columns.unread import Sign
from dr_assets.readers.formats.price_exports import plain_prices
from dr_assets.readers.grid import Block, distinct_text
from dr_assets.readers.side_inputs import signs
from dr_assets.readers.side_inputs.forms import DATE, END, END_DATE, START, TARIFF_GROUP, UNIT
from dr_assets.readers.side_inputs.table import Form
from dr_assets.readers.vocabulary import NAMES, SIDE_NAMES, words

_DEGREES = re.compile(r"(?i)° ?[cf]|[℃℉]|deg ?[cf]\b|temp(?!s\b|o\b)")
_OTHER_DEGREES = re.compile(r"dew|feel|apparent|wet|soil|chill|heat|max|min|indoor|inside|daily|monthly")

_PRICE = re.compile(r"price|\bspot\b|\blb?mp\b")
_QUALITY = re.compile(
    r"(data|obs|((air|drybulb)?temp(erature)?[cf]?|t))?(quality|qc|qa|q?flag|qualitat)(code|flag|control)?"
    r"|qualityof(air)?temperature"
)


def _is_interval(column: Column) -> bool:
    """A stamp whose name says neither start nor end."""
    return column.holds in ("stamp", "clock") and not signs.is_bookkeeping(column)


def _is_a_price(column: Column) -> bool:
    return is_energy_price(column.header) or (column.holds == "numbers" and column.says(_PRICE))


def _without_summaries(assignment: Assignment, block: Block) -> Block:
    """Rows such as "Average" have no stamp. Neither start nor end is required, so they are found here."""
    stamps = [column for name in ("start", "end") for column in assignment.found.get(name, [])]
    if not stamps:
        return block
    codes, texts = distinct_text(block.columns[stamps[0].index])
    is_undated = np.array([not re.search(r"\d", text) for text in texts.to_pylist()], bool)
    return assignment.grid.without_furniture(block, is_undated[codes])


PRICES = Form(
    "prices",
    (
        TARIFF_GROUP,
        replace(START, hinted=_is_interval),
        END,
        DATE,
        END_DATE,
        TIMEZONE,
        Field("price_per_kwh", one_of(NAMES["price_per_kwh"]), _is_a_price, required=True),
        UNIT,
    ),
    (
        Sign("when", signs.tells_the_time, ("start", "end")),
        Sign("how much", signs.names_an_amount, ("price_per_kwh", "unit")),
        Sign("how much", signs.is_unexplained_unit, ("unit",)),
        Sign("who pays", signs.sorts_rows, ("tariff_group",), unless=("tariff_group",)),
    ),
    prepare=plain_prices,
    trim=_without_summaries,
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


def _with_temperatures(assignment: Assignment, block: Block) -> Block:
    """The flag of a missing temperature needs no explaining."""
    if "quality" not in assignment.found:
        return block
    codes, texts = distinct_text(block.columns[assignment.found["temperature_c"][0].index])
    return block.keep(np.array([not is_blank(text.strip()) for text in texts.to_pylist()], bool)[codes])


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
        Field("quality", lambda column: _QUALITY.fullmatch(column.key), many=True),
        Field("irradiance_w_m2", one_of(SIDE_NAMES["irradiance_w_m2"])),
        TIMEZONE,
    ),
    prepare=with_plain_stamps,
    trim=lambda assignment, block: _with_temperatures(assignment, _first_table(assignment, block)),
)
