"""The simulated utility as the files that a real one would export, faults included."""

import gzip
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from dr_assets.demo import utility as model
from dr_assets.demo.factories import GROUP as SITES
from dr_assets.demo.factories import simulate_factories
from dr_assets.demo.households import MINUTES
from dr_assets.errors import UserError

MARK = "# A simulated utility, written by `dr demo`. No figure from it describes real customers."
INPUTS = Path("data", "demo")
HOMES_PER_GROUP = 120
_SIDE_FILES = ("customers", "weather", "prices", "events", "calls", "declarations")
_SITE_SIZES_KW = (5, 80)
_LARGEST_SHOP_KW = 15


def write_demo(
    folder: Path,
    seed: int = 0,
    homes_per_group: int = HOMES_PER_GROUP,
    last_day: np.datetime64 = model.LAST_DAY,
    sites: int = 24,
) -> model.Utility:
    """Write the inputs up to `last_day`, and dr.toml. The next days' readings wait in the folder `later`."""
    settings = folder / "dr.toml"
    if settings.exists() and not settings.read_bytes().startswith(MARK.encode()):
        raise UserError(f"{settings} belongs to another project. Give `dr demo` an empty or new folder.")
    inputs, later = folder / INPUTS, folder / INPUTS / "later"
    later.mkdir(parents=True, exist_ok=True)
    for delivered in inputs.glob("*-later.csv.gz"):
        delivered.unlink()
    utility = model.simulate_utility(seed, homes_per_group, last_day)
    factories = simulate_factories(
        model.CALENDAR, model.FIRST_DAY, last_day, seed, sites, _SITE_SIZES_KW, model.LEAD_DAYS
    )
    plants, random = factories.customers, np.random.default_rng([seed, 1])
    plants = plants.assign(
        sector=plants["sector"].mask(plants["capacity_kw"] <= _LARGEST_SHOP_KW, "commercial")
    )
    today = model.CALENDAR.instant(last_day + 1)
    arrived = utility.times < today
    for group, homes in utility.homes.items():
        ids = utility.customers.loc[utility.customers["tariff_group"] == group, "meter_id"].tolist()
        kwh, name = _with_faults(homes.actual * MINUTES / 60, random), re.sub("[^a-z]+", "-", group.lower())
        days = _day_rows(ids, utility.times[arrived], kwh[:, arrived])
        _write(pd.concat([days, days.sample(20, random_state=seed)]), inputs / f"homes-{name}.csv.gz")
        _write(
            _day_rows(ids, utility.times[~arrived], kwh[:, ~arrived]), later / f"homes-{name}-later.csv.gz"
        )
    readings = factories.readings.round({"kw": 1})
    _write(readings[readings["time"] < today], inputs / "factories.csv.gz")
    _write(readings[readings["time"] >= today], later / "factories-later.csv.gz")
    side = {
        "customers": pd.concat([plants, utility.customers]),
        "weather": utility.weather,
        "prices": utility.events.loc[
            utility.events["status"] != "cancelled", ["tariff_group", "start", "end"]
        ].assign(price_per_kwh=model.EVENT_PRICE),
        "events": pd.concat([utility.events, factories.events]),
        "calls": utility.calls,
        "declarations": factories.declarations,
    }
    for name in _SIDE_FILES:
        side[name].to_csv(inputs / f"{name}.csv", index=False)
    if settings.exists() and "calls" not in tomllib.loads(settings.read_text("utf-8")):
        settings.replace(folder / "dr.earlier.toml")  # an older release's demo, whose files were others
    if not settings.exists():
        settings.write_text(_settings(), "utf-8")
    return utility


