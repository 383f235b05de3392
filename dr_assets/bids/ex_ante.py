"""Ex ante load impacts: what calling every customer would deliver on the days of `ex_ante_weather`.

Each peak day is a business day in the middle of its month, within the next twelve months. Its reference load
is the group's load forecast under that weather, and its impact is the forecast that `dr bid --temperature-c`
makes, from the pre-heating to the rebound. A bid is dear, so where there are many peak days only a few are
bid, from the coldest to the hottest. The others' impacts are interpolated by temperature.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines.group_forecast import coming_days
from dr_assets.bids import request
from dr_assets.bids.event_days import free_day
from dr_assets.bids.portfolio import Portfolio
from dr_assets.bids.pricing import Stated
from dr_assets.bids.terms import Request
from dr_assets.capacity.curves import AFTER, BEFORE, DURING
from dr_assets.meters.calendar import clock_time_minutes
from dr_assets.meters.ids import among
from dr_assets.meters.weather import at_station, temperature_at
from dr_assets.programme import queries
from dr_assets.programme.assumed_weather import WeatherFile
from dr_assets.programme.deadline import last_whole_day
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import POOLED, Results
from dr_assets.settlement.flanks import HOURS_AFTER, HOURS_BEFORE
from dr_assets.tables.ex_ante import MONTHLY_PEAK, ONE_IN_TEN, ONE_IN_TWO, TYPICAL_EVENT
from dr_assets.tables.impacts import PERCENTILES

_MOST_BIDS = 5
"""Enough to follow a response that rises toward both the cold and the heat."""
_DAY_OF_MONTH = {ONE_IN_TWO: 11, ONE_IN_TEN: 18}
"""A week apart, so that both fall on one day of the week and neither feels the other's weather."""
_HOURS = np.arange(24)
_PERIODS = pd.DataFrame({"period": [*["hour"] * 24, "event", "day"], "hour_ending": [*(_HOURS + 1), 0, 0]})
_COOLING_BASE_F = 75
_NORMAL_90_WIDTH = 3.29
_UNSEEN = {"temperature_unseen", "season_unseen"}
_SUBJECT = ["tariff_group", "weather_year", "period", "hour_ending"]


class _Window(NamedTuple):
    """Minutes after the local midnight."""

    opens: int
    closes: int

    @property
    def share_of_hours(self) -> np.ndarray:
        return _overlap_hours(np.array(self) / 60)[0]

    @property
    def by_period(self) -> np.ndarray:
        """What each clock hour counts in each of `_PERIODS`."""
        return np.vstack([np.eye(len(_HOURS)), self.share_of_hours, np.ones(len(_HOURS))])


class _Impact(NamedTuple):
    """One group's on one day. The arrays go by `_PERIODS`."""

    impact_kwh: np.ndarray
    se_kwh: np.ndarray
    meters: pd.Series
    """Their ids."""
    is_simulated: bool
    is_extrapolated: bool


def write_impacts(programme: Programme, out: Results) -> None:
    """Write `ex_ante_impacts` and `ex_ante_impact_totals`; nothing if no peak day's weather is known."""
    days = programme.read("ex_ante_weather")
    if days.empty:
        return
    last_day = last_whole_day(programme.calendar, queries.data_span(programme)[1])
    days = days.assign(date=_dates(programme, days, last_day)).sort_values("mean_c", ignore_index=True)
    dates = days["date"].to_numpy("datetime64[D]")
    file = WeatherFile(queries.known_for_bid(programme, *programme.calendar.instants(dates.max(), [0, 1440])))
    if file.daily_c(before=dates.min()).empty:
        out.note("There are no ex ante impacts, as no weather file shows how load follows the temperature.")
        return
    window = _window(programme)
    try:
        bids = {row: _bid(programme, dates[row], days.at[row, "mean_c"], window) for row in _bid_rows(days)}
    except request.NoPortfolio as reason:
        out.note(f"There are no ex ante impacts. {reason}")
        return

    assumed = file.assuming(dict(zip(dates, days["mean_c"], strict=True)))
    groups = sorted(set.intersection(*map(set, bids.values())) - {POOLED})
    loads = {group: coming_days(assumed, group, dates).set_index(["date", "hour"]) for group in groups}
    if len(groups) > 1:
        loads[POOLED] = sum(loads.values())
    rows = pd.concat(
        _peak_days(assumed, days, own, {row: bid[group] for row, bid in bids.items()}).assign(
            tariff_group=group
        )
        for group, own in loads.items()
    )
    rows = _with_percentiles(pd.concat([rows, _typical_day(rows, programme)]).assign(last_day=last_day))
    is_hour = rows["period"] == "hour"
    hourly = rows[is_hour]
    out.write("ex_ante_impacts", hourly.assign(event_share=window.share_of_hours[hourly["hour_ending"] - 1]))
    out.write("ex_ante_impact_totals", rows[~is_hour])


