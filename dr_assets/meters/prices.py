"""Prices over time: tariffs written out, and what counts as a normal, high or low price."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar, clock_time_minutes
from dr_assets.project.sections.meters import Tariff

_COLUMNS = ["start", "end", "price_per_kwh"]


def price_at(prices: pd.DataFrame, instants: Any) -> np.ndarray:
    """One group's price at each instant, NaN where it has none. Rows are in order and do not overlap."""
    wanted = pd.DatetimeIndex(instants).as_unit("us").asi8
    if prices.empty:
        return np.full(len(wanted), np.nan)
    starts, ends = (pd.DatetimeIndex(prices[name]).as_unit("us").asi8 for name in ("start", "end"))
    row = np.searchsorted(starts, wanted, side="right") - 1
    return np.where((row >= 0) & (wanted < ends[row]), prices["price_per_kwh"].to_numpy()[row], np.nan)


def price_table(
    listed: pd.DataFrame, tariffs: Sequence[Tariff], calendar: Calendar, seasons: Sequence[str]
) -> pd.DataFrame:
    """The prices file laid over the repeating tariffs, which are written out over these seasons.

    Rows are cut where seasons meet, so that extending a price leaves earlier seasons' rows as they were.
    """
    cuts = sorted({bound for season in seasons for bound in calendar.season_bounds(season)})
    tables = []
    for group in sorted({*listed["tariff_group"], *(tariff.tariff_group for tariff in tariffs)}):
        own = sorted((t for t in tariffs if t.tariff_group == group), key=lambda t: str(t.since or ""))
        layers = [layer for tariff in own for layer in _layers(tariff, calendar, cuts[0], cuts[-1])]
        layers.append(listed[listed["tariff_group"] == group].sort_values("start"))
        edges = pd.DatetimeIndex(cuts).append([pd.DatetimeIndex(x[c]) for x in layers for c in _COLUMNS[:2]])
        edges = edges.unique().sort_values()
        price = np.full(len(edges), np.nan)
        for layer in layers:
            laid = price_at(layer, edges)
            price = np.where(np.isnan(laid), price, laid)
        changes = np.r_[True, price[1:] != price[:-1]] | edges.isin(cuts)
        edges = edges[changes]
        price = price[changes]
        rows = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "price_per_kwh": price[:-1]})
        tables.append(rows.dropna().assign(tariff_group=group))
    return pd.concat(tables, ignore_index=True) if tables else listed


def _layers(tariff: Tariff, calendar: Calendar, first: pd.Timestamp, end: pd.Timestamp) -> list[pd.DataFrame]:
    start = max(first, calendar.instant(tariff.since)) if tariff.since else first
    if start >= end:
        return []
    layers = [pd.DataFrame([(start, end, tariff.price_per_kwh)], columns=_COLUMNS)]
    days = np.arange(calendar.date(start) - 1, calendar.date(end))
    for period in tariff.periods:
        dates = (
            days if period.days == "all" else days[calendar.is_business(days) == (period.days == "business")]
        )
        opens = clock_time_minutes(period.start)
        closes = clock_time_minutes(period.end)
        spans = {
            "start": calendar.instants(dates, opens),
            "end": calendar.instants(dates, closes + 1440 * (closes <= opens)),
        }
        layers.append(pd.DataFrame(spans).clip(start, end).assign(price_per_kwh=period.price_per_kwh))
    return layers
