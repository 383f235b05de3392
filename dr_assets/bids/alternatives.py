"""What a portfolio would deliver and cost in each of many windows of one day, at each of several prices.

These are the bid's forecasts, asked for all at once. A *point* is one window at one price. It takes the
customers, replies and weather that `request.gather` would take for that window.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dr_assets.bids import correlation, request, weather
from dr_assets.bids.cost import Deliveries
from dr_assets.bids.margin import OWN_POLICIES, cost_of, with_cost_record
from dr_assets.bids.portfolio import gaussian_copula, nearest_correlation
from dr_assets.bids.terms import Request
from dr_assets.capacity.cases import Call
from dr_assets.capacity.sharing import CallForecasts
from dr_assets.meters.weather import temperature_at
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.resources import kinds
from dr_assets.resources.kind import Invitation, ResourceKind
from dr_assets.resources.resource import Resource, truncated_quantiles

DRAWS = 2**11
"""An eighth of the bid's. They fix a central quantile to about a hundredth of the standard deviation."""
_FOLLOWS_THE_PRICE = np.inf
"""Stands for the customers' offer where that is the market's price, whatever that turns out to be."""
_TINY_KW = 1e-12


@dataclass(frozen=True)
class Alternatives:
    """Each array is by point."""

    outcomes_kw: np.ndarray
    """`DRAWS` equally likely values of the portfolio's mean reduction, in rising order."""
    expected_cost: np.ndarray
    offer_per_kwh: np.ndarray
    """The customers' reward; the highest, where groups differ."""
    forecasters: list[dict[str, ResourceKind]]
    """The kinds that made them under the usual weather, and still hold the day's baselines."""


@dataclass
class _Batch:
    """The windows in which one group's customers of one sector are asked alike."""

    weather_known: bool
    invitations: dict[int, Invitation] = field(default_factory=dict)
    """By the window's number."""


@dataclass(frozen=True)
class _Forecast:
    """A batch's forecasts. Points that make the same call share one."""

    template: Resource
    """The first call's."""
    calls: CallForecasts
    weather_kw: np.ndarray
    """By call, the part of the scale that unknown weather adds; negative if warmth lowers the response."""
    points: np.ndarray
    call_of: np.ndarray
    offers: np.ndarray
    """The last two are by entry of `points`."""


def forecast_points(programme: Programme, points: Sequence[Request]) -> Alternatives:
    """The `points` are priced, lie in one day, and differ only in their windows and terms."""
    windows = list({(point.start, point.end): point for point in points}.values())
    numbers = {(window.start, window.end): number for number, window in enumerate(windows)}
    window_of = np.array([numbers[point.start, point.end] for point in points])
    known = queries.known_for_bid(programme, points[0].start, max(window.end for window in windows))
    where = [("policy", "in", list(OWN_POLICIES)), ("direction", "==", points[0].direction)]
    record = known.read("bid_backtest", where=where)

    weather_known = _has_forecast(known, windows)
    days = {}
    for is_known in set(weather_known):
        day = weather.for_request(known, windows[weather_known.index(is_known)])
        days[is_known] = [kinds.by_sector(each) for each in (day.usual, *day.extremes)]
    forecasts = []
    for batch in _batches(known, windows, weather_known):
        if found := _forecast(batch, days[batch.weather_known], points, window_of):
            forecasts.append(replace(found, template=with_cost_record(found.template, record)))

    parts = {(each.template.tariff_group, each.template.sector): each.template for each in forecasts}
    quantiles_kw = np.zeros((len(points), len(parts), DRAWS))
    scale_kw = np.zeros((len(points), len(parts)))
    weather_kw = np.zeros((len(points), len(parts)))
    cost = np.zeros(len(points))
    offers = np.zeros(len(points))
    for each in forecasts:
        part = list(parts).index((each.template.tariff_group, each.template.sector))
        calls = each.calls
        by_call = truncated_quantiles(
            calls.centre_kw[:, None], calls.scale_kw[:, None], calls.degrees, calls.ceiling_kw[:, None], DRAWS
        )
        quantiles_kw[each.points, part] = by_call[each.call_of]
        scale_kw[each.points, part] = calls.scale_kw[each.call_of]
        weather_kw[each.points, part] = each.weather_kw[each.call_of]
        cost[each.points] += _costs(each, by_call, points)
        offers[each.points] = np.maximum(offers[each.points], each.offers)

    if len(parts) > 1:
        replayed = record[record["policy"] == "optimal"]
        between = correlation.between_parts(list(parts.values()), replayed, known.calendar.timezone)
        for number in range(len(windows)):
            own = window_of == number
            matrix = _with_weather(between, scale_kw[own].mean(axis=0), weather_kw[own].mean(axis=0))
            quantiles_kw[own] = gaussian_copula(quantiles_kw[own], matrix, known.settings.seed)
    forecasters = [days[weather_known[number]][0] for number in window_of]
    return Alternatives(np.sort(quantiles_kw.sum(axis=1)), cost, offers, forecasters)


