"""Recording what the market accepted, as a row of a project's commitments file."""

import csv
import datetime
import io
import math
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from dr_assets.api.programme import Programme
from dr_assets.api.stored import Stored
from dr_assets.errors import UserError
from dr_assets.programme import openadr, zones
from dr_assets.programme.inputs import EVERY_GROUP, everyone, for_every_group, only_group
from dr_assets.project.folder import Folder
from dr_assets.project.sections.sources import Source
from dr_assets.project.settings import Settings, add_top_level_key, load_settings, suggestion
from dr_assets.readers import read_commitments, read_customers, read_events
from dr_assets.report.spreadsheet import inert
from dr_assets.settlement.money import checked_month
from dr_assets.settlement.revenue import pay_in_full
from dr_assets.steps.meters.sources import side_sources
from dr_assets.store import atomic
from dr_assets.tables.accounts import COMMITMENTS

_NEW_FILE = "commitments.csv"
_FIRST_COLUMNS = ("event_id", "month", "committed_kw", "price_per_kwh", "price_per_kw")
_SCOPE = ("event_id", "month", "tariff_group", "zone")
Time = str | datetime.datetime


def accept(
    project: Programme | str | Path,
    event: str | None = None,
    kw: float | None = None,
    *,
    month: str | None = None,
    price: float | None = None,
    price_per_kw: float | None = None,
    group: str | None = None,
    zone: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    replace: bool = False,
) -> pd.DataFrame:
    """Record what the market accepted, as `dr accept` does. The next `dr run` settles against it.

    A project without a commitments file gets `commitments.csv`, and a line in dr.toml that names it.

    Parameters
    ----------
    project : Programme, str or Path
        A project's folder, or a programme that was opened from one.
    event, month : str
        An id in the events file, or a month such as `2025-01`. Give one of them.
    kw : float
        The power accepted, in kW.
    price : float, optional
        The market's price per kWh. By default the contract's, or else the event's reward.
    price_per_kw : float, optional
        Its price per kW of capacity, for the event or the month. By default the contract's.
    group : str, optional
        The tariff group that the commitment belongs to. By default it is the portfolio's.
    zone : str, optional
        The zone that it belongs to. It is then judged on that zone's delivery alone.
    start, end : str or datetime, optional
        The part of the event or month that it covers. A time without an offset is local.
    replace : bool
        Whether it takes the place of earlier commitments that it overlaps, which are otherwise an error.

    Returns
    -------
    pandas.DataFrame
        One row like those of `commitments`, with the `file`, and `revenue_in_full`: what it earns if exactly
        `kw` is delivered. For a month, that is the capacity payment alone.

    References
    ----------
    docs/contracts.md says which commitment applies to an event, and what it earns.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as own:
    ...     events = dr.Programme.open(folder).read("events", ["Industrial"]).tail(1)
    ...     events.to_csv(f"{own}/events.csv", index=False)
    ...     settings = 'timezone = "UTC"\\nreadings = "*.gz"\\nevents = "events.csv"'
    ...     _ = pathlib.Path(own, "dr.toml").write_text(settings)
    ...     accepted = dr.accept(own, events["event_id"].item(), kw=20, price=0.5)
    >>> accepted["revenue_in_full"].item()  # for three hours
    30.0
    """
    folder = _folder_of(project)
    load_settings(folder.settings_file)
    row = {
        "event_id": event,
        "month": None if month is None else checked_month(month),
        "tariff_group": group,
        "zone": zone,
        "committed_kw": kw,
        "price_per_kwh": price,
        "price_per_kw": price_per_kw,
        "start": start,
        "end": end,
    }
    _check_figures(row)
    locks = folder.warehouse / "_locks"
    locks.mkdir(parents=True, exist_ok=True)
    with FileLock(locks / "commitments.lock"):
        settings = load_settings(folder.settings_file)
        events = _events(folder, settings)
        _check_names(folder, settings, events, row)
        _check_zone(folder, settings, events, row)
        source = settings.commitments or Source(path=_NEW_FILE)
        path = folder.root / source.path
        if settings.commitments and not path.is_file():
            raise UserError(f"{path} does not exist. Restore it, or remove `commitments` from dr.toml.")
        if not settings.commitments and path.exists():
            raise UserError(
                f'{path} exists, but dr.toml does not name it. Add `commitments = "{_NEW_FILE}"` above the '
                "first [section], or rename the file."
            )
        cells = {name: _cell(value) for name, value in row.items() if value is not None}
        new = _as_read(_csv_text(list(cells), [cells]), Source(path=_NEW_FILE), settings.timezone)
        _check_span(new, events, settings.timezone)
        # The file may have a clock of its own, so times go in with their offsets.
        for name in {"start", "end"} & set(cells):
            cells[name] = new.at[0, name].tz_convert(settings.timezone).isoformat()
        atomic.write_text(path, _with_row(path, source, settings.timezone, cells, new, replace))
        if not settings.commitments:
            atomic.write_text(
                folder.settings_file, add_top_level_key(folder.settings_file, "commitments", _NEW_FILE)
            )
    recorded = new[COMMITMENTS.names]
    return recorded.assign(revenue_in_full=pay_in_full(recorded, events, settings), file=str(path))


