"""Past events bid again as at their deadlines, and what each way of bidding would have earned."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.bids import correlation
from dr_assets.bids.cost import noise_multiple
from dr_assets.bids.decision import choose_calls, commit
from dr_assets.bids.margin import (
    OWN_POLICIES,
    cost_of,
    customer_costs,
    has_replies,
    hours_between,
    with_cost_record,
)
from dr_assets.bids.portfolio import Portfolio
from dr_assets.bids.terms import Request, Terms
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.meters.ids import among
from dr_assets.programme.deadline import Deadline
from dr_assets.resources.resource import Resource
from dr_assets.settlement.best_bid import best_bid_kw

Row = dict[str, Any]
_FIGURES = ("bid_kw", "q05_kw", "q50_kw", "q95_kw", "firm_kw")
_LIST_OUTCOMES = ("expected_kw", "measured_kw", "target_met", "revenue", "cost", "margin", "expected_cost")


@dataclass(frozen=True)
class PastPart:
    """One tariff group's customers of one sector in a past event."""

    event_id: str
    resource: Resource
    """As `dr bid` would have had it."""
    member_kw: pd.Series
    """What settlement credited each member, by meter; it may lack those that it credited nothing."""
    rivals: Mapping[str, Forecast] = field(default_factory=dict)
    before_replies: Resource | None = None
    interval_kw: pd.Series | None = None
    """The settled power by interval start, where the terms judge each interval."""
    member_paid: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    """What each member was paid, by meter."""
    wrong_way_kw: float = np.nan
    """The sum of the members' mean power in the wrong direction, which floors at zero forgave."""
    terms: Terms | None = None
    """Those on which it would have been bid alone, if they are not the window's."""

    @property
    def measured_kw(self) -> float:
        return float(self.member_kw.sum())

    def delivered(self, edges: pd.DatetimeIndex) -> np.ndarray:
        """By interval of `edges`, with the window's mean as their mean."""
        if self.interval_kw is None or self.interval_kw.empty:
            return np.full(len(edges) - 1, self.measured_kw)
        kw = self.interval_kw.groupby(edges.searchsorted(self.interval_kw.index, "right") - 1).mean()
        kw = kw.reindex(range(len(edges) - 1)).ffill().bfill().to_numpy()
        return np.asarray(kw - kw.mean() + self.measured_kw)


@dataclass
class ReplayedRows:
    """Of `bid_backtest`, `portfolio_backtest` and `call_list_backtest`."""

    parts: list[Row] = field(default_factory=list)
    portfolios: list[Row] = field(default_factory=list)
    call_lists: list[Row] = field(default_factory=list)


@dataclass
class Replay:
    """Takes the windows in the order of their starts, and gathers the rows of the three backtest tables."""

    timezone: str
    seed: int
    list_kw: float | None = None
    """The call lists' target; by default half of the firm capacity."""
    rows: ReplayedRows = field(default_factory=ReplayedRows)

    def add(self, window: ReplayedRows) -> None:
        self.rows.parts += window.parts
        self.rows.portfolios += window.portfolios
        self.rows.call_lists += window.call_lists

    def judge(
        self,
        request: Request,
        deadline: Deadline,
        edges: pd.DatetimeIndex,
        parts: list[PastPart],
        whole: bool,
    ) -> ReplayedRows:
        """One window, after those added. `whole` says that these are all the parts that it called."""
        found = ReplayedRows()
        about = {
            "start": request.start,
            "end": request.end,
            "hours": request.hours,
            "direction": request.direction,
        }
        known = pd.DataFrame(
            row
            for row in self.rows.parts
            if row["policy"] in OWN_POLICIES
            and row["end"] <= deadline.readings_end
            and row["direction"] == request.direction
        )

        errors = known[known["policy"] == "optimal"] if len(known) else known
        parts = [
            replace(
                part,
                resource=with_cost_record(part.resource, known),
                before_replies=part.before_replies and with_cost_record(part.before_replies, known),
            )
            for part in parts
        ]

        def together(resources: list[Resource]) -> Portfolio:
            return Portfolio(
                resources, correlation.between_parts(resources, errors, self.timezone), self.seed
            )

        for part in parts:
            own = part.resource
            terms = part.terms or request.terms
            ways = {"optimal": own}
            if part.before_replies:
                ways["before_replies"] = part.before_replies
            records = {
                policy: _cost_record(part, policy, each, edges, terms) for policy, each in ways.items()
            }
            ways |= {
                name: replace(own, forecast=rival, ceiling_kw=np.inf) for name, rival in part.rivals.items()
            }
            named = about | {
                "event_id": part.event_id,
                "tariff_group": own.tariff_group,
                "sector": own.sector,
            }
            bids = {name: together([resource]) for name, resource in ways.items()}
            found.parts += [
                named | row | records.get(row["policy"], {}) for row in _judge(bids, terms, edges, [part])
            ]
        if not whole:
            return found
        bids = {"optimal": together([part.resource for part in parts])}
        if any(part.before_replies for part in parts):
            bids["before_replies"] = together([part.before_replies or part.resource for part in parts])
        about["event_id"] = ", ".join(sorted({part.event_id for part in parts}))
        rows = _judge(bids, request.terms, edges, parts)
        found.portfolios += [about | row for row in rows]
        if (target := self.list_kw or rows[0]["firm_kw"] / 2) > 0:
            found.call_lists.append(about | _call_list(bids["optimal"], request.terms, edges, target, parts))
        return found


