"""The simulated utility as the files that a real one would export."""

import gzip
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from dr_assets.demo import utility as model
from dr_assets.demo.households import MINUTES
from dr_assets.demo.inputs import simulate_inputs
from dr_assets.demo.settings import INPUTS, MARK, settings_text
from dr_assets.errors import UserError

HOMES_PER_GROUP = 120
_REPEATED_DAYS = 20
"""Exports often overlap."""


def write_demo(
    folder: Path,
    seed: int = 0,
    homes_per_group: int = HOMES_PER_GROUP,
    last_day: np.datetime64 = model.LAST_DAY,
    sites: int = 24,
    tariffs: int = len(model.TARIFFS),
) -> model.Utility:
    """Write the inputs up to `last_day`, and dr.toml. The next days' readings wait in the folder `later`."""
    settings = folder / "dr.toml"
    if settings.exists() and not settings.read_bytes().startswith(MARK.encode()):
        raise UserError(f"{settings} belongs to another project. Give `dr demo` an empty or new folder.")
    inputs = folder / INPUTS
    later = folder / INPUTS / "later"
    later.mkdir(parents=True, exist_ok=True)
    for delivered in inputs.glob("*-later.csv.gz"):
        delivered.unlink()
    simulated = simulate_inputs(seed, homes_per_group, last_day, sites, tariffs)
    for group, kwh in simulated.homes_kwh.items():
        name = re.sub("[^a-z]+", "-", group.lower())
        arrived = kwh.columns < simulated.today
        days = _day_rows(kwh.loc[:, arrived])
        _write(
            pd.concat([days, days.sample(_REPEATED_DAYS, random_state=seed)]), inputs / f"homes-{name}.csv.gz"
        )
        _write(_day_rows(kwh.loc[:, ~arrived]), later / f"homes-{name}-later.csv.gz")
    readings = simulated.site_readings
    _write(readings[readings["time"] < simulated.today], inputs / "factories.csv.gz")
    _write(readings[readings["time"] >= simulated.today], later / "factories-later.csv.gz")
    for name, rows in simulated.side.items():
        rows.to_csv(inputs / f"{name}.csv", index=False)
    if settings.exists() and "commitments" not in tomllib.loads(settings.read_text("utf-8")):
        settings.replace(folder / "dr.earlier.toml")  # an older release's demo, whose files were others
    if not settings.exists():
        settings.write_text(settings_text(tariffs), "utf-8")
    return simulated.utility


def _day_rows(kwh: pd.DataFrame) -> pd.DataFrame:
    """A row for each meter and UTC day."""
    times = pd.DatetimeIndex(kwh.columns)
    midnight = times[0].floor("D")
    per_day = 1440 // MINUTES
    before = (times[0] - midnight) // pd.Timedelta(minutes=MINUTES)
    grid = np.pad(
        kwh.to_numpy(), ((0, 0), (before, -(before + len(times)) % per_day)), constant_values=np.nan
    )
    dates = pd.date_range(midnight, periods=grid.shape[1] // per_day).strftime("%Y-%m-%d")
    clock = [f"{minute // 60:02d}:{minute % 60:02d}" for minute in range(0, 1440, MINUTES)]
    index = pd.MultiIndex.from_product([kwh.index, dates], names=["meter_id", "date"])
    return pd.DataFrame(grid.reshape(-1, per_day), index, clock).dropna(how="all").reset_index()


def _write(rows: pd.DataFrame, path: Path) -> None:
    if "time" in rows:
        rows = rows.assign(time=rows["time"].dt.tz_localize(None).astype("datetime64[s]"))
    with gzip.GzipFile(path, "wb", compresslevel=1, mtime=0) as file:
        pyarrow.csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False), file)
