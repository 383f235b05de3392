"""Past events bid again as at their deadlines, and what each way of bidding would have earned."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.bids import correlation
from dr_assets.bids.decision import choose_calls, commit
from dr_assets.bids.portfolio import Portfolio, Resource
from dr_assets.bids.terms import Request
from dr_assets.capacity import shares
from dr_assets.capacity.delivered_share import LEAST_EVENTS, Forecast
from dr_assets.meters.ids import among

Row = dict[str, Any]
_FIGURES = ("bid_kw", "q05_kw", "q50_kw", "q95_kw", "firm_kw")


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
class Replay:
    """Takes the windows in the order of their starts, and gathers the rows of the three backtest tables."""

    timezone: str
    seed: int
    list_kw: float | None = None
    """The call lists' target; by default half of the firm capacity."""
    parts: list[Row] = field(default_factory=list)
    portfolios: list[Row] = field(default_factory=list)
    call_lists: list[Row] = field(default_factory=list)

    def add(
        self,
        request: Request,
        deadline: pd.Timestamp,
        edges: pd.DatetimeIndex,
        parts: list[PastPart],
        whole: bool,
    ) -> None:
        """`whole` says that these are all the parts that the window called."""
        about = {
            "start": request.start,
            "end": request.end,
            "hours": request.hours,
            "direction": request.direction,
        }
        known = pd.DataFrame(
            row
            for row in self.parts
            if row["policy"] == "optimal" and row["end"] <= deadline and row["direction"] == request.direction
        )

        def together(resources: list[Resource]) -> Portfolio:
            return Portfolio(resources, correlation.between_parts(resources, known, self.timezone), self.seed)

        for part in parts:
            own = part.resource
            ways = {
                "optimal": own,
                **({"before_replies": part.before_replies} if part.before_replies else {}),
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
            self.parts += [named | row for row in _judge(bids, request, edges, [part])]
        if not whole:
            return
        bids = {"optimal": together([part.resource for part in parts])}
        if any(part.before_replies for part in parts):
            bids["before_replies"] = together([part.before_replies or part.resource for part in parts])
        about["event_id"] = ", ".join(sorted({part.event_id for part in parts}))
        rows = _judge(bids, request, edges, parts)
        self.portfolios += [about | row for row in rows]
        if (target := self.list_kw or rows[0]["firm_kw"] / 2) > 0:
            self.call_lists.append(about | _call_list(bids["optimal"], request, target, parts))


def _judge(
    bids: dict[str, Portfolio], request: Request, edges: pd.DatetimeIndex, parts: list[PastPart]
) -> list[Row]:
    """A row for each way of bidding, the product's first, and for the median and perfect foresight."""
    payment, measured = request.terms.payment, sum(part.measured_kw for part in parts)
    delivered = np.sum([part.delivered(edges) for part in parts], axis=0)
    figures = {name: commit(portfolio, edges, request.terms) for name, portfolio in bids.items()}
    ours = figures["optimal"]
    figures["median"] = ours | {"bid_kw": max(ours["q50_kw"], 0.0)}
    figures["perfect_foresight"] = ours | {"bid_kw": payment.best_bid_kw(delivered[None], request.hours)}
    rows = []
    for policy, found in figures.items():
        account = payment.account(found["bid_kw"], delivered, request.hours)
        rows.append(
            {name: found[name] for name in _FIGURES}
            | {"policy": policy, "measured_kw": measured, "firm_delivered": measured >= found["firm_kw"]}
            | {"shortfall_kwh": round(float(account.shortfall_kwh), 9), "revenue": float(account.total)}
        )
    return rows


def _call_list(portfolio: Portfolio, request: Request, target_kw: float, parts: list[PastPart]) -> Row:
    found = choose_calls(portfolio, request.terms, request.hours, target_kw)
    row = {"target_kw": target_kw, "firm_kw": found.firm_kw, "meters": 0}
    if found.members is None:
        return row | dict.fromkeys(("expected_kw", "measured_kw", "target_met"))
    credited = pd.concat([part.member_kw for part in parts])
    measured = float(credited[among(credited.index.to_series(), found.members["meter_id"])].sum())
    listed = {"meters": len(found.members), "expected_kw": found.members["mean_kw"].sum()}
    return row | listed | {"measured_kw": measured, "target_met": measured >= target_kw}


def site_rivals(earlier: list[Row], coming: Row, half_life: float) -> dict[str, Forecast]:
    """From the sites' `baseline_kw` and `declared_kw`, and what they delivered as `measured_kw` before.

    A rival without a record of its own misses yet is taken at its word.
    """
    load, declared = (
        np.array([row[name] for row in (*earlier, coming)]) for name in ("baseline_kw", "declared_kw")
    )
    measured, load = np.array([row["measured_kw"] for row in earlier]), np.maximum(load, 0) + 1e-9
    found = {"textbook": Forecast(shares.TEXTBOOK_SHARE * load[-1], 0.0, 1.0)}
    for method in shares.OF_BASELINE if earlier else ():
        rival = shares.share_of(load, measured, load, method, half_life)
        found[method] = rival if len(earlier) >= LEAST_EVENTS else Forecast(rival.centre, 0.0, 1.0)
    if declared[-1] > 0:
        offered = declared > 0
        found["declarations"] = Forecast(declared[-1], 0.0, 1.0)
        if offered.sum() > LEAST_EVENTS:
            found["declarations"] = shares.around(
                declared[offered], measured[offered[:-1]], declared[offered], half_life
            )
    return found


def policy_scores(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By policy, of one group's or the portfolio's rows. A bid of nothing counts as delivered.

    `revenue_behind` is what the product's bid earned more on the same events, with its paired standard error.
    """
    rows = rows.set_index(["event_id", "start", "hours"])
    ours, found = rows.loc[rows["policy"] == "optimal", "revenue"], {}
    for policy, own in rows.groupby("policy"):
        behind = ours.reindex(own.index) - own["revenue"]
        found[str(policy)] = {
            "events": len(own),
            "revenue": own["revenue"].sum(),
            "shortfall_kwh": own["shortfall_kwh"].sum(),
            "delivery_rate_pct": 100 * (own["shortfall_kwh"] == 0).mean(),
            "firm_delivered_pct": 100 * own["firm_delivered"].mean(),
            "revenue_behind": behind.sum(),
            "revenue_behind_se": behind.sem() * len(own),
        }
    return found
