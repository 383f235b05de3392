"""The customers file: who is in which tariff group, and from when to when."""

import numpy as np
import pandas as pd

from dr_assets.plurals import counted
from dr_assets.readers.attempt import listed, quoted
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import DAY, NO_OFFSET
from dr_assets.readers.cells.stamps import Stamps
from dr_assets.readers.side_inputs.amounts import kilowatts
from dr_assets.readers.side_inputs.glossaries import ENROLMENT_STATUSES, FLAGS, SECTORS
from dr_assets.readers.side_inputs.table import SideTable
from dr_assets.readers.side_inputs.values import flags, meaning, says, tariff_groups, unique_rows
from dr_assets.readers.vocabulary import words

_DATES = ("enrolled_on", "left_on", "status_on")
_BEFORE_ANY_EVENT = np.datetime64("1970-01-02")


def customer_rows(table: SideTable) -> pd.DataFrame:
    """A row for each meter and spell in a tariff group. `enrolled_on` and `left_on` may be NaT.

    A customer who is listed but not enrolled has a spell that ends before any event. `tariff_group` is null
    throughout if the file has no such column.
    """
    if not len(table.lines):
        raise table.attempt.error("it lists no meters. Add them, or remove `customers` from dr.toml.")
    capacity = kilowatts(table, "capacity_kw")
    joined, left, changed = (_days(table, stamps) for stamps in table.wall_times(*_DATES, optional=_DATES))
    table.refuse(left < joined, "the customer leaves before it joins. Correct one of the dates.")
    if (header := table.header("left_on")) and "left" not in words(header):
        table.attempt.note(f"Column {quoted(header)} is read as the first day out of the programme.")
    zones = table.text("zone", required=False)
    table.refuse(
        zones == "all", "the zone `all` is reserved for pooled rows. Name a zone, or leave it empty."
    )
    rows = pd.DataFrame(
        {
            "meter_id": table.text("meter_id"),
            "tariff_group": tariff_groups(table),
            "sector": meaning(table, "sector", SECTORS).fillna("residential"),
            "industry": table.text("industry", required=False),
            "capacity_kw": np.where(capacity == 0, np.nan, capacity),
            "weather_station": table.text("weather_station", required=False),
            "zone": zones,
            "enrolled_on": joined,
            "left_on": left,
        }
    )
    rows = _by_status(table, rows, changed)
    # The table `customers` also has the meters that the file lacked.
    rows = rows[~says(table, "listed", FLAGS, "false")[rows.index]]
    spells = unique_rows(table, rows, ["meter_id", *["enrolled_on"] * (~np.isnat(joined)).any().item()])
    spells = spells.sort_values(["meter_id", "enrolled_on"], na_position="first", ignore_index=True)
    _check_spells(table, spells)
    return spells


def _days(table: SideTable, stamps: Stamps) -> np.ndarray:
    """As `datetime64[D]`. The last minute of a day stands for the next, and an instant for its local day."""
    wall = stamps.seconds
    is_instant = (stamps.offset != NO_OFFSET) & ((wall + 60) % DAY > 60) & ~stamps.bad
    if is_instant.any():
        instants = clock.localise(wall, "UTC", stamps.offset).first
        wall = np.where(is_instant, clock.wall_clock(instants, table.attempt.timezone), wall)
    return np.where(stamps.bad, np.datetime64("NaT"), ((wall + 60) // DAY).astype("datetime64[D]"))


def _by_status(table: SideTable, rows: pd.DataFrame, changed: np.ndarray) -> pd.DataFrame:
    """The rows with the `left_on` that their status implies. `changed` is the date of each status."""
    has_left = says(table, "status", ENROLMENT_STATUSES, "left") | flags(table, "opted_out")
    never_in = says(table, "status", ENROLMENT_STATUSES, "not_enrolled")
    is_out = has_left | never_in
    if not is_out.any():
        return rows
    # An end that the enrolled have too is that of the season or the contract, not the day of leaving.
    left = rows["left_on"].mask(has_left & rows["left_on"].isin(rows.loc[~is_out, "left_on"]))
    changed = np.where(changed < rows["enrolled_on"].to_numpy(), np.datetime64("NaT"), changed)
    left = left.mask(has_left, np.fmin(left.to_numpy(), changed))
    undated = never_in | (has_left & left.isna())
    rows = rows.assign(left_on=left.mask(undated, rows["enrolled_on"].fillna(_BEFORE_ANY_EVENT)))
    # Beside a meter's present row, a former one without dates says nothing.
    key = pd.MultiIndex.from_frame(rows[["meter_id", "enrolled_on"]].astype("str").fillna(""))
    is_former = undated & key.isin(key[~is_out]) & key.duplicated(keep=False)
    is_former &= ~rows.duplicated(["meter_id", "enrolled_on", "tariff_group"], keep=False)
    if out := list(rows.loc[undated & ~is_former, "meter_id"].unique()):
        table.attempt.note(
            f"By their status, no event calls {counted(len(out), 'meter')}, such as "
            f"{listed(out[:3])}. If one "
            "took part before it left, give its `left_on`."
        )
    return rows[~is_former]


def _check_spells(table: SideTable, spells: pd.DataFrame) -> None:
    earlier = spells.shift()
    overlaps = (spells["meter_id"] == earlier["meter_id"]) & (spells["enrolled_on"] < earlier["left_on"])
    for row in overlaps.index[overlaps]:
        raise table.attempt.error(
            f"meter {quoted(spells['meter_id'][row])} joins before it leaves the group of line "
            f"{int(earlier['line'][row])}. Correct one of the dates.",
            int(spells["line"][row]),
        )
    zone_counts = spells.groupby("meter_id")["zone"].nunique()
    if moved := list(zone_counts.index[zone_counts > 1]):
        table.attempt.note(
            f"Meters in several zones, such as {listed(moved, 3)}, count in their latest zone in every event."
        )