def _folder_of(project: Programme | str | Path) -> Folder:
    if isinstance(project, str | Path):
        return Folder.at(project)
    if isinstance(stored := getattr(project, "source", None), Stored):
        return stored.project.folder
    raise UserError(
        "Only a project's folder has a commitments file. Give a programme in memory its commitments as a "
        "frame: `Programme(readings, commitments=...)`."
    )


def _check_figures(row: dict[str, Any]) -> None:
    if (row["event_id"] is None) == (row["month"] is None):
        raise UserError("A commitment is for an event or for a month. Give one of them.")
    if row["committed_kw"] is None:
        raise UserError("Give the kW that the market accepted.")
    for name, meaning in (("committed_kw", "power"), ("price_per_kwh", "price"), ("price_per_kw", "price")):
        if row[name] is not None and not (math.isfinite(row[name]) and row[name] >= 0):
            raise UserError(f"The {meaning} is {row[name]}, but it must be 0 or more.")


def _events(folder: Folder, settings: Settings) -> pd.DataFrame:
    """The events file as it is now, since an event is often added just before it is accepted."""
    if settings.events is None:
        raise UserError("A commitment is settled on events, and dr.toml names no `events` file. Add one.")
    rows = pd.concat(
        read_events(folder.root / name, source, settings.timezone).assign(file=name)
        for name, source in side_sources(folder, settings, "events")
    ).reset_index(drop=True)
    if "openadr_id" not in rows and not rows["tariff_group"].str.lower().isin(EVERY_GROUP).any():
        return rows
    customers = _customers(folder, settings, rows)
    if customers is None:
        customers = everyone(settings, rows, pd.DataFrame({"meter_id": [""]}))
    return for_every_group(
        openadr.resolve(rows, customers, settings, lambda _: None).events, customers, settings
    )


def _customers(folder: Folder, settings: Settings, events: pd.DataFrame) -> pd.DataFrame | None:
    if (source := settings.customers) is None:
        return None
    rows = read_customers(folder.root / source.path, source, settings.timezone)
    return rows.fillna({"tariff_group": only_group(settings, events)})


def _check_names(folder: Folder, settings: Settings, events: pd.DataFrame, row: dict[str, Any]) -> None:
    event = row["event_id"]
    groups = set(events["tariff_group"])
    if event is not None:
        named = events[events["event_id"] == event]
        if named.empty:
            hint = suggestion(str(event), events["event_id"].unique())
            raise UserError(f"The events file has no event '{event}'.{hint} Add it there first.")
        if named["cancelled"].all():
            raise UserError(f"The event '{event}' is cancelled in the events file.")
        groups = set(named.loc[~named["cancelled"], "tariff_group"])
    elif row["tariff_group"] is not None and (customers := _customers(folder, settings, events)) is not None:
        groups = set(customers["tariff_group"])
    if row["tariff_group"] not in (None, *groups):
        owner = "The groups are" if event is None else f"The event '{event}' calls"
        raise UserError(f"{owner} {', '.join(sorted(groups))}, not '{row['tariff_group']}'.")