def _window(programme: Programme) -> _Window:
    settings = programme.settings
    opens = clock_time_minutes(settings.ex_ante.start or settings.bids.start) % 1440
    closes = clock_time_minutes(settings.ex_ante.end or settings.bids.end)
    # The tables hold one day, so a standing window that runs past midnight stops there.
    return _Window(opens, closes if closes > opens else 1440)


def _dates(programme: Programme, days: pd.DataFrame, last_day: np.datetime64) -> np.ndarray:
    calendar = programme.calendar
    taken = calendar.dates(programme.read("events", columns=["start"])["start"])
    next_month = last_day.astype("datetime64[M]") + 1
    for day in days.itertuples():
        month = next_month + (day.month - 1 - next_month.astype(int)) % 12
        near = month.astype("datetime64[D]") + _DAY_OF_MONTH[day.weather_year] - 1
        taken = np.append(taken, free_day(near, True, taken, calendar))
    return taken[-len(days) :]


def _bid_rows(days: pd.DataFrame) -> list[int]:
    """The days that are bid: all of a few, or those nearest to evenly spaced temperatures."""
    mean_c = days["mean_c"].to_numpy()
    if len(days) <= _MOST_BIDS:
        return list(range(len(days)))
    wanted_c = np.linspace(mean_c[0], mean_c[-1], _MOST_BIDS)
    return np.unique(np.abs(np.subtract.outer(wanted_c, mean_c)).argmin(axis=1)).tolist()


def _bid(programme: Programme, date: np.datetime64, mean_c: float, window: _Window) -> dict[str, _Impact]:
    """By tariff group, and for `all`."""
    start, end = programme.calendar.instants(date, list(window))
    asked = request.priced(programme, Request(start, end, temperature_c=float(mean_c)), Stated())
    known = request.gather(programme, asked)
    whole = known.portfolio
    groups = np.array([part.tariff_group for part in whole.parts])
    impacts = {}
    for group in {*groups.tolist(), POOLED}:
        own = np.flatnonzero((groups == group) | (group == POOLED))
        parts = [whole.parts[number] for number in own]
        portfolio = Portfolio(parts, whole.correlation[np.ix_(own, own)], programme.settings.seed)
        kwh = _energy_draws(portfolio, known.edges, window)
        low_kwh, high_kwh = np.quantile(kwh, [0.05, 0.95], axis=0)
        impacts[group] = _Impact(
            impact_kwh=kwh.mean(axis=0),
            se_kwh=(high_kwh - low_kwh) / _NORMAL_90_WIDTH,
            meters=portfolio.members["meter_id"],
            is_simulated=any(part.labels == "simulated" for part in parts),
            is_extrapolated=any(
                each.name in _UNSEEN and group in (each.group, POOLED) for each in known.doubts
            ),
        )
    return impacts


def _energy_draws(portfolio: Portfolio, edges: pd.DatetimeIndex, window: _Window) -> np.ndarray:
    """kWh by draw and each of `_PERIODS`. What falls on the day before or after is left out."""
    hour = pd.Timedelta(hours=1)
    by_phase = {
        BEFORE: pd.date_range(end=edges[0], periods=HOURS_BEFORE + 1, freq=hour, unit="us"),
        DURING: edges,
        AFTER: pd.date_range(edges[-1], periods=HOURS_AFTER + 1, freq=hour, unit="us"),
    }
    kwh = {
        phase: portfolio.interval_draws(own, phase)
        @ _overlap_hours(window.opens / 60 + np.asarray((own - edges[0]) / hour))
        for phase, own in by_phase.items()
    }
    by_hour = kwh[BEFORE] + kwh[DURING] + kwh[AFTER]
    return np.column_stack([by_hour, kwh[DURING].sum(axis=1), by_hour.sum(axis=1)])


