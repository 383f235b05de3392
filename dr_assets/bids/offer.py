"""A day's offer curve: the bid for each interval, called alone, at several prices; and its best window.

Each point is the bid of `decision` for that window and price. An offer may not fall as the price rises. Where
the bid would, as it can when customers have never seen so high a reward, their reward stays at the lower
price's, and so does their forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from dr_assets.bids import request
from dr_assets.bids.alternatives import Alternatives, forecast_points, overlapping_events
from dr_assets.bids.decision import Bid
from dr_assets.bids.pricing import Stated
from dr_assets.bids.terms import Request, Terms
from dr_assets.errors import UserError
from dr_assets.programme.programme import Programme
from dr_assets.resources.doubts import Doubt
from dr_assets.settlement.best_bid import best_bids_kw
from dr_assets.settlement.terms import PaymentTerms

_USUAL_MULTIPLES = np.arange(1, 11) / 5
"""The default prices, as multiples of the usual reward."""
_REMEMBERED = {
    *("meters", "enrolments", "events", "commitments", "coverage", "weather", "prices", "declarations"),
    *("bid_backtest", "capacity_backtest", "industrial_features", "industrial_potential"),
}
"""Small tables that are asked again and again."""
_NO_MONEY = 1e-9


@dataclass(frozen=True)
class Offer:
    rows: pd.DataFrame
    """One for each interval and price."""
    best: Bid
    """The bid for the best window."""
    doubts: list[Doubt]
    """About the rows. The best window has its own."""


def usual_price(programme: Programme) -> float:
    settings = programme.settings
    return settings.payments.market_contract.price_per_kwh or settings.bids.reward_per_kwh


def usual_prices(programme: Programme) -> list[float]:
    return [float(f"{price:.6g}") for price in usual_price(programme) * _USUAL_MULTIPLES]


def offer_day(
    programme: Programme, day: Request, stated: Stated, prices: Sequence[float], hours: float
) -> Offer:
    """`day` runs from midnight to midnight, `prices` rise, and the best window lasts `hours`."""
    programme = programme.remembering(_REMEMBERED)
    request.check_groups(programme, day)
    minutes = request.interval_minutes(programme)
    edges = day.edges(minutes)
    steps = round(60 * hours / minutes)
    if not np.isclose(steps * minutes, 60 * hours) or not 0 < steps < len(edges):
        raise UserError(
            f"The window's length is {hours:g} hours, but it must be a whole number of the {minutes}-minute "
            "intervals, and fit in the day."
        )
    intervals = [replace(day, start=start, end=end) for start, end in pairwise(edges)]
    windows = [replace(day, start=start, end=end) for start, end in zip(edges, edges[steps:], strict=False)]
    nearest_usual = min(prices, key=lambda price: abs(price - usual_price(programme)))
    points = _priced(programme, intervals, stated, prices)
    windows = _priced(programme, windows, stated, [nearest_usual])
    if programme.deadlines.of_window(day.start).readings_end <= programme.read("coverage")["start"].min():
        request.gather(programme, windows[0])  # it explains why nothing can be forecast
    found = forecast_points(programme, [*points, *windows])

    by_interval = np.arange(len(points)).reshape(len(intervals), len(prices))
    rows = _rising(found, points, by_interval)
    judged = _figures(found, windows, len(points) + np.arange(len(windows)))
    judged["profit"] = judged["expected_margin"].clip(lower=0)
    ranked = judged.sort_values(["profit", "expected_revenue", "expected_kw"], ascending=False, kind="stable")
    chosen = windows[ranked.index[0]]
    best = request.gather(programme, chosen, found.forecasters[len(points) + ranked.index[0]]).decide(chosen)

    timezone = programme.calendar.timezone
    rows.insert(0, "start", edges[:-1].repeat(len(prices)).tz_convert(timezone))
    rows.insert(1, "end", edges[1:].repeat(len(prices)).tz_convert(timezone))
    rows.insert(2, "price_per_kwh", np.tile(np.array(prices, float), len(intervals)))
    rows["in_best_window"] = (rows["start"] >= best.start) & (rows["end"] <= best.end)
    return Offer(rows, best, [*_about_hours(programme, day, best), *_about_rows(rows, points[0].terms)])


def _priced(
    programme: Programme, windows: list[Request], stated: Stated, prices: Sequence[float]
) -> list[Request]:
    """Each window at each price. Terms differ between windows of one length only where an event is listed."""
    has_parts = programme.read("commitments")["start"].notna().any()
    terms: dict[tuple, list[Terms]] = {}
    points = []
    for window, events in zip(windows, overlapping_events(programme, windows), strict=True):
        key = events, has_parts and window.start
        if key not in terms:
            first = request.priced(programme, window, stated._replace(reward_per_kwh=prices[0])).terms
            terms[key] = [_at_price(first, price) for price in prices]
        points += [replace(window, terms=each) for each in terms[key]]
    return points


def _at_price(terms: Terms, price: float) -> Terms:
    """The terms, had this reward been stated."""
    bids = terms.bids.model_copy(update={"reward_per_kwh": price})
    penalty = PaymentTerms.of_market(bids, terms.rules, price).penalty_per_kwh
    return replace(terms, reward_per_kwh=price, penalty_per_kwh=penalty, offer_per_kwh=price, bids=bids)


def _figures(
    found: Alternatives, points: list[Request], forecasts: np.ndarray, least_kw: np.ndarray | float = 0.0
) -> pd.DataFrame:
    """The bid for windows of one length. `forecasts` are the places in `found` that they go by."""
    outcomes_kw = found.outcomes_kw[forecasts]
    hours = points[0].hours
    bid_kw = np.zeros(len(points))
    revenue = np.zeros(len(points))
    least_kw = np.broadcast_to(least_kw, len(points))
    for alike in pd.Series(points).groupby([id(point.terms) for point in points]).indices.values():
        payment = points[alike[0]].terms.payment
        bid_kw[alike] = np.maximum(best_bids_kw(payment, outcomes_kw[alike], hours), least_kw[alike])
        revenue[alike] = payment.revenue(bid_kw[alike, None], outcomes_kw[alike, :, None], hours).mean(axis=1)
    # As in a bid, nobody is called unless something is committed or can be earned.
    is_called = (bid_kw > 0) | (revenue > 0)
    firm_kw = np.quantile(outcomes_kw, 1 - points[0].terms.confidence, axis=1, method="hazen")
    return pd.DataFrame(
        {
            "offer_kw": bid_kw,
            "firm_kw": np.maximum(firm_kw, 0),
            "expected_kw": outcomes_kw.mean(axis=1),
            "expected_margin": np.where(is_called, revenue - found.expected_cost[forecasts], 0),
            "expected_revenue": np.where(is_called, revenue, 0),
            "offer_per_kwh": found.offer_per_kwh[forecasts],
        }
    )


def _rising(found: Alternatives, points: list[Request], by_interval: np.ndarray) -> pd.DataFrame:
    """The figures of the `points`, whose places are by interval and price, with no offer below an earlier."""
    frames = []
    held = by_interval[:, 0]
    held_kw = np.zeros(len(held))
    for places in by_interval.T:
        figures = _figures(found, [points[place] for place in places], places).set_axis(places)
        falls = figures["offer_kw"].to_numpy() < held_kw
        if falls.any():
            again = _figures(found, [points[place] for place in places[falls]], held[falls], held_kw[falls])
            figures.loc[places[falls]] = again.to_numpy()
        held = np.where(falls, held, places)
        held_kw = figures["offer_kw"].to_numpy()
        frames.append(figures)
    return pd.concat(frames).sort_index()


def _about_hours(programme: Programme, day: Request, best: Bid) -> list[Doubt]:
    """Most of a day lies outside the hours that have been called."""
    ended = [
        ("end", "<=", programme.deadlines.of_window(day.start).readings_end),
        ("direction", "==", day.direction),
    ]
    groups = best.breakdown.loc[best.breakdown["level"] == "tariff_group", "name"].tolist()
    past = programme.read("events", groups, where=ended)
    said = []
    for group, own in past.groupby("tariff_group"):
        opens = programme.calendar.clock_minutes(own["start"])
        closes = opens + (own["end"] - own["start"]) // pd.Timedelta(minutes=1)
        seen = {
            hour % 24
            for a, b in zip(opens, closes, strict=True)
            for hour in range(a // 60, (b - 1) // 60 + 1)
        }
        if len(seen) < 24:
            starts = [hour for hour in sorted(seen) if hour - 1 not in seen]
            ends = [hour + 1 for hour in sorted(seen) if hour + 1 not in seen]
            spans = ", ".join(f"{a:02d}:00 to {b:02d}:00" for a, b in zip(starts, ends, strict=True))
            text = f"Past events cover only {spans}. At other hours the offer rests on the model alone."
            said.append(Doubt("hours_unseen", text, str(group)))
    return said


def _about_rows(rows: pd.DataFrame, terms: Terms) -> list[Doubt]:
    offered = rows["offer_kw"] > 0
    if not offered.any():
        least = terms.payment.contract.minimum_kw
        smallest = f" The contract's smallest bid is {least:,g} kW." * bool(least)
        return [
            Doubt("no_bid_pays", f"No single interval has a bid that pays, at any of the prices.{smallest}")
        ]
    said = []
    if losing := int((rows["expected_margin"] < -_NO_MONEY).sum()):
        text = f"{losing:,} of the {offered.sum():,} points with an offer are expected to lose money."
        said.append(Doubt("loses_money", text))
    by_interval = rows.groupby("start")["offer_kw"]
    if rows["price_per_kwh"].nunique() > 1 and np.allclose(by_interval.min(), by_interval.max()):
        text = (
            "The offer is the same at every price, as the price moves neither the forecast nor the balance "
            "of reward and penalty. `expected_margin` shows the prices at which it pays."
        )
        said.append(Doubt("same_at_every_price", text))
    return said