def _has_forecast(known: Programme, windows: list[Request]) -> list[bool]:
    """By window, whether the weather file reaches both its ends."""
    rows = queries.weather(known, windows[0].start, max(window.end for window in windows))
    at_start = temperature_at(rows, [window.start for window in windows])
    at_end = temperature_at(rows, [window.end - pd.Timedelta(1, "us") for window in windows])
    return list(np.isfinite(at_start + at_end).tolist())


def overlapping_events(programme: Programme, windows: Sequence[Request]) -> list[tuple]:
    """By window, the events that it overlaps, in the order in which a bid prefers them."""
    first = min(window.start for window in windows)
    last = max(window.end for window in windows)
    where = [("start", "<", last), ("end", ">", first), ("direction", "==", windows[0].direction)]
    events = list(programme.read("events", where=where).itertuples())

    def overlapped(window: Request) -> tuple:
        ranked = sorted(
            (min(e.end, window.end) - max(e.start, window.start), e.start - e.end, e.tariff_group, e.event_id)
            for e in events
            if e.start < window.end and e.end > window.start
        )
        return tuple((group, event_id) for *_, group, event_id in ranked)

    return [overlapped(window) for window in windows]


def _batches(known: Programme, windows: list[Request], weather_known: list[bool]) -> list[_Batch]:
    """An event changes whom a window asks only if it has a list or replies, so most parts need one batch."""
    kind_of = kinds.by_sector(known)
    invited: dict[tuple, list[tuple[Hashable, Invitation]]] = {}
    batches: dict[Hashable, _Batch] = {}
    for number, (window, events) in enumerate(zip(windows, overlapping_events(known, windows), strict=True)):
        if events not in invited:
            unpriced = replace(window, terms=replace(window.terms, offer_per_kwh=_FOLLOWS_THE_PRICE))
            invitations = [each for group in request.invite(known, unpriced) for each in group.invitations]
            invited[events] = [(_customers(each, kind_of[each.sector]), each) for each in invitations]
        for customers, invitation in invited[events]:
            batch = batches.setdefault((customers, weather_known[number]), _Batch(weather_known[number]))
            batch.invitations[number] = invitation
    return list(batches.values())


def _customers(invitation: Invitation, kind: ResourceKind) -> Hashable:
    """The same for invitations whose calls can be forecast together."""
    replies = invitation.meters[["meter_id", "declined", "silent", "declared_kw"]]
    digest = pd.util.hash_pandas_object(replies, index=False).to_numpy().tobytes()
    return invitation.group, invitation.sector, kind.reads_replies and invitation.call.event_id, digest