def _check_zone(folder: Folder, settings: Settings, events: pd.DataFrame, row: dict[str, Any]) -> None:
    zone = row["zone"]
    if zone is None:
        return
    customers = _customers(folder, settings, events)
    by_group = {} if customers is None else zones.by_group(customers)
    zones.check(zone, set().union(*by_group.values()))
    groups = {
        group for group, own in by_group.items() if zone in own and row["tariff_group"] in (None, group)
    }
    if not groups:
        raise UserError(f"No customer of the group '{row['tariff_group']}' lies in the zone '{zone}'.")
    if row["event_id"] is not None:
        named = events[(events["event_id"] == row["event_id"]) & ~events["cancelled"]]
        if not (named["tariff_group"].isin(groups) & (named["zone"].fillna(zone) == zone)).any():
            raise UserError(f"The event '{row['event_id']}' calls nobody in the zone '{zone}'.")


def _check_span(new: pd.DataFrame, events: pd.DataFrame, timezone: str) -> None:
    row = new.iloc[0]
    if pd.isna(row["start"]) or pd.isna(row["event_id"]):
        return
    named = events[events["event_id"] == row["event_id"]]
    first = named["start"].min().tz_convert(timezone)
    last = named["end"].max().tz_convert(timezone)
    if row["start"] < first or row["end"] > last:
        raise UserError(
            f"The event '{row['event_id']}' runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. "
            "Give a start and an end within it."
        )


def _with_row(
    path: Path, source: Source, timezone: str, cells: dict[str, str], new: pd.DataFrame, replace: bool
) -> str:
    """The file's text with the new row. Its other rows and columns stay as they are."""
    if not path.exists():
        return _csv_text(list(dict.fromkeys((*_FIRST_COLUMNS, *cells))), [cells])
    old = read_commitments(path, source, timezone)
    row = new.iloc[0]
    same_scope = (old[list(_SCOPE)].fillna("") == row[list(_SCOPE)].fillna("")).all(axis=1)
    overlapping = same_scope & ~(old["end"] <= row["start"]) & ~(old["start"] >= row["end"])
    for earlier in old[overlapping].itertuples():
        if not replace and not _same_rows(old[overlapping], new):
            raise UserError(
                f"{path}, line {earlier.line}: {earlier.committed_kw:,g} kW is already recorded for "
                f"'{cells.get('event_id') or cells['month']}'. Add --replace to correct it."
            )
    by_hand = UserError(
        f"{path} is not a plain CSV file with the columns of docs/inputs.md, so nothing was changed. Add "
        f"this row to it by hand: {', '.join(f'{name} {cell}' for name, cell in cells.items())}."
    )
    try:
        reader = csv.DictReader(io.StringIO(path.read_text("utf-8-sig")))
        replaced = set(old.loc[overlapping, "line"])
        rows = [each for each in reader if reader.line_num not in replaced]
        text = _csv_text(list(dict.fromkeys((*(reader.fieldnames or ()), *cells))), [*rows, cells])
        # Whatever the file's layout, it is changed only if it then reads as the old rows and the new one.
        is_sound = "committed_kw" in (reader.fieldnames or ()) and _same_rows(
            _as_read(text, source, timezone), pd.concat([old[~overlapping], new])
        )
    except (ValueError, csv.Error, UserError):
        raise by_hand from None
    if not is_sound:
        raise by_hand
    return text


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    if not isinstance(value, str):
        # Four decimals cannot be taken for a group of thousands.
        text = f"{value:.10f}".rstrip("0").rstrip(".")
        return text + "0" * (len(text.partition(".")[2]) == 3)
    return str(inert(value))


def _csv_text(names: list[str], rows: list[dict[str, str]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _as_read(text: str, source: Source, timezone: str) -> pd.DataFrame:
    """What a run would make of this text."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, _NEW_FILE)
        draft.write_text(text, "utf-8")
        try:
            return read_commitments(draft, source, timezone)
        except UserError as error:
            raise UserError(f"Nothing was recorded: {str(error).partition(': ')[2]}") from None


def _same_rows(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    def listed(rows: pd.DataFrame) -> list[str]:
        return sorted(map(str, rows[COMMITMENTS.names].itertuples(index=False)))

    return listed(one) == listed(other)
