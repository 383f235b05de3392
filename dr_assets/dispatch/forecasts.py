"""What each possible call would deliver and cost, by the forecast that `dr bid` makes for its event."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.bids import correlation, request
from dr_assets.bids.allocation import Customers
from dr_assets.bids.margin import customer_costs, hours_between
from dr_assets.bids.portfolio import Portfolio, square_root
from dr_assets.bids.pricing import Stated
from dr_assets.bids.terms import Request
from dr_assets.dispatch.obligations import NO_ZONE, Due, Window
from dr_assets.dispatch.problem import Target
from dr_assets.meters.ids import among
from dr_assets.programme import zones
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Where
from dr_assets.programme.source import Source
from dr_assets.programme.views import View
from dr_assets.resources.doubts import Doubt
from dr_assets.tables.meters import REASONS

_OWING_TO_LISTS = ("held_out", "overlapped")
_LEAST_COST = 1e-3
"""Of the median call's. Nobody is called for the penalty they may pay, and a free list is kept short."""
_TINY_KW = 1e-12


@dataclass(frozen=True)
class Outlook:
    """One window's forecast, with everyone called."""

    known: request.Known
    members: pd.DataFrame
    """The portfolio's, with `zone` and `expected_cost`, and without those who declined."""


@dataclass(frozen=True)
class Goal:
    """What is due, and all the calls that would count toward it."""

    due: Due
    target: Target
    errors: np.ndarray
    """Equally likely misses of a list's mean, in its standard deviations."""

    def chance(self, called: np.ndarray) -> float:
        """That these calls, by customer and event, deliver the target."""
        chosen = self.target.chosen(called)
        calls = self.target.calls
        delivered_kw = calls.mean_kw @ chosen + self.errors * np.sqrt(calls.variance(chosen))
        return float(np.mean(delivered_kw >= self.target.kw))


class Forecasts:
    """Arrays are by customer and event, in the order of `meters` and `windows`, and 0 without a forecast."""

    def __init__(self, programme: Programme, dues: list[Due]) -> None:
        self._programme = programme
        self.windows = sorted({window for due in dues for window in due.covered})
        self.doubts: dict[Window, list[Doubt]] = {}
        self._outlooks: dict[Window, Outlook] = {}
        unlisted = programme.with_source(
            _Unlisted(programme.source, [each.event_id for each in self.windows])
        )
        for window in self.windows:
            groups = {group for due in dues for group, _ in due.covered.get(window, ())}
            try:
                self._outlooks[window] = _outlook(unlisted, window, groups)
                self.doubts[window] = self._outlooks[window].known.doubts
            except request.NoPortfolio as reason:
                self.doubts[window] = [Doubt("no_forecast", str(reason))]
        ids = {meter for each in self._outlooks.values() for meter in each.members["meter_id"]}
        self.meters = pd.Index(sorted(ids), dtype=object)
        self.mean_kw = self._array("mean_kw")
        self.expected_cost = self._array("expected_cost")
        self.part = self._array("part").astype(int)
        """Numbers the tariff groups and sectors within each event."""
        self.has_record = self._array("events").any(axis=1)
        paid = self.expected_cost[self.expected_cost > 0]
        self.cost = np.maximum(self.expected_cost, _LEAST_COST * np.median(paid) if len(paid) else 1)
        """What a call counts for in choosing."""

    def members(self, event: int, customers: np.ndarray) -> pd.DataFrame:
        """The forecast's rows of these customers, who are numbered as in `meters`."""
        rows = self._outlooks[self.windows[event]].members
        return rows[among(rows["meter_id"], self.meters[customers])]

    def goal(self, due: Due, confidence: float) -> Goal:
        """A target is the mean power from the start of what is due to its end."""
        windows = [window for window in sorted(due.covered) if window in self._outlooks]
        rows = []
        errors = [np.zeros(1)]
        first_part = 0
        for window in windows:
            outlook = self._outlooks[window]
            members = outlook.members
            members = members[
                pd.MultiIndex.from_frame(members[["tariff_group", "zone"]]).isin(due.covered[window])
            ]
            if len(members):
                weighted, own_errors = _within(outlook.known, members, due)
                rows.append(
                    weighted.assign(event=self.windows.index(window), part=members["part"] + first_part)
                )
                errors.append(own_errors)
            first_part += len(outlook.known.portfolio.parts)
        kw = due.commitment.committed_kw
        if not rows:
            nothing = np.zeros(0)
            nobody = Customers(nothing, nothing, nothing, np.zeros((0, 1)), safety_factor=0.0)
            return Goal(due, Target(kw, nothing.astype(int), nothing.astype(int), nobody), errors[0])
        members = pd.concat(rows)
        widest = min(errors[1:], key=lambda each: np.quantile(each, 1 - confidence))
        customer = self.meters.get_indexer(members["meter_id"])
        event = members["event"].to_numpy()
        loadings = square_root(self._shared_correlation(windows))[members["part"].to_numpy()]
        calls = Customers(
            mean_kw=members["mean_kw"].to_numpy(float),
            cost=self.cost[customer, event],
            own_variance=members["own_kw"].to_numpy(float) ** 2,
            loadings=members["shared_kw"].to_numpy(float)[:, None] * loadings,
            safety_factor=max(-float(np.quantile(widest, 1 - confidence, method="hazen")), 0.0),
        )
        return Goal(due, Target(kw, customer, event, calls), widest)

    def _shared_correlation(self, windows: list[Window]) -> np.ndarray:
        """Between all these windows' parts, in their order."""
        portfolios = [self._outlooks[window].known.portfolio for window in windows]
        if len(portfolios) == 1:
            return portfolios[0].shared_correlation
        programme = self._programme
        parts = [part for portfolio in portfolios for part in portfolio.parts]
        alike = [("policy", "==", "optimal"), ("direction", "==", windows[0].direction)]
        record = programme.read("bid_backtest", where=alike)
        between = correlation.between_parts(parts, record, programme.settings.timezone)
        return Portfolio(parts, between, programme.settings.seed).shared_correlation

    def _array(self, column: str) -> np.ndarray:
        values = np.zeros((len(self.meters), len(self.windows)))
        for window, outlook in self._outlooks.items():
            customer = self.meters.get_indexer(outlook.members["meter_id"])
            values[customer, self.windows.index(window)] = outlook.members[column]
        return values