def _cost_record(
    part: PastPart, policy: str, resource: Resource, edges: pd.DatetimeIndex, terms: Terms
) -> Row:
    """What a later bid learns from this event about the cost of these customers."""
    record = {"noise_multiple": np.nan, "modelled_cost": np.nan}
    if policy == "optimal":
        # The multiple serves customers who have not declared, so it is measured on such forecasts.
        deliveries = cost_of(part.before_replies or resource, edges, terms).deliveries
        record["noise_multiple"] = noise_multiple(deliveries, part.measured_kw, part.wrong_way_kw)
    if policy == "before_replies" or has_replies(resource):
        cost = cost_of(replace(resource, cost_ratio=1.0), edges, terms)
        record["modelled_cost"] = cost.by_customer(np.array([part.measured_kw])).sum()
    return record


def _judge(
    bids: dict[str, Portfolio], terms: Terms, edges: pd.DatetimeIndex, parts: list[PastPart]
) -> list[Row]:
    """A row for each way of bidding, the product's first, and for the median and perfect foresight."""
    payment = terms.payment
    measured = sum(part.measured_kw for part in parts)
    paid = sum(part.member_paid.sum() for part in parts)
    by_interval = np.sum([part.delivered(edges) for part in parts], axis=0)
    delivered = payment.periods(by_interval[None], edges[:-1], hours_between(edges))
    figures = {name: commit(portfolio, edges, terms) for name, portfolio in bids.items()}
    ours = figures["optimal"]
    median = min(ours["q50_kw"], payment.contract.maximum_kw or np.inf)
    figures["median"] = ours | {"bid_kw": median if median >= payment.contract.minimum_kw else 0.0}
    figures["perfect_foresight"] = ours | {"bid_kw": best_bid_kw(payment, delivered)}
    rows = []
    for policy, found in figures.items():
        account = payment.account(found["bid_kw"], *delivered)
        revenue = account.total.item()
        calls_anyone = found["bid_kw"] > 0 or revenue != 0
        cost = paid * calls_anyone
        expected_cost = np.nan
        if policy in OWN_POLICIES:
            expected_cost = customer_costs(bids[policy], edges, terms).sum() * calls_anyone
        rows.append(
            {name: found[name] for name in _FIGURES}
            | {"policy": policy, "measured_kw": measured, "firm_delivered": measured >= found["firm_kw"]}
            | {"shortfall_kwh": round(account.shortfall_kwh.item(), 9), "revenue": revenue}
            | {"cost": cost, "margin": revenue - cost, "expected_cost": expected_cost}
        )
    return rows


def _call_list(
    portfolio: Portfolio, terms: Terms, edges: pd.DatetimeIndex, target_kw: float, parts: list[PastPart]
) -> Row:
    """Its revenue is judged on the list's mean over the window, as if every interval had delivered that."""
    found = choose_calls(portfolio, terms, edges, target_kw)
    row = {"target_kw": target_kw, "firm_kw": found.firm_kw, "meters": 0}
    if found.members is None:
        return row | dict.fromkeys(_LIST_OUTCOMES, np.nan) | {"target_met": None}
    listed = found.members["meter_id"]

    def of_list(by_meter: list[pd.Series]) -> float:
        return float(sum(each[among(each.index.to_series(), listed)].sum() for each in by_meter if len(each)))

    measured = of_list([part.member_kw for part in parts])
    cost = of_list([part.member_paid for part in parts])
    revenue = float(terms.payment.revenue(target_kw, [measured], hours_between(edges).sum()))
    return row | {
        "meters": len(listed),
        "expected_kw": found.members["mean_kw"].sum(),
        "measured_kw": measured,
        "target_met": measured >= target_kw,
        "revenue": revenue,
        "cost": cost,
        "margin": revenue - cost,
        "expected_cost": found.members["expected_cost"].sum(),
    }


def policy_scores(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By policy, of one group's or the portfolio's rows. A bid of nothing counts as delivered.

    `revenue_behind` is what the product's bid earned more on the same events, with its paired standard error.
    """
    rows = rows.set_index(["event_id", "start", "hours"])
    ours = rows.loc[rows["policy"] == "optimal", "revenue"]
    found = {}
    for policy, own in rows.groupby("policy"):
        behind = ours.reindex(own.index) - own["revenue"]
        found[str(policy)] = {
            "events": len(own),
            "revenue": own["revenue"].sum(),
            "margin": own["margin"].sum(),
            "shortfall_kwh": own["shortfall_kwh"].sum(),
            "delivery_rate_pct": 100 * (own["shortfall_kwh"] == 0).mean(),
            "firm_delivered_pct": 100 * own["firm_delivered"].mean(),
            "revenue_behind": behind.sum(),
            "revenue_behind_se": behind.sem() * len(own),
        }
    return found