def _overlap_hours(clock_edges: np.ndarray) -> np.ndarray:
    """By interval and clock hour, for intervals whose edges are hours after midnight."""
    return np.diff(np.clip(clock_edges[:, None] - _HOURS, 0, 1), axis=0)


def _peak_days(
    assumed: Programme, days: pd.DataFrame, loads: pd.DataFrame, bids: dict[int, _Impact]
) -> pd.DataFrame:
    """One group's rows. `loads` go by date and hour, and `bids` by the row of `days` that was bid."""
    by_period = _window(assumed).by_period
    impacts = list(bids.values())
    hourly_c = _temperatures(assumed, days["date"].to_numpy("datetime64[D]"), impacts[0].meters)
    bid_c = days.loc[list(bids), "mean_c"]
    frames = []
    for day, celsius in zip(days.itertuples(), hourly_c, strict=True):
        weights = np.array([row == day.Index for row in bids], float)
        if day.Index not in bids:
            weights = np.array([np.interp(day.mean_c, bid_c, each) for each in np.eye(len(bids))])
        used = [each for each, weight in zip(impacts, weights, strict=True) if weight]
        load = loads.loc[day.date]
        frames.append(
            _PERIODS.assign(
                weather_year=day.weather_year,
                day_type=MONTHLY_PEAK,
                month=day.month,
                meters=weights @ [len(each.meters) for each in impacts],
                enrolled_meters=load["meters"].max(),
                reference_kwh=by_period @ load["kw"].to_numpy(),
                impact_kwh=weights @ [each.impact_kwh for each in impacts],
                se_kwh=weights @ [each.se_kwh for each in impacts],
                temperature_c=by_period @ celsius / by_period.sum(axis=1),
                cooling_degree_hours_f=by_period @ np.maximum(celsius * 9 / 5 + 32 - _COOLING_BASE_F, 0),
                is_interpolated=day.Index not in bids,
                is_extrapolated=any(each.is_extrapolated for each in used),
                is_simulated=any(each.is_simulated for each in used),
            )
        )
    return pd.concat(frames)


def _temperatures(assumed: Programme, dates: np.ndarray, meter_ids: pd.Series) -> np.ndarray:
    """°C by date and clock hour, averaged over these meters' stations."""
    meters = assumed.read("meters", columns=["meter_id", "weather_station"])
    stations = meters.loc[among(meters["meter_id"], meter_ids), "weather_station"].fillna("").value_counts()
    times = assumed.calendar.instants(np.repeat(dates, len(_HOURS)), np.tile(60 * _HOURS + 30, len(dates)))
    weather = queries.weather(assumed, times.min(), times.max())
    by_station = [temperature_at(at_station(weather, name), times) for name in stations.index]
    return np.asarray(np.average(by_station, axis=0, weights=stations).reshape(len(dates), -1))


def _typical_day(peak_days: pd.DataFrame, programme: Programme) -> pd.DataFrame:
    """The mean of the typical months' peak days. They rest on one record, so their errors do not cancel."""
    typical = peak_days[peak_days["month"].isin(programme.settings.ex_ante.typical_months)]
    flags = ["is_interpolated", "is_extrapolated", "is_simulated"]
    days = typical.drop(columns=["month", "day_type"]).groupby(_SUBJECT)
    return days.mean().assign(**days[flags].any(), day_type=TYPICAL_EVENT).reset_index()


def _with_percentiles(rows: pd.DataFrame) -> pd.DataFrame:
    """As the protocols have them, impact + z * SE, and the figures for each customer."""
    from scipy.special import ndtri

    rows = rows.reset_index(drop=True).assign(
        month=lambda each: each["month"].astype("Int64"),
        estimated_kwh=lambda each: each["reference_kwh"] - each["impact_kwh"],
        labels=lambda each: np.where(each["is_simulated"], "simulated", "measured"),
    )
    for name, share in PERCENTILES.items():
        rows[name] = rows["impact_kwh"] + ndtri(share) * rows["se_kwh"]
    for name in ("reference_kwh", "estimated_kwh", "impact_kwh", "se_kwh"):
        rows[f"{name}_per_customer"] = rows[name] / rows["meters"]
    return rows
