"""Prices and powers with their units, which a header, a column beside them or each cell may give.

Prices come out in pounds, dollars and the like for each kWh or kW, never in pence or cents. Currencies are
not converted, so a table may name only one.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.project.currencies import could_agree
from dr_assets.readers.attempt import Undecided, meaning_key, quoted
from dr_assets.readers.cells.money import PriceUnit, price_unit
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.columns.column import Column, split_amount
from dr_assets.readers.columns.fields import ignoring, meaning_of
from dr_assets.readers.grid import distinct_text
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.vocabulary import UNITS, Unit, words

# A figure above this is more likely per MWh, or in pence, than the pounds or dollars of a kWh.
_DEAREST_KWH = 10
_APPARENT = re.compile(r"(?i)(?<![a-z])([km])va(?![a-z])")
# A figure was meant to stand there, so these must not pass for an empty cell, which has a default.
_FAILED_FORMULA = re.compile(r"#[A-Z/0]+[!?]|##+")
_OF_UNITS = ("unit", "units", "uom", "currency", "ccy", "of", "measure")


def per_kwh(table: SideTable, role: str) -> np.ndarray:
    """A field's prices of energy, NaN where there is none. Sets `table.currency` if they name one."""
    return _prices(table, role, UNITS["kwh"])


def per_kw(table: SideTable, role: str, is_monthly: np.ndarray) -> np.ndarray:
    """A field's prices of capacity. Only a row that `is_monthly` may have a price per month."""
    return _prices(table, role, UNITS["kw"], is_monthly)


def kilowatts(table: SideTable, role: str) -> np.ndarray:
    """A field's powers in kW. A kVA counts as a kW."""
    values, groups = _with_units(table, role, lambda unit: not unit.is_money and not unit.is_per_energy)
    for rows, texts in groups:
        header = table.header(role)
        told = meaning_of(header, table.attempt)
        units = [price_unit(_APPARENT.sub(r"\1W", text)) for text in ([told] if told else [header, *texts])]
        stated = {unit.per for unit in units if unit.per}
        if len(stated) > 1 or any(unit.is_per_energy or unit.is_money or unit.is_other for unit in units):
            table.refuse(rows, f"column {quoted(header)} is not in one unit of power. Give it in kW or MW.")
        if not stated and (told or _has_other_units(table)):
            raise _which_unit(table, role, rows, "in", "kW", "MW")
        if not stated:
            table.attempt.note(f"Column {quoted(header)} gives no unit, and is read as kW.")
        values[rows] = next(iter(stated), UNITS["kw"]).in_kilo(values[rows])
    return not_negative(table, role, values)


def not_negative(table: SideTable, role: str, values: np.ndarray) -> np.ndarray:
    table.refuse(values < 0, f"column {quoted(table.header(role))} is negative. Correct it.")
    return values


def _prices(table: SideTable, role: str, kilo: Unit, is_monthly: np.ndarray | None = None) -> np.ndarray:
    def fits(unit: PriceUnit) -> bool:
        return unit.is_per_energy or unit.is_money

    values, groups = _with_units(table, role, fits)
    units = [(rows, _price_unit(table, role, rows, texts)) for rows, texts in groups]
    for rows, unit in units:
        name = quoted(table.header(role))
        if unit.is_other or (unit.per and unit.per.is_power != kilo.is_power):
            kind = "capacity" if kilo.is_power else "energy"
            table.refuse(rows, f"column {name} is not a price of {kind}. Convert it to per {kilo.name}.")
        if unit.period:
            fitting = (unit.period == "month") & np.asarray(is_monthly)
            mend = "Give what a kW earns for the row's whole event or month."
            table.refuse(rows & ~fitting, f"column {name} is a price for each {unit.period}. {mend}")
        if not unit.is_money and any(other.in_hundredths for _, other in units):
            table.refuse(
                rows, f"other prices in column {name} are in pence or cents. Give this one's unit too."
            )
        per = unit.per or _unstated(table, role, rows, values, unit, kilo)
        values[rows] = values[rows] / (per.to_kilo * (100 if unit.in_hundredths else 1))
    return values


def _price_unit(table: SideTable, role: str, rows: np.ndarray, texts: list[str]) -> PriceUnit:
    """All that is said of these rows' prices. dr.toml overrules the file."""
    header = table.header(role)
    setting = meaning_of(header, table.attempt) or table.attempt.source.unit or ""
    told = price_unit(setting)
    if setting and not (told.per or told.is_money):
        raise table.attempt.error(f'dr.toml gives the unit {quoted(setting)}. Write "kWh", "MWh" or "p/kWh".')
    said = [price_unit(text) for text in (header, *texts)]
    if not any(unit.per or unit.is_other for unit in said):
        titles = {price_unit(cell) for row in table.grid.titles for cell in row}
        titled = [unit for unit in titles if unit.is_money and unit.per]
        said += titled if len(titled) == 1 else []
    for unit in [told] if told.currency else said:
        if not could_agree(unit.currency, table.currency):
            mend = "Convert them to one currency."
            table.refuse(rows, f"this price is in {unit.currency}, and another in {table.currency}. {mend}")
        table.currency = max(table.currency, unit.currency, key=len)
    pers = {told.per} if told.per else {unit.per for unit in said if unit.per}
    # A bare code beside `p/kWh` names the currency, and does not say that the figures are whole pounds.
    is_code = [False, *(text.isalpha() and len(text) == 3 for text in texts), False]
    coins = {
        u.in_hundredths
        for u, code in zip(said, is_code, strict=False)
        if u.is_money and (u.in_hundredths or not code)
    }
    coins = {told.in_hundredths} if told.is_money else coins
    if len(pers) > 1 or len(coins) > 1:
        problem = f"column {quoted(header)} and {quoted(' '.join(texts).strip())} give different units."
        table.refuse(rows, f"{problem} Correct one of them.")
    return replace(
        told,
        in_hundredths=coins.pop() if coins else False if any(unit.is_money for unit in said) else None,
        per=pers.pop() if pers else None,
        period=told.period if told.per else max(unit.period for unit in said),
        is_other=not told.per and any(unit.is_other for unit in said),
    )