def _forecast(
    batch: _Batch, days: list[dict[str, ResourceKind]], points: Sequence[Request], window_of: np.ndarray
) -> _Forecast | None:
    """`days` holds the kinds under the usual weather and, if that is not known, under the two extremes."""
    own = np.flatnonzero(np.isin(window_of, list(batch.invitations)))
    numbers: dict[Hashable, int] = {}
    calls: list[Call] = []
    call_of = []
    offers = []
    for number in own.tolist():
        point = points[number]
        invitation = batch.invitations[window_of[number]]
        offer = invitation.offer_per_kwh
        offers.append(point.terms.offer() if offer == _FOLLOWS_THE_PRICE else offer)
        moves_response = not np.isnan(invitation.call.reward_per_kwh)
        key = window_of[number], moves_response and offers[-1]
        if key not in numbers:
            numbers[key] = len(calls)
            reward = offers[-1] if moves_response else np.nan
            calls.append(replace(invitation.call, start=point.start, end=point.end, reward_per_kwh=reward))
        call_of.append(numbers[key])

    usual, *extremes = (day[invitation.sector].forecast_calls(invitation, calls) for day in days)
    if usual is None:
        return None
    weather_kw = np.zeros(len(calls))
    if extremes:
        cold, warm = (each or usual for each in extremes)
        usual, weather_kw = _over_the_spread(cold, usual, warm)
    first = usual.of_call(0)
    template = Resource(
        invitation.group, invitation.sector, "", "", first.forecast, first.ceiling_kw, first.members
    )
    return _Forecast(
        request.as_invited(template, invitation), usual, weather_kw, own, np.array(call_of), np.array(offers)
    )


def _over_the_spread(
    cold: CallForecasts, usual: CallForecasts, warm: CallForecasts
) -> tuple[CallForecasts, np.ndarray]:
    """As `weather.over_the_spread` does for one call; and the `weather_kw`."""
    days = (cold, usual, warm)
    centre_kw, scale_kw = weather.pooled(
        np.column_stack([day.centre_kw for day in days]),
        np.column_stack([day.scale_kw for day in days]),
        usual.degrees,
    )
    added_variance = np.maximum(scale_kw**2 - usual.scale_kw**2, 0)
    shared_kw = usual.shared_kw.sum(axis=1)
    widening = np.sqrt(shared_kw**2 + added_variance) / (shared_kw + _TINY_KW)
    pooled = replace(
        usual,
        centre_kw=centre_kw,
        scale_kw=scale_kw,
        ceiling_kw=np.max([day.ceiling_kw for day in days], axis=0),
        shared_kw=usual.shared_kw * widening[:, None],
    )
    return pooled, np.sign(warm.centre_kw - cold.centre_kw) * np.sqrt(added_variance)


def _with_weather(between: np.ndarray, scale_kw: np.ndarray, weather_kw: np.ndarray) -> np.ndarray:
    """The parts' correlation once the weather, which they all have, is included in their scales."""
    by_weather = weather_kw / (scale_kw + _TINY_KW)
    by_error = np.sqrt(np.maximum(1 - by_weather**2, 0))
    return nearest_correlation(between * np.outer(by_error, by_error) + np.outer(by_weather, by_weather))


def _costs(forecast: _Forecast, quantiles_kw: np.ndarray, points: Sequence[Request]) -> np.ndarray:
    """What the customers are expected to be paid at each of the forecast's points."""
    calls = forecast.calls
    sum_kw = quantiles_kw.mean(axis=1)
    sum_sd_kw = quantiles_kw.std(axis=1)

    def at_offer(offer: float, numbers: np.ndarray, point: Request, edges: pd.DatetimeIndex) -> np.ndarray:
        cost = cost_of(replace(forecast.template, offer_per_kwh=offer), edges, point.terms)
        periods = len(edges) - 1 if cost.rules.judged_by == "interval" else 1
        mean, own, shared = (each[numbers] for each in (calls.mean_kw, calls.own_kw, calls.shared_kw))
        cost = replace(cost, deliveries=Deliveries.of_arrays(mean, own, shared, periods))
        return cost.by_call(sum_kw[numbers], sum_sd_kw[numbers])

    by_length = defaultdict(list)
    for place, number in enumerate(forecast.points):
        by_length[points[number].end - points[number].start].append(place)
    costs = np.zeros(len(forecast.points))
    for places in by_length.values():
        point = points[forecast.points[places[0]]]
        edges = point.edges(min(by_length) // pd.Timedelta(minutes=1))
        numbers, call_of = np.unique(forecast.call_of[places], return_inverse=True)
        # For given deliveries the pay is a straight line in the offer.
        at_nothing, at_one = (at_offer(offer, numbers, point, edges)[call_of] for offer in (0.0, 1.0))
        costs[places] = at_nothing + forecast.offers[places] * (at_one - at_nothing)
    return costs
