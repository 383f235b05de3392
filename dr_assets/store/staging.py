"""Readings as read, kept per file so that each is parsed once and any shard can fetch its share.

A row is a run: one meter's consecutive readings within one UTC day.
"""

import json
import shutil
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dr_assets.meters.series import DAY, MINUTE, subdivide
from dr_assets.meters.strays import stretches
from dr_assets.store import atomic
from dr_assets.store.parquet import scramble

_TRAITS = ("export", "estimated", "cumulative", "minutes")


@dataclass(frozen=True)
class Chunk:
    """One staged Parquet file and a summary that saves opening it. Days count from 1970."""

    name: str
    meters: list[str]
    readings: list[int]
    days: list[int]
    day_digests: list[int]
    day_kwh: list[float]
    registers: bool
    finest_minutes: int
    stretches: dict[str, list[Any]] = field(default_factory=dict)
    """The columns that `strays.stretches` gives. An earlier release's summary has none."""

    def holds_any(self, meters: Sequence[str]) -> bool:
        """Of some ids in rising order, as its own are."""
        between = self.meters[bisect_left(self.meters, meters[0]) : bisect_right(self.meters, meters[-1])]
        return not set(meters).isdisjoint(between)


@dataclass(frozen=True)
class Staged:
    folder: Path
    notes: list[str]
    chunks: list[Chunk]

    @classmethod
    def load(cls, folder: Path) -> "Staged":
        summary = json.loads((folder / "summary.json").read_text("utf-8"))
        known = {each.name for each in fields(Chunk)}
        chunks = [Chunk(**{name: chunk[name] for name in known & set(chunk)}) for chunk in summary["chunks"]]
        return cls(folder, summary["notes"], chunks)