def _unstated(
    table: SideTable, role: str, rows: np.ndarray, values: np.ndarray, unit: PriceUnit, kilo: Unit
) -> Unit:
    """What a price is paid for where nothing says so."""
    header = table.header(role)
    is_ours = words(header) == words(role)
    is_large = np.abs(values[rows]).max() > _DEAREST_KWH and not kilo.is_power
    mega = kilo.name.replace("k", "M")
    if _has_other_units(table) or (not is_ours and (is_large or unit.is_money)):
        choices = [kilo.name, mega, *[f"cents/{kilo.name}"] * (not unit.is_money)]
        raise _which_unit(table, role, rows, "per", *choices)
    if role == "price_per_kwh":
        raise table.attempt.undecided(
            f"column {quoted(header)} could be per kWh or per MWh.", "unit", "kWh", mega
        )
    if not is_ours:
        table.attempt.note(f"Column {quoted(header)} gives no unit, and is read as per {kilo.name}.")
    return kilo


def _has_other_units(table: SideTable) -> bool:
    """Whether the table gives anything in MW, MWh or pence, so that a bare figure may be too."""
    texts = [column.header for column in table.columns_read]
    texts += [cell for column in table.columns("unit") for cell in column.cells]
    return any(unit.in_hundredths or (unit.per and unit.per.to_kilo != 1) for unit in map(price_unit, texts))


def _which_unit(table: SideTable, role: str, rows: np.ndarray, word: str, *choices: str) -> Undecided:
    header = table.header(role)
    ways = {f"Its unit is {choice}": {meaning_key(header): choice} for choice in choices}
    ways["It is something else, and is not to be read"] = ignoring(table.column(role))
    usual = " or ".join(f"{word} {choice}" for choice in choices[:2])
    doubt = f"column {quoted(header)} does not give its unit, and could be {usual}."
    return table.attempt.question(doubt, ways, table.line_of(rows))


def _with_units(
    table: SideTable, role: str, fits: Callable[[PriceUnit], bool]
) -> tuple[np.ndarray, list[tuple[np.ndarray, list[str]]]]:
    """The bare numbers, and each set of filled rows with what their cells and the unit columns say."""
    if not table.has(role) or not len(table.block):
        return table.number(role), []
    column = table.column(role)
    cells, own = _split(table, column)
    values = table.number(role, cells)
    sources = [own, *(table.grid.labels(table.block, x.index) for x in _unit_columns(table, column, fits))]
    combined = np.zeros(len(values), np.int64)
    for codes, labels in sources:
        combined = pd.factorize(combined * len(labels) + codes)[0]
    groups = []
    for code in np.unique(combined[~np.isnan(values)]):
        rows = (combined == code) & ~np.isnan(values)
        texts = [labels[codes[rows.argmax()]] for codes, labels in sources]
        for text in filter(None, texts):
            if price_unit(_APPARENT.sub(r"\1W", text)) == PriceUnit():
                table.refuse(
                    rows, f"{quoted(text)} is not a unit for column {quoted(column.header)}. Correct it."
                )
        groups.append((rows, texts))
    return values, groups


def _split(table: SideTable, column: Column) -> tuple[pa.Array | None, tuple[np.ndarray, list[str]]]:
    """The cells without their units if any has one, and the units as codes and labels."""
    cells = table.block.columns[column.index]
    is_typed = pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)
    if is_typed or not pc.any(pc.match_substring_regex(cells.cast(pa.string()), r"[^\d.,+-]")).as_py():
        return None, (np.zeros(len(cells), np.int64), [""])
    codes, distinct = distinct_text(cells)
    numbers = []
    units = []
    for code, text in enumerate(distinct.to_pylist()):
        if _FAILED_FORMULA.fullmatch(text.strip()):
            problem = f"{quoted(text)} in column {quoted(column.header)} is a spreadsheet's error."
            table.refuse(codes == code, f"{problem} Write the figure, or empty the cell.")
        number, unit = split_amount(text.strip())
        is_split = price_unit(_APPARENT.sub(r"\1W", unit)) != PriceUnit() and is_number(number)
        numbers.append(number if is_split else text or None)
        units.append(unit if is_split else "")
    unit_codes, labels = pd.factorize(np.array(units, object))
    return pa.array(numbers, pa.string()).take(codes), (unit_codes[codes], list(labels))


def _unit_columns(table: SideTable, amounts: Column, fits: Callable[[PriceUnit], bool]) -> Iterator[Column]:
    """`Reward unit` belongs to `Reward`. A plain `Unit` belongs to every column that it fits."""
    units = table.columns("unit")
    for column in units:
        subject = set(column.plain.split()) - set(_OF_UNITS)
        owners = [
            x for x in table.columns_read if x not in units and subject and subject <= set(x.plain.split())
        ]
        owners = [x for x in owners if subject == set(x.plain.split())] or owners
        if amounts in owners if owners else column.any(lambda cell: fits(price_unit(cell))):
            yield column
