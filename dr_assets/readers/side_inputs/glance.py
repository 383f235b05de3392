"""What a side input holds, in a few lines that a person can check."""

from collections import Counter
from collections.abc import Callable

import pandas as pd

from dr_assets.plurals import counted
from dr_assets.readers.attempt import quoted

_MOST_LINES = 6


def at_a_glance(kind: str, rows: pd.DataFrame, timezone: str) -> list[str]:
    """`rows` are as the kind's reader gives them. Times are shown on the project's clock."""
    if rows.empty:
        return []
    stamps = [name for name in rows if isinstance(rows[name].dtype, pd.DatetimeTZDtype)]
    rows = rows.assign(**{name: rows[name].dt.tz_convert(timezone) for name in stamps})
    return _GLANCES[kind](rows.reset_index(drop=True))


def usual_window(events: pd.DataFrame, timezone: str) -> tuple[str, str] | None:
    """The local start and end that most events had, and of equals the latest. Reductions come first."""
    held = events[~events["cancelled"]].dropna(subset=["start", "end"]).drop_duplicates(["event_id", "start"])
    held = held[held["end"] - held["start"] < pd.Timedelta(days=1)].sort_values("start", ascending=False)
    if (is_reduction := held["direction"] == "decrease").any():
        held = held[is_reduction]
    if held.empty:
        return None
    starts, ends = (held[name].dt.tz_convert(timezone).dt.strftime("%H:%M") for name in ("start", "end"))
    return Counter(zip(starts, ends, strict=True)).most_common(1)[0][0]


def _customers(rows: pd.DataFrame) -> list[str]:
    latest = rows.drop_duplicates("meter_id", keep="last")
    lines = []
    for group, own in latest.groupby(
        latest["tariff_group"].map(quoted, na_action="ignore").fillna("One group")
    ):
        left = own["left_on"]
        never = (left == own["enrolled_on"]) | (left.dt.year == 1970)
        leaving = left[left.notna() & ~never]
        statuses = [f"{left.isna().sum():,} enrolled"]
        statuses += [f"{len(leaving):,} leaving {_days(leaving)}"] if len(leaving) else []
        statuses += [f"{never.sum():,} not enrolled"] if never.any() else []
        sectors = [f"{count:,} {sector}" for sector, count in own["sector"].value_counts().items()]
        lines.append(f"{group}: {counted(len(own), 'meter')} ({', '.join(sectors)}); {', '.join(statuses)}")
    joined = rows["enrolled_on"].dropna()
    return _few(lines, "group") + ([f"Joined {_days(joined)}"] if len(joined) else [])


def _events(rows: pd.DataFrame) -> list[str]:
    by_event = rows.dropna(subset="start").groupby("event_id")
    events = by_event.agg(
        start=("start", "min"), end=("end", "max"), cancelled=("cancelled", "all"), way=("direction", "first")
    ).sort_values("start")
    if events.empty:
        return []
    held = events[~events["cancelled"]]
    hours = (events["end"] - events["start"]) / pd.Timedelta(hours=1)
    counts = [f"{count:,} to {way} load" for way, count in held["way"].value_counts().items()]
    counts += [f"{events['cancelled'].sum():,} cancelled"] * bool(events["cancelled"].any())
    lines = [
        f"{quoted(event.Index)}: {event.start:%a %Y-%m-%d %H:%M} to {event.end:%H:%M} "
        f"({hours[event.Index]:.3g} h), "
        f"{'cancelled' if event.cancelled else event.way}"
        for event in events.itertuples()
    ]
    return [
        f"{counted(len(events), 'event')}, {_days(events['start'])}: {', '.join(counts)}; "
        f"{hours[held.index].sum():,.4g} h in all",
        *_few(lines, "event"),
        *_amounts(rows, {"reward_per_kwh": "Reward", "price_cap": "Price cap", "bid_kw": "Bid"}),
    ]


def _prices(rows: pd.DataFrame) -> list[str]:
    lines = [
        f"{quoted(group) if pd.notna(group) else 'Prices'}: {_range(own, 'price_per_kwh')}, "
        f"from {own['start'].min():%Y-%m-%d %H:%M} "
        + ("with no end" if _is_open(own["end"]) else f"to {own['end'].max():%Y-%m-%d %H:%M}")
        for group, own in rows.groupby("tariff_group", dropna=False)
    ]
    return _few(lines, "group")


def _is_open(ends: pd.Series) -> bool:
    return bool(ends.isna().any() or ends.max().year >= 2100)


def _weather(rows: pd.DataFrame) -> list[str]:
    lines = []
    for (station, is_forecast), own in rows.groupby(["station", rows["issued"].notna()]):
        celsius = own["temperature_c"]
        lines.append(
            f"{'Forecast' if is_forecast else 'Observed'}{f' at {quoted(station)}' * bool(station)}: "
            f"{_days(own['time'])}, between {celsius.min():.0f} and {celsius.max():.0f} °C"
        )
    return _few(lines, "station")


def _calls(rows: pd.DataFrame) -> list[str]:
    called = ~rows["held_out"] & ~rows["opted_out"]
    return [
        f"{_reach(rows)}: {called.sum():,} called, {rows['held_out'].sum():,} held out, "
        f"{rows['opted_out'].sum():,} opted out"
    ]


def _declarations(rows: pd.DataFrame) -> list[str]:
    yes = rows["participates"].sum()
    amounts = _amounts(rows, {"declared_kw": "Offered", "declared_price": "Asked"})
    return [f"{_reach(rows)}: {yes:,} yes, {len(rows) - yes:,} no", *amounts]


def _commitments(rows: pd.DataFrame) -> list[str]:
    scope = (
        f"For {counted(rows['event_id'].nunique(), 'event')} and {counted(rows['month'].nunique(), 'month')}"
    )
    titles = {"committed_kw": "Committed", "price_per_kwh": "Energy", "price_per_kw": "Capacity"}
    return [scope, *_amounts(rows, titles)]


def _reach(rows: pd.DataFrame) -> str:
    return f"{counted(rows['meter_id'].nunique(), 'meter')} in {counted(rows['event_id'].nunique(), 'event')}"


def _amounts(rows: pd.DataFrame, titles: dict[str, str]) -> list[str]:
    return [
        f"{title}: {_range(rows, name)}"
        for name, title in titles.items()
        if name in rows and rows[name].notna().any()
    ]


def _range(rows: pd.DataFrame, name: str) -> str:
    figures = " to ".join(dict.fromkeys(f"{figure:,.6g}" for figure in (rows[name].min(), rows[name].max())))
    if name.endswith("_kw") and "price" not in name:
        return f"{figures} kW"
    currencies = rows["currency"].dropna().unique() if "currency" in rows else ()
    return " ".join([figures, *currencies, "a kW" if name.endswith("_kw") else "a kWh"])


def _days(stamps: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{stamp:%Y-%m-%d}" for stamp in (stamps.min(), stamps.max())))


def _few(lines: list[str], noun: str) -> list[str]:
    """The first and the last of many."""
    half = _MOST_LINES // 2
    if len(lines) <= _MOST_LINES + 1:
        return lines
    return [*lines[:half], f"... {len(lines) - _MOST_LINES:,} more {noun}s", *lines[-half:]]


_GLANCES: dict[str, Callable[[pd.DataFrame], list[str]]] = {
    "customers": _customers,
    "events": _events,
    "prices": _prices,
    "weather": _weather,
    "calls": _calls,
    "declarations": _declarations,
    "commitments": _commitments,
}