def stage(batches: Iterable[pd.DataFrame], notes: list[str], folder: Path) -> None:
    """Store a reader's batches. The folder appears only once it is whole."""
    draft = folder.with_name(f"draft-{uuid.uuid4().hex}")
    draft.mkdir(parents=True)
    try:
        chunks = [_write(batch, draft / f"{n}.parquet") for n, batch in enumerate(batches) if len(batch)]
        summary = {"notes": notes, "chunks": [asdict(chunk) for chunk in chunks]}
        atomic.write_text(draft / "summary.json", json.dumps(summary))
        if not folder.exists():
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write(batch: pd.DataFrame, path: Path) -> Chunk:
    meters = batch["meter_id"].array
    channels = batch["channel"].array
    series = meters.codes.astype(np.int64) * len(channels.categories) + channels.codes
    ts = pd.DatetimeIndex(batch["ts"]).as_unit("us").asi8
    if ((series[1:] == series[:-1]) & (ts[1:] > ts[:-1])).sum() < 0.9 * len(ts):
        order = np.lexsort((ts, series))
        batch = batch.iloc[order]
        series = series[order]
        ts = ts[order]
        meters = meters[order]
        channels = channels[order]
    traits = {name: batch[name].to_numpy() for name in (*_TRAITS, "revised") if name in batch}
    day = ts // DAY
    breaks = np.diff(ts) != traits["minutes"][:-1].astype(np.int64) * MINUTE
    for values in (series, day, *traits.values()):
        breaks |= values[1:] != values[:-1]
    first = np.r_[0, np.flatnonzero(breaks) + 1]
    kwh = batch["kwh"].to_numpy()
    runs = pd.DataFrame(
        {
            "meter_id": meters.categories[meters.codes[first]],
            "channel": channels.categories[channels.codes[first]],
            **{name: values[first] for name, values in traits.items()},
            "day": day[first],
            "start": ts[first],
        }
    )
    lists = pa.ListArray.from_arrays(np.r_[first, len(ts)].astype(np.int32), kwh)
    # Fortnights, then meters: a row group is then a small block that a shard can take or skip.
    order = runs.assign(block=runs["day"] // 16).sort_values(["block", "meter_id"], kind="stable").index
    table = (
        pa.Table.from_pandas(runs, preserve_index=False).append_column("kwh", lists).take(order.to_numpy())
    )
    pq.write_table(
        table,
        path,
        row_group_size=2048,
        compression="lz4",
        use_dictionary=["meter_id", "channel", "kwh.list.element"],
        write_statistics=["meter_id", "day", "cumulative"],
    )
    atomic.flush(path)

    values = np.add.reduceat(scramble(np.zeros(len(ts), np.uint64), ts, kwh), first)
    runs["digest"] = pd.util.hash_pandas_object(runs.assign(values=values), index=False).to_numpy() >> 24
    runs["readings"] = np.diff(np.r_[first, len(ts)])
    runs["last"] = np.maximum.reduceat(ts, first)
    # A register's level says nothing of a day's energy, so its readings count as 1 kWh each.
    runs["kwh"] = np.where(runs["cumulative"], runs["readings"], np.add.reduceat(np.abs(kwh), first))
    by_meter = runs.groupby("meter_id")["readings"].sum()
    joined = stretches(runs["meter_id"], *(runs[name].to_numpy() for name in ("start", "last", "readings")))
    by_day = runs.groupby("day")[["digest", "kwh"]].sum()
    return Chunk(
        name=path.name,
        meters=by_meter.index.tolist(),
        readings=by_meter.tolist(),
        days=by_day.index.tolist(),
        day_digests=by_day["digest"].tolist(),
        day_kwh=by_day["kwh"].tolist(),
        registers=bool(runs["cumulative"].any()),
        finest_minutes=int(runs["minutes"].replace(0, 15).min()),
        stretches={name: joined[name].tolist() for name in joined},
    )


def fetch(chunks: Sequence[tuple[str, Path]], meters: Sequence[str], days: range) -> pd.DataFrame:
    """These meters' readings on these days, from (source file, chunk) pairs in the order of the files.

    Registers come whole: the reading that closes a gap may lie any distance away.
    """
    tables = [_runs_in(path, meters, days) for _, path in chunks]
    if not sum(len(table) for table in tables):
        return pd.DataFrame()
    files = pd.Categorical([file for file, _ in chunks], list(dict.fromkeys(file for file, _ in chunks)))
    runs = pa.concat_tables(tables, promote_options="default")
    # Sorting the runs is far cheaper than sorting their readings.
    order = pc.sort_indices(runs, [("meter_id", "ascending"), ("channel", "ascending")]).to_numpy()
    runs = runs.take(order)
    files = files.repeat([len(table) for table in tables])[order]
    lengths = pc.list_value_length(runs["kwh"]).to_numpy()
    run, number = subdivide(lengths)
    traits = {name: runs[name].to_numpy().repeat(lengths) for name in _TRAITS}
    ts = runs["start"].to_numpy().repeat(lengths) + number * traits["minutes"] * MINUTE
    columns = {
        **{name: pd.Categorical(runs[name].to_pandas())[run] for name in ("meter_id", "channel")},
        **traits,
        "file": files[run],
        "ts": pd.DatetimeIndex(ts.view("datetime64[us]"), tz="UTC"),
        "kwh": pc.list_flatten(runs["kwh"]).to_numpy(),
    }
    readings = pd.DataFrame(columns, copy=False)
    if "revised" not in runs.column_names:
        return readings
    return _newest(readings, runs["revised"].fill_null(0).to_numpy().repeat(lengths))


def _newest(readings: pd.DataFrame, revised: np.ndarray) -> pd.DataFrame:
    """Without the readings of which another file holds a later revision. Revision 0 is outside that order."""
    # By the half hour, since a revision may also change the length of the intervals.
    same = [readings["meter_id"], readings["channel"], readings["ts"].dt.floor("30min")]
    latest = pd.Series(revised).groupby(same, observed=True).transform("max").to_numpy()
    return readings[(revised == latest) | (revised == 0)].reset_index(drop=True)


def _runs_in(path: Path, meters: Sequence[str], days: range) -> pa.Table:
    low = min(meters)
    high = max(meters)
    with pq.ParquetFile(path) as file:
        places = [file.schema_arrow.get_field_index(name) for name in ("meter_id", "day", "cumulative")]
        blocks = []
        for number in range(file.num_row_groups):
            meter, day, register = (
                file.metadata.row_group(number).column(place).statistics for place in places
            )
            if (
                meter.min <= high
                and meter.max >= low
                and (register.max or (day.min < days.stop and day.max >= days.start))
            ):
                blocks.append(number)
        runs = file.read_row_groups(blocks, use_threads=False)
    day = runs["day"].to_numpy()
    in_time = runs["cumulative"].to_numpy() | ((day >= days.start) & (day < days.stop))
    return runs.filter(
        in_time & pc.is_in(runs["meter_id"], pa.array(meters, runs["meter_id"].type)).to_numpy()
    )
