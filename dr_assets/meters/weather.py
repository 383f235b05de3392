"""Weather at any instant or date, from rows of the `weather` table: by station, and as it was known."""

from typing import Any

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar

_LONGEST_BRIDGED_GAP = 36 * 3600 * 1_000_000
# A forecast that skips more than this says nothing of the hours between.
_LONGEST_FORECAST_STEP = 6 * 3600 * 1_000_000


def has_forecasts(weather: pd.DataFrame) -> bool:
    return "issued" in weather and bool(weather["issued"].notna().any())


def as_known(weather: pd.DataFrame, deadline: pd.Timestamp | None = None) -> pd.DataFrame:
    """One record for each station and time, with `issued` dropped.

    With hindsight, that is the observation or else the newest forecast. From a `deadline` on, it is the
    newest forecast issued by then; where there is none, the observation stands in for it.
    """
    if not has_forecasts(weather):
        return weather
    if deadline is not None:
        weather = weather[~(weather["issued"] > deadline)]
    records = [weather.iloc[:0]]
    for rows in by_station(weather).values():
        observed = rows[rows["issued"].isna()]
        forecast = rows.dropna(subset="issued").sort_values(["time", "issued"])
        forecast = forecast.drop_duplicates("time", keep="last")
        if deadline is not None:
            foreseen = _covered(_micros(forecast["time"]), _micros(observed["time"]), _LONGEST_FORECAST_STEP)
            observed = observed[~(foreseen & (observed["time"] >= deadline))]
        seen = _covered(_micros(observed["time"]), _micros(forecast["time"]), _LONGEST_FORECAST_STEP)
        if deadline is not None:
            seen &= (forecast["time"] < deadline).to_numpy()
        records += [observed, forecast[~seen]]
    return pd.concat(records).sort_values("time").drop(columns="issued")


def forecast_error_c(weather: pd.DataFrame, start: pd.Timestamp, deadline: pd.Timestamp) -> float | None:
    """The root mean square error, until a deadline, of forecasts that looked as far ahead as a day's does.

    None if the day from `start` had no forecast by then; NaN if too few earlier ones can be checked.
    """
    if not has_forecasts(weather):
        return None
    made = weather[weather["issued"] <= deadline]
    end = start + pd.Timedelta(days=1)
    own = made.loc[made["time"].between(start, end, "left"), "issued"]
    if own.empty:
        return None
    ahead = (made["time"] - made["issued"]).between(start - own.max(), end - own.max())
    observed = weather[weather["issued"].isna() & (weather["time"] < deadline)]
    errors = [
        rows["temperature_c"].to_numpy() - temperature_at(at_station(observed, station), rows["time"])
        for station, rows in by_station(made[ahead & (made["time"] < deadline)]).items()
    ]
    checked = pd.Series(np.concatenate(errors)).dropna()
    return float(np.sqrt((checked**2).mean())) if len(checked) >= 24 else np.nan


def at_station(weather: pd.DataFrame, station: str | None) -> pd.DataFrame:
    """A station's rows. For an unknown one, the rows that name no station, or else those of every station."""
    if "station" in weather:
        for name in (station, ""):
            if (own := weather["station"] == name).any():
                return weather[own]
    return weather


def temperature_at(weather: pd.DataFrame, instants: Any) -> np.ndarray:
    """Interpolated °C, averaged over the stations; NaN where records are over 36 hours apart or end."""
    return _station_mean(weather, "temperature_c", instants)


def irradiance_at(weather: pd.DataFrame, instants: Any) -> np.ndarray:
    """The same for sunlight, in W/m²."""
    return _station_mean(weather, "irradiance_w_m2", instants)


def daily_temperatures(weather: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """`mean_c`, `low_c` and `high_c` by local date, averaged over the stations.

    A day with under half of a station's usual records is left out, unless they span most of it.
    """
    tables = []
    for rows in by_station(as_known(weather)).values():
        dates = pd.DatetimeIndex(calendar.dates(rows["time"]), name="date")
        days = rows.set_axis(dates).groupby(level=0)
        table = days["temperature_c"].agg(mean_c="mean", low_c="min", high_c="max")
        spanned = days["time"].max() - days["time"].min() >= pd.Timedelta(hours=18)
        tables.append(table[spanned | (days.size() >= days.size().median() / 2)])
    return pd.concat(tables).groupby(level=0).mean()


def is_daily(rows: pd.DataFrame) -> bool:
    """Whether one station's records are days' means, each at its local midnight."""
    return _is_daily(np.sort(_micros(rows["time"])))


def by_station(weather: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    if "station" not in weather or weather["station"].nunique() < 2:
        return {"": weather}
    return dict(iter(weather.groupby("station", observed=True)))


def _micros(instants: Any) -> np.ndarray:
    return pd.DatetimeIndex(instants).as_unit("us").asi8


def _step(known: np.ndarray) -> int:
    return int(np.median(np.diff(known))) if len(known) > 1 else _LONGEST_BRIDGED_GAP * 2 // 3


def _is_daily(known: np.ndarray) -> bool:
    return _step(known) > _LONGEST_BRIDGED_GAP // 2


def _covered(known: np.ndarray, wanted: np.ndarray, longest_gap: int) -> np.ndarray:
    """Whether each wanted time lies between two records that are close enough, or in the last one's step."""
    if not len(known):
        return np.zeros(len(wanted), bool)
    known = np.sort(known)
    before = np.searchsorted(known, wanted, side="right") - 1
    gap = np.append(np.diff(known), np.iinfo(np.int64).max)[before]
    return (before >= 0) & ((gap <= longest_gap) | (wanted - known[before] < _step(known)))


def _station_mean(weather: pd.DataFrame, column: str, instants: Any) -> np.ndarray:
    wanted = _micros(instants)
    total = np.zeros(len(wanted))
    count = np.zeros(len(wanted))
    for rows in by_station(as_known(weather)).values() if column in weather else ():
        values = rows[column].to_numpy(float, na_value=np.nan)
        known = _micros(rows["time"])[np.isfinite(values)]
        values = values[np.isfinite(values)]
        if len(known):
            order = np.argsort(known, kind="stable")
            known = known[order]
            values = values[order]
            # A daily record is the day's mean, so it stands at noon.
            shift = _step(known) // 2 if _is_daily(known) else 0
            covered = _covered(known, wanted, _LONGEST_BRIDGED_GAP)
            total += np.where(covered, np.interp(wanted, known + shift, values), 0)
            count += covered
    return total / np.where(count > 0, count, np.nan)


def weather_before(weather: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
    """The rows from which the time before an instant is interpolated: up to each station's next one."""
    is_later = weather["time"] >= end
    following = weather["time"].where(is_later).groupby(weather["station"], dropna=False).transform("min")
    return weather[~is_later | (weather["time"] == following)]
