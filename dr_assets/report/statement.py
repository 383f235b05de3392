"""A customer's statement: one HTML file that needs no network and runs no script."""

from functools import cache
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from dr_assets.baselines.markets.adjustment import NO_LOAD_KW
from dr_assets.baselines.markets.presets import Rule
from dr_assets.baselines.rules import RuleBook
from dr_assets.programme import direction
from dr_assets.project.settings import Settings
from dr_assets.report import statement_text as words
from dr_assets.report.statement_records import Records, with_energy
from dr_assets.settlement import money
from dr_assets.settlement.terms import PaymentTerms


def render(meter: str, records: Records, settings: Settings, period: str, issued: pd.Timestamp) -> str:
    """The page of one meter. Rows of any other in `records` are left out."""
    own = records.of(meter)
    zone = settings.timezone
    currency = settings.payments.currency
    events = with_energy(own.payments, own.settlements).sort_values("start")
    shown = [_event(row, own, settings) for row in events.to_dict("records")]
    largest = np.nanmax([0, *events["baseline_kwh"].abs(), *events["actual_kwh"].abs()])
    places = 4 if largest < 100 else 3 if largest < 1000 else 2
    earned = money.earnings(events, zone, currency)["earned"].sum()
    sum_of_lines = np.nansum(money.round_money(events["amount"], currency))
    changes = own.settlement_history.sort_values("revised_at")
    return _template().render(
        meter=meter,
        period=period,
        issued=issued,
        readings_end=own.cleaning_counts["end"].max(),
        zone=zone,
        currency=currency,
        capacity_per_kw=settings.payments.capacity_per_kw,
        simulated=settings.simulated,
        events=shown,
        totals=events[["delivered_kwh", "credited_kwh"]].sum().to_dict(),
        earned=earned,
        rounding=float(money.round_money(earned - sum_of_lines, currency)),
        account=_account(own),
        due=float(money.round_money(own.balances["owed"].sum() if len(own.balances) else earned, currency)),
        pending=own.participation.sort_values("start").to_dict("records"),
        unsettled=int(events["reason"].notna().sum()),
        rules=list(dict.fromkeys(event["rule"] for event in shown if event["intervals"])),
        terms=words.terms_in_words(settings.payments, bool(events["committed_kw"].notna().any())),
        changes=changes.assign(cause=changes["cause"].map(words.CAUSES)).to_dict("records"),
        kwh=lambda value: _figure(value, places),
        money=lambda value: _figure(float(money.round_money(value, currency)), money.decimals(currency)),
        date=lambda at: _date(at.tz_convert(zone)),
        clock=lambda at: f"{at.tz_convert(zone):%H:%M}",
        month=lambda text: f"{pd.Timestamp(text):%B %Y}",
        known=pd.notna,
    )


def _account(own: Records) -> dict[str, Any] | None:
    """Each month's earnings and bills, and the bills themselves."""
    if own.balances.empty:
        return None
    months = own.balances.sort_values("month")
    bills = own.ledger.sort_values(["closing", "month"])
    return {
        "months": months.to_dict("records"),
        "sums": months[["earned", "billed", "owed"]].sum().to_dict(),
        "bills": bills.assign(is_correction=bills.duplicated("month")).to_dict("records"),
    }


def _event(row: dict[str, Any], own: Records, settings: Settings) -> dict[str, Any]:
    """A row of `payments` with what its part of the page shows."""
    parts = own.settlement_intervals[own.settlement_intervals["event_id"] == row["event_id"]].sort_values(
        "ts"
    )
    days = own.baseline_days[own.baseline_days["event_id"] == row["event_id"]]
    adjusting = own.adjustment_intervals[own.adjustment_intervals["event_id"] == row["event_id"]]
    rule = RuleBook.of(settings.baselines, row["tariff_group"]).rules.get(row["method"])
    starts = parts["ts"].dt.tz_convert(settings.timezone)
    ends = starts + pd.to_timedelta(parts["minutes"], "min")
    # Where the clock goes back, the same time comes twice.
    clock = "%H:%M %Z" if starts.dt.strftime("%d %H:%M").duplicated().any() else "%H:%M"
    delivered = parts["reduction_kwh"] * direction.sign(row["direction"])
    parts = parts.assign(time=starts.dt.strftime(clock), delivered_kwh=delivered)
    by_interval = settings.payments.judged_by == "interval"
    hours = parts["minutes"].to_numpy() / 60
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
        "scaled": rule is not None and rule.adjustment == "multiplied",
        "rule": words.rule_in_words(rule),
        "unadjusted_kwh": parts["unadjusted_kwh"].sum(skipna=False),
        "intervals": parts.to_dict("records"),
        "chart": _chart(parts),
        "day_lists": [_day_list(rows) for _, rows in days.groupby("for_date")],
        "adjustments": [_adjustment(rows, rule) for _, rows in adjusting.groupby("for_date") if rule],
    }


def _adjustment(rows: pd.DataFrame, rule: Rule) -> dict[str, Any]:
    """The readings of one day's adjustment hours, and what the rule makes of them."""
    actual = rows["actual_kwh"].sum(skipna=False)
    usual = rows["usual_kwh"].sum(skipna=False)
    hours = rows["minutes"].sum() / 60
    return {
        "intervals": rows.sort_values("ts").to_dict("records"),
        "actual_kwh": actual,
        "usual_kwh": usual,
        "hours": hours,
        "kw": (actual - usual) / hours if rule.adjustment == "added" else np.nan,
        "ratio": actual / usual if rule.adjustment == "multiplied" and usual > NO_LOAD_KW else np.nan,
    }


def _day_list(days: pd.DataFrame) -> dict[str, Any]:
    days = days.sort_values("date", ascending=False)
    days = days.assign(day=[_date(day, year=False) for day in days["date"]])
    used = days[days["verdict"] == "used"]
    skipped = days[days["verdict"] != "used"]
    return {
        "for_day": _date(days["for_date"].iloc[0], year=False),
        "used": used.to_dict("records"),
        "weighted": used["weight"].nunique() > 1,
        "average_kwh": (used["weight"] * used["kwh"]).sum(),
        "skipped": {words.SKIPPED[name]: list(rows["day"]) for name, rows in skipped.groupby("verdict")},
    }


def _chart(parts: pd.DataFrame) -> dict[str, Any] | None:
    """Readings as bars under the baseline as a line, in a box of 100 by 100 with y running down."""
    baseline = parts["baseline_kwh"].to_numpy()
    actual = parts["actual_kwh"].to_numpy()
    low = np.nanmin([0, *baseline, *actual])
    high = np.nanmax([0, *baseline, *actual])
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
