"""Tidy long and row-per-day files, and tidy side inputs."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from dr_assets.project.sections.sources import ReadingsSource, Source

_TEXT = ("meter_id", "LCLid", "tariff_group", "event_id", "sector", "industry", "time", "date", "Date")


def _load(path: Path) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pyarrow.parquet.read_table(path).to_pandas()
    types = dict.fromkeys((*_TEXT, "start", "end", "ts"), pa.string())
    options = pyarrow.csv.ConvertOptions(column_types=types, strings_can_be_null=True)
    return pyarrow.csv.read_csv(path, convert_options=options).to_pandas()


def _instants(values: pd.Series, zone: str) -> pd.DatetimeIndex:
    codes, distinct = pd.factorize(values)
    zoned = len(distinct) > 0 and bool(re.search(r":\d\d(Z|[+-]\d\d:?\d\d)$", str(distinct[0])))
    stamps = pd.to_datetime(distinct, utc=zoned)
    if not zoned:
        stamps = stamps.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return stamps.tz_convert("UTC").as_unit("us")[codes]


def read_readings(
    path: Path, source: ReadingsSource, timezone: str, notes: list[str]
) -> Iterator[pd.DataFrame]:
    rows = _load(path)
    ids = pd.Categorical(rows.iloc[:, 0].astype(str))
    ts = _instants(rows.iloc[:, 1], source.timezone or timezone)
    values = rows.iloc[:, 2:].to_numpy(float)
    slots = values.shape[1]
    if slots >= 24:
        minutes = np.full(values.size, 1440 // slots)
        ts = ts.repeat(slots) + np.tile(np.arange(slots) * (1440 // slots), len(rows)).astype("m8[m]")
        ids = ids.repeat(slots)
    else:
        values = values[:, 0]
        steps = pd.Series(ts).groupby(ids.codes).diff().abs() / pd.Timedelta(minutes=1)
        minutes = steps.groupby(ids.codes).transform("median").fillna(1440).to_numpy().astype(int)
        local = ts.tz_convert(timezone)
        day = (
            (local.tz_localize(None) + pd.Timedelta(days=1)).tz_localize(
                timezone, ambiguous=True, nonexistent="shift_forward"
            )
            - local
        ) // pd.Timedelta(minutes=1)
        minutes = np.where(minutes > 60, day, minutes)
    if source.stamp == "end":
        ts = ts - minutes.astype("m8[m]")
    kwh = values.ravel() * (minutes / 60 if (source.unit or rows.columns[2]).lower() == "kw" else 1)
    known = np.isfinite(kwh)
    frame = pd.DataFrame(
        {
            "meter_id": ids,
            "channel": pd.Categorical.from_codes(np.zeros(len(kwh), "int8"), ["import"]),
            "export": False,
            "ts": ts.as_unit("us"),
            "minutes": minutes.astype("int16"),
            "kwh": kwh,
            "estimated": False,
            "cumulative": False,
        }
    )[known]
    for first in range(0, len(frame), 2_000_000):
        yield frame.iloc[first : first + 2_000_000].reset_index(drop=True)


def _side(path: Path, zone: str, columns: dict[str, str], key: list[str]) -> pd.DataFrame:
    rows = _load(path).reindex(columns=list(columns))
    for name, kind in columns.items():
        rows[name] = _instants(rows[name], zone) if kind == "instant" else rows[name].astype(kind)
    rows["line"] = np.arange(len(rows)) + 2
    return rows.drop_duplicates(key).sort_values(key, ignore_index=True)


def read_customers(path: Path, source: Source, timezone: str) -> pd.DataFrame:
    columns = dict.fromkeys(("meter_id", "tariff_group", "sector", "industry"), "str")
    rows = _side(path, timezone, columns | {"capacity_kw": "float"}, ["meter_id"])
    return rows.fillna({"sector": "residential"})


def read_weather(path: Path, source: Source, timezone: str) -> pd.DataFrame:
    columns = {"time": "instant", "temperature_c": "float"}
    return _side(path, source.timezone or timezone, columns, ["time"]).drop(columns="line").dropna()


def read_prices(path: Path, source: Source, timezone: str) -> pd.DataFrame:
    columns = {"tariff_group": "str", "start": "instant", "end": "instant", "price_per_kwh": "float"}
    return _side(path, source.timezone or timezone, columns, ["tariff_group", "start"])


def read_events(path: Path, source: Source, timezone: str) -> pd.DataFrame:
    columns = {"event_id": "str", "tariff_group": "str", "start": "instant", "end": "instant"}
    columns |= {"reward_per_kwh": "float", "price_cap": "float"}
    return _side(path, source.timezone or timezone, columns, ["event_id", "tariff_group"])


def read_declarations(path: Path, source: Source, timezone: str) -> pd.DataFrame:
    columns = {"event_id": "str", "meter_id": "str", "participates": "bool"}
    columns |= {"declared_kw": "float", "declared_price": "float"}
    return _side(path, timezone, columns, ["event_id", "meter_id"])
