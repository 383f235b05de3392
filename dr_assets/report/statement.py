"""A customer's statement: one HTML file that needs no network and runs no script, and rows for billing."""

from dataclasses import dataclass, fields
from functools import cache
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from dr_assets.baselines.rules import RuleBook
from dr_assets.project.settings import Settings
from dr_assets.report import statement_text as words
from dr_assets.settlement.terms import PaymentTerms

_KEY = ["meter_id", "event_id"]
_BILLING = [
    *_KEY,
    *("start", "direction", "baseline_kwh", "actual_kwh", "delivered_kwh", "committed_kw", "credited_kwh"),
    *("reward_per_kwh", "capacity_amount", "shortfall_kwh", "penalty_per_kwh", "share", "amount", "currency"),
    *("reason", "earlier_amount", "difference", "revised_at"),
]


@dataclass(frozen=True)
class Records:
    """Some customers' rows of the tables of these names, for one period. `settlements` are the champion's."""

    payments: pd.DataFrame
    settlements: pd.DataFrame
    settlement_intervals: pd.DataFrame
    baseline_days: pd.DataFrame
    settlement_history: pd.DataFrame

    def of(self, meter: str) -> "Records":
        tables = (getattr(self, field.name) for field in fields(self))
        return Records(*(rows[rows["meter_id"] == meter] for rows in tables))


