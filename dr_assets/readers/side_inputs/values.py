"""Columns and checks that several side inputs share."""

import re

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import quoted, setting
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.vocabulary import unit_in

_TIME_ZONE = re.compile(
    r"(Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US)/[\w/+-]+"
    r"|(UTC|GMT)([+-][\d:]+)?|[+-]\d\d:\d\d|[ECMP][SD]T|[CEW]ES?T|BST"
)


def skipped_time(table: SideTable) -> str:
    return f"the clocks in {table.stamps.clock} skip this time. Correct it, or set the file's `timezone`."


def tariff_groups(table: SideTable) -> pd.Series:
    groups = table.text("tariff_group")
    table.refuse(groups == "all", "the tariff group `all` is reserved for pooled rows. Name a real group.")
    return groups


def network_zones(table: SideTable) -> pd.Series:
    """The optional zone of the network. A column of time zones is not one, whatever its name."""
    names = table.text("zone", required=False)
    stated = names.dropna().unique()
    if len(stated) and "zone" not in table.attempt.source.columns and all(map(_TIME_ZONE.fullmatch, stated)):
        header = table.header("zone")
        table.attempt.note(
            f"Column {quoted(header)} holds time zones, and is not read. If they are zones of the network, "
            f"say so. {setting('columns.zone', header)}"
        )
        return names.mask(names.notna())
    return names


def not_negative(table: SideTable, role: str, values: np.ndarray) -> np.ndarray:
    table.refuse(values < 0, f"column {quoted(table.header(role))} is negative. Correct it.")
    return values


def kilowatts(table: SideTable, role: str) -> np.ndarray:
    values = not_negative(table, role, table.number(role))
    unit = unit_in(table.header(role))
    return unit.in_kilo(values) if unit else values


def per_kwh(table: SideTable, role: str) -> np.ndarray:
    """A price per kWh, unless the header or dr.toml says per MWh."""
    told = table.attempt.source.unit
    unit = unit_in(told or table.header(role))
    if told and (unit is None or unit.is_power):
        raise table.attempt.error(f'`unit` in dr.toml is {quoted(told)}. Write "kWh" or "MWh".')
    if unit and unit.is_power:
        raise table.attempt.error(
            f"column {quoted(table.header(role))} is not a price of energy. Convert it to per kWh."
        )
    if unit is None and role == "price_per_kwh":
        raise table.attempt.undecided(
            f"column {quoted(table.header(role))} could be per kWh or per MWh.", "unit", "kWh", "MWh"
        )
    return table.number(role) / (unit.to_kilo if unit else 1)


def unique_rows(
    table: SideTable, rows: pd.DataFrame, key: list[str], verb: str = "contradicts"
) -> pd.DataFrame:
    """Exact duplicates are dropped; rows that share a key and differ are refused."""
    rows = rows.drop_duplicates()
    rows = rows.assign(line=table.lines[rows.index]).sort_values([*key, "line"], ignore_index=True)
    if (again := rows.duplicated(key)).any():
        earlier = rows.iloc[again.argmax() - 1]
        later = rows.iloc[again.argmax()]
        differing = [name for name in rows if name != "line" and str(earlier[name]) != str(later[name])]
        subject = " and ".join(f"{name} {quoted(later[name])}" for name in key)
        raise table.attempt.error(
            f"this row {verb} line {earlier['line']}: {subject} has two values of {differing[0]}, "
            f"{quoted(earlier[differing[0]])} and {quoted(later[differing[0]])}. Keep one row.",
            int(later["line"]),
        )
    return rows
