"""What a month's commitment earns over simulated months, by the code that settles it.

Event e of a month has a day's mean temperature T_e and delivers the quantile Φ(z_e) of the portfolio's
forecast at T_e. The forecasts of a month's events rest on one record, so their errors are partly one:

    z_e = √r u_month + √(1 - r) u_e,    with independent standard normals u.

A commitment of q kW then earns

    Σ_e pay(q, delivery_e) + price per kW x q x factor(mean F of the events),

and its firm capacity is the quantile of min_e delivery_e at 1 - confidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.settlement.terms import PaymentTerms, Periods, capacity_factor

_PRIOR_CORRELATION = 0.3
"""r before any record. About that share of a forecast's variance is doubt about the customers' level."""
_PRIOR_MONTHS = 5
"""A correlation that is measured on five months knows no more than the prior."""
_FAILURE_WIDTHS = 0.9
"""An event failed if it fell this many 90% intervals below its median: three standard deviations."""
_PRIOR_SOUND_EVENTS = 10
"""Added to the count of events, so that one failure in a short record does not pass for a habit."""
_HIGHEST_LEVEL = 0.99
_MOST_OVER_DELIVERY = 2
"""The search stops at this multiple of the highest likely delivery. No contract rewards missing by half."""
_POINTS_BY_ROUND = (33, 9, 9)
_AS_GOOD = 1e-3
"""A commitment that earns within this share of the best is as good, and the smallest such is the safest."""


class Outcomes(NamedTuple):
    """Equally likely outcomes of one window."""

    periods: Periods
    cost: np.ndarray
    """What the customers are paid in each."""

    @property
    def mean_kw(self) -> np.ndarray:
        return np.asarray(np.average(self.periods.delivered_kw, axis=1, weights=self.periods.shares))


class Events(NamedTuple):
    """The simulated events of one window."""

    month: np.ndarray
    outcomes: Outcomes


def at_temperatures(
    forecasts: Sequence[Outcomes], forecast_c: np.ndarray, mean_c: np.ndarray, levels: np.ndarray
) -> Outcomes:
    """For each event, the outcome at its quantile `levels` and its day's `mean_c`.

    `forecasts` are for the rising temperatures `forecast_c`. Between them, quantiles follow straight lines.
    """
    rows = [each.mean_kw.argsort()[(levels * (len(each.cost) - 1)).round().astype(int)] for each in forecasts]
    weights = np.ones((1, len(levels)))
    if len(forecasts) > 1:
        weights = np.array([np.interp(mean_c, forecast_c, each) for each in np.eye(len(forecasts))])
    chosen = list(zip(forecasts, rows, strict=True))
    mean_kw = np.array([each.mean_kw[own] for each, own in chosen])
    cost = np.array([each.cost[own] for each, own in chosen])
    # Averaging the periods would smooth their scatter away, so it is the nearest forecast's alone.
    scatter_kw = np.array([each.periods.delivered_kw[own] for each, own in chosen]) - mean_kw[..., None]
    nearest_kw = scatter_kw[weights.argmax(axis=0), np.arange(len(levels))]
    delivered_kw = (weights * mean_kw).sum(axis=0)[:, None] + nearest_kw
    return Outcomes(forecasts[0].periods._replace(delivered_kw=delivered_kw), (weights * cost).sum(axis=0))


def correlation_within_months(replayed: pd.DataFrame, timezone: str) -> float:
    """r, from the `optimal` rows of `bid_backtest`: how alike the standardised errors of one month were."""
    width_kw = replayed["q95_kw"] - replayed["q05_kw"]
    errors = ((replayed["measured_kw"] - replayed["q50_kw"]) / width_kw[width_kw > 0]).dropna()
    by_event = errors.groupby(replayed["start"]).mean()
    if not (by_event != 0).any():
        return _PRIOR_CORRELATION
    month = by_event.index.tz_convert(timezone).strftime("%Y-%m")
    count = by_event.groupby(month).size()
    products = by_event.groupby(month).sum() ** 2 - (by_event**2).groupby(month).sum()
    pairs = max((count * (count - 1)).sum(), 1)
    measured = np.clip(products.sum() / pairs / (by_event**2).mean(), 0, 1)
    months = (count > 1).sum()
    return float((months * measured + _PRIOR_MONTHS * _PRIOR_CORRELATION) / (months + _PRIOR_MONTHS))


def with_failures(outcomes: Outcomes, replayed: pd.DataFrame, random: np.random.Generator) -> Outcomes:
    """Events fail as often, and as badly, as in the `optimal` rows of `bid_backtest`.

    A forecast's tail is too thin for a lost signal, which hardly moves a bid but decides a month's worst.
    """
    events = (
        replayed.groupby("start")[["measured_kw", "q05_kw", "q50_kw", "q95_kw"]].sum(min_count=1).dropna()
    )
    lowest_kw = events["q50_kw"] - _FAILURE_WIDTHS * (events["q95_kw"] - events["q05_kw"])
    failed = events[(events["measured_kw"] < lowest_kw) & (events["q50_kw"] > 0)]
    if failed.empty:
        return outcomes
    shares = np.ones(len(events) + _PRIOR_SOUND_EVENTS)
    shares[: len(failed)] = (failed["measured_kw"] / failed["q50_kw"]).clip(lower=0)
    share = random.choice(shares, len(outcomes.cost))
    periods = outcomes.periods._replace(delivered_kw=share[:, None] * outcomes.periods.delivered_kw)
    return Outcomes(periods, share * outcomes.cost)


@dataclass(frozen=True)
class Months:
    """Equally likely months, numbered from 0. Each has at least one event."""

    events: Sequence[Events]
    terms: PaymentTerms
    """What each event pays."""
    price_per_kw: np.ndarray
    """What each month pays for a committed kW at full performance."""

    @cached_property
    def event_counts(self) -> np.ndarray:
        return self._sum([np.ones(len(each.month)) for each in self.events])

    @cached_property
    def delivered_kw(self) -> np.ndarray:
        """The mean power of every event."""
        return np.concatenate([each.outcomes.mean_kw for each in self.events])

    @cached_property
    def worst_kw(self) -> np.ndarray:
        """By month, the least that any of its events delivers."""
        return np.asarray(pd.Series(self.delivered_kw).groupby(self._month).min())

    @cached_property
    def cost(self) -> np.ndarray:
        return self._sum([each.outcomes.cost for each in self.events])

    def revenue(self, committed_kw: float) -> np.ndarray:
        """By month."""
        contract = self.terms.contract
        accounts = [self.terms.account(committed_kw, *each.outcomes.periods) for each in self.events]
        weights = [
            np.full(len(each.month), each.outcomes.periods.hours if contract.month_mean_of == "hours" else 1)
            for each in self.events
        ]
        weighted = [weight * account.performance for weight, account in zip(weights, accounts, strict=True)]
        factor = np.nan_to_num(capacity_factor(contract, self._sum(weighted) / self._sum(weights)))
        for_events = self._sum([account.total for account in accounts])
        return np.asarray(for_events + self.price_per_kw * committed_kw * factor)

    def firm_kw(self, confidence: float) -> float:
        """What every event of a month delivers, with that chance; never below zero."""
        return max(float(np.quantile(self.worst_kw, 1 - confidence)), 0.0)

    def best_kw(self) -> float:
        """The commitment with the most mean revenue. It is zero or lies within the contract's sizes."""
        contract = self.terms.contract
        highest_kw = _MOST_OVER_DELIVERY * max(np.quantile(self.delivered_kw, _HIGHEST_LEVEL), 0)
        low_kw = contract.minimum_kw
        high_kw = np.clip(highest_kw, low_kw, contract.maximum_kw)
        earned = {0.0: self.revenue(0.0).mean()}
        for points in _POINTS_BY_ROUND:
            tried, step_kw = np.linspace(low_kw, high_kw, points, retstep=True)
            earned |= {kw: self.revenue(kw).mean() for kw in set(tried.tolist()) - earned.keys()}
            most = max(earned.values())
            best_kw = min(kw for kw, revenue in earned.items() if revenue >= most - _AS_GOOD * abs(most))
            low_kw = np.clip(best_kw - step_kw, contract.minimum_kw, high_kw)
            high_kw = np.clip(best_kw + step_kw, low_kw, contract.maximum_kw)
        return best_kw

    @cached_property
    def _month(self) -> np.ndarray:
        return np.concatenate([each.month for each in self.events])

    def _sum(self, by_window: list[np.ndarray]) -> np.ndarray:
        return np.bincount(self._month, np.concatenate(by_window), len(self.price_per_kw))