def billing_rows(
    payments: pd.DataFrame, settlements: pd.DataFrame, history: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """A row for each customer and event, with its latest change. A withdrawn call keeps its row."""
    latest = history.sort_values("revision").drop_duplicates(_KEY, keep="last")
    if payments.empty and history.empty:
        return pd.DataFrame(columns=_BILLING)
    rows = _with_energy(payments, settlements).merge(
        latest[[*_KEY, "start", "cause", "earlier_amount", "difference", "revised_at"]],
        how="outer",
        on=_KEY,
        suffixes=("", "_was"),
    )
    rows = rows.assign(
        start=rows["start"].fillna(rows["start_was"]),
        reason=rows["reason"].mask(rows["cause"] == "withdrawn", words.CAUSES["withdrawn"]),
        currency=settings.payments.currency,
    ).sort_values(["meter_id", "start"])
    for name in ("start", "revised_at"):
        local = rows[name].dt.tz_convert(settings.timezone)
        rows[name] = [None if pd.isna(at) else at.isoformat(timespec="seconds") for at in local]
    return rows[_BILLING].round(6)


def _with_energy(payments: pd.DataFrame, settlements: pd.DataFrame) -> pd.DataFrame:
    energy = settlements.set_index(_KEY)[["method", "baseline_kwh", "actual_kwh", "note"]]
    return (
        payments.set_index(_KEY)
        .assign(**energy.reindex(pd.MultiIndex.from_frame(payments[_KEY])))
        .reset_index()
    )


def render(meter: str, records: Records, settings: Settings, period: str) -> str:
    """The page of one meter. Rows of any other in `records` are left out."""
    own, zone = records.of(meter), settings.timezone
    events = _with_energy(own.payments, own.settlements).sort_values("start")
    shown = [_event(row, own, settings) for row in events.to_dict("records")]
    largest = np.nanmax([0, *events["baseline_kwh"].abs(), *events["actual_kwh"].abs()])
    places = 4 if largest < 100 else 3 if largest < 1000 else 2
    changes = own.settlement_history.sort_values("revised_at")
    return _template().render(
        meter=meter,
        period=period,
        zone=zone,
        currency=settings.payments.currency,
        capacity_per_kw=settings.payments.capacity_per_kw,
        simulated=settings.simulated,
        events=shown,
        totals=events[["delivered_kwh", "credited_kwh", "amount"]].sum().to_dict(),
        unsettled=int(events["reason"].notna().sum()),
        rules=list(dict.fromkeys(event["rule"] for event in shown if event["intervals"])),
        terms=words.terms_in_words(settings.payments, bool(events["committed_kw"].notna().any())),
        changes=changes.assign(cause=changes["cause"].map(words.CAUSES)).to_dict("records"),
        kwh=lambda value: _figure(value, places),
        money=lambda value, decimals=places: _figure(value, decimals),
        date=lambda at: _date(at.tz_convert(zone)),
        known=pd.notna,
    )


def _event(row: dict[str, Any], own: Records, settings: Settings) -> dict[str, Any]:
    """A row of `payments` with what its part of the page shows."""
    parts = own.settlement_intervals[own.settlement_intervals["event_id"] == row["event_id"]].sort_values(
        "ts"
    )
    days = own.baseline_days[own.baseline_days["event_id"] == row["event_id"]]
    rule = RuleBook.of(settings.baselines, row["tariff_group"]).rules.get(row["method"])
    starts = parts["ts"].dt.tz_convert(settings.timezone)
    ends = starts + pd.to_timedelta(parts["minutes"], "min")
    # Where the clock goes back, the same time comes twice.
    clock = "%H:%M %Z" if starts.dt.strftime("%d %H:%M").duplicated().any() else "%H:%M"
    delivered = parts["reduction_kwh"] * (-1 if row["direction"] == "increase" else 1)
    parts = parts.assign(time=starts.dt.strftime(clock), delivered_kwh=delivered)
    by_interval, hours = settings.payments.judged_by == "interval", parts["minutes"].to_numpy() / 60
    if by_interval:
        terms = PaymentTerms(0, 0, settings.payments)
        account = terms.account(row["committed_kw"], (delivered.to_numpy() / hours)[:, None], hours)
        parts = parts.assign(credited_kwh=account.credited_kwh, shortfall_kwh=account.shortfall_kwh)
    start = row["start"].tz_convert(settings.timezone)
    return row | {
        "day": _date(start),
        "times": f"{starts.iloc[0]:%H:%M}–{ends.iloc[-1]:%H:%M}" if len(parts) else f"{start:%H:%M}",
        "hours": hours.sum(),
        "by_interval": by_interval,
        "by_rule": rule is not None,
        "adjusted": rule is not None and rule.adjustment != "none",
        "rule": words.rule_in_words(rule),
        "unadjusted_kwh": parts["unadjusted_kwh"].sum(skipna=False),
        "intervals": parts.to_dict("records"),
        "chart": _chart(parts),
        "day_lists": [_day_list(rows) for _, rows in days.groupby("for_date")],
    }


def _day_list(days: pd.DataFrame) -> dict[str, Any]:
    days = days.sort_values("date", ascending=False)
    days = days.assign(day=[_date(day, year=False) for day in days["date"]])
    used, skipped = days[days["verdict"] == "used"], days[days["verdict"] != "used"]
    return {
        "for_day": _date(days["for_date"].iloc[0], year=False),
        "used": used.to_dict("records"),
        "weighted": used["weight"].nunique() > 1,
        "average_kwh": (used["weight"] * used["kwh"]).sum(),
        "skipped": {words.SKIPPED[name]: list(rows["day"]) for name, rows in skipped.groupby("verdict")},
    }


def _chart(parts: pd.DataFrame) -> dict[str, Any] | None:
    """Readings as bars under the baseline as a line, in a box of 100 by 100 with y running down."""
    baseline, actual = parts["baseline_kwh"].to_numpy(), parts["actual_kwh"].to_numpy()
    low, high = np.nanmin([0, *baseline, *actual]), np.nanmax([0, *baseline, *actual])
    if low == high:
        return None
    width = 100 / len(parts)
    zero, line, tops = (3 + 94 * (high - kwh) / (high - low) for kwh in (0, baseline, actual))
    return {
        "zero": zero,
        "bars": [
            ((at + 0.1) * width, min(top, zero), 0.8 * width, abs(top - zero))
            for at, top in enumerate(tops)
            if np.isfinite(top)
        ],
        "line": " ".join(
            f"M{at * width:.2f} {y:.2f}h{width:.2f}" for at, y in enumerate(line) if np.isfinite(y)
        ),
    }


def _figure(value: float, decimals: int) -> str:
    return "–" if pd.isna(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def _date(day: pd.Timestamp, year: bool = True) -> str:
    return f"{day:%a} {day.day} {day:%b}" + f" {day.year}" * year


@cache
def _template() -> jinja2.Template:
    files = resources.files("dr_assets.report")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["plain"] = lambda value: f"{value:,.10g}"
    style = files.joinpath("statement.css").read_text("utf-8")
    return environment.from_string(files.joinpath("statement.html").read_text("utf-8"), {"style": style})