def _outlook(programme: Programme, window: Window, groups: set[str]) -> Outlook:
    # A request with a target looks beyond any call list that the event has.
    asked = Request(
        window.start,
        window.end,
        direction=window.direction,
        event_id=window.event_id,
        groups=tuple(sorted(groups)),
        target_kw=np.inf,
    )
    asked = request.priced(programme, asked, Stated())
    known = request.gather(programme, asked)
    members = known.portfolio.members.assign(
        zone=lambda rows: rows["meter_id"].map(zones.of_meters(programme)).astype("str").fillna(NO_ZONE),
        expected_cost=customer_costs(known.portfolio, known.edges, asked.terms),
    )
    said_no = [("event_id", "==", window.event_id), ("participates", "==", False)]
    declined = programme.read("declarations", columns=["meter_id"], where=said_no)["meter_id"]
    doubts = [doubt for doubt in known.doubts if doubt.name != "event_has_call_list"]
    known = request.Known(known.portfolio, known.edges, doubts, known.assumptions)
    return Outlook(known, members[~among(members["meter_id"], declined)])


def _within(known: request.Known, members: pd.DataFrame, due: Due) -> tuple[pd.DataFrame, np.ndarray]:
    """The members with the kW that they add to the mean over what is due, and the errors of their sum.

    Part of a window gets its share of the response's shape, and is less certain than the whole.
    """
    portfolio = known.portfolio
    own = portfolio if len(members) == len(portfolio.members) else portfolio.of_members(members)
    edges = pd.DatetimeIndex(pd.Series(known.edges.tz_convert("UTC")).clip(due.start, due.end))
    shares = hours_between(edges) / ((due.end - due.start) / pd.Timedelta(hours=1))
    draws_kw = own.total
    if (known.edges[0], known.edges[-1]) != (due.start, due.end):
        draws_kw = own.interval_draws(known.edges) @ shares
        weight = max(draws_kw.mean() / own.total.mean(), 0) if own.total.mean() > 0 else shares.sum()
        members = members.assign(
            **{name: weight * members[name] for name in ("mean_kw", "own_kw", "shared_kw")}
        )
    return members, (draws_kw - members["mean_kw"].sum()) / (portfolio.spread_kw(members) + _TINY_KW)


class _Unlisted(View):
    """Some events before anyone is listed: nobody is held out, or taken by an overlapping event."""

    def __init__(self, source: Source, event_ids: Collection[str]) -> None:
        super().__init__(source)
        self._of_one_event = [("event_id", "==", event_id) for event_id in event_ids]

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        if table == "participation" and any(condition in self._of_one_event for condition in where):
            where = [*where, ("reason", "in", [each for each in REASONS if each not in _OWING_TO_LISTS])]
        return super().read(table, groups, seasons, columns, where)