def _with_faults(kwh: np.ndarray, random: np.random.Generator) -> np.ndarray:
    kwh = kwh.round(3)
    count, length = kwh.shape
    per_day = 1440 // MINUTES
    kwh[random.random(kwh.shape) < 0.0005] = np.nan
    for home in random.choice(count, count // 5):
        first = random.integers(length)
        kwh[home, first : first + random.integers(6, 4 * per_day)] = np.nan
    spiking, stuck, vacant, late, gone = random.choice(count, 5, replace=False)
    kwh[spiking, random.integers(length)] = 999.999
    kwh[stuck, length // 2 : length // 2 + 3 * per_day] = 0.123
    kwh[vacant] = 0
    kwh[late, : length // 3] = np.nan
    kwh[gone, 5 * per_day :] = np.nan
    return kwh


def _day_rows(ids: list[str], times: pd.DatetimeIndex, kwh: np.ndarray) -> pd.DataFrame:
    """A row for each meter and UTC day."""
    midnight, per_day = times[0].floor("D"), 1440 // MINUTES
    before = (times[0] - midnight) // pd.Timedelta(minutes=MINUTES)
    grid = np.pad(kwh, ((0, 0), (before, -(before + len(times)) % per_day)), constant_values=np.nan)
    dates = pd.date_range(midnight, periods=grid.shape[1] // per_day).strftime("%Y-%m-%d")
    clock = [f"{minute // 60:02d}:{minute % 60:02d}" for minute in range(0, 1440, MINUTES)]
    index = pd.MultiIndex.from_product([ids, dates], names=["meter_id", "date"])
    return pd.DataFrame(grid.reshape(-1, per_day), index, clock).dropna(how="all").reset_index()


def _write(rows: pd.DataFrame, path: Path) -> None:
    if "time" in rows:
        rows = rows.assign(time=rows["time"].dt.tz_localize(None).astype("datetime64[s]"))
    with gzip.GzipFile(path, "wb", compresslevel=1, mtime=0) as file:
        pyarrow.csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False), file)


def _settings() -> str:
    place = INPUTS.as_posix()
    lines = [
        MARK,
        "simulated = true",
        f'timezone = "{model.CALENDAR.timezone}"',
        f'holidays = "{model.CALENDAR.holidays}"',
        f'control_group = "{model.CONTROL_GROUP}"',
        "",
        *(f'{name} = "{place}/{name}{"*" * (name == "calls")}.csv"' for name in _SIDE_FILES),
    ]
    for pattern, unit in (("homes-*", "kWh"), ("factories*", "kW")):
        lines += [
            "",
            "[[readings]]",
            f'path = "{place}/{pattern}.csv.gz"',
            f'unit = "{unit}"',
            'timezone = "UTC"',
            'stamp = "start"',
        ]
    lines += ["", "# Every group starts on the flat rate. The prices file adds the events' price on top."]
    for group in (model.CONTROL_GROUP, *model.TARIFFS):
        flat = ["[[tariffs]]", f'tariff_group = "{group}"', f"price_per_kwh = {model.FLAT_PRICE}"]
        lines += [*flat, ""]
        if group in model.TARIFFS:
            periods = [
                f'    {{ start = "{start:02d}:00", end = "{end:02d}:00", price_per_kwh = {price} }},'
                for (start, end), price in zip(
                    (model.PEAK_HOURS, model.NIGHT_HOURS), model.TARIFFS[group], strict=True
                )
            ]
            lines += [*flat, f"since = {model.SWITCH_DAY}", "periods = [", *periods, "]", ""]
    lines += ["[block_tariff]", "limits_kwh = [600, 1200]", "prices_per_kwh = [0.27, 0.32, 0.45]", ""]
    lines += [
        "# Sites are settled by the market's rule, and homes by the best baseline.",
        "[[baselines.groups]]",
    ]
    lines += [f'tariff_group = "{SITES}"', 'method = "gb_bl01"', ""]
    lines += ["[payments]", 'currency = "GBP"', "customer_share = 0.8", "customer_penalty_per_kwh = 0.1", ""]
    return "\n".join([*lines, "[bids]", "reward_per_kwh = 0.5", f"lead_days = {model.LEAD_DAYS}", ""])
