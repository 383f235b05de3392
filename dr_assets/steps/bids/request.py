"""Answering a request for a window: the one path behind `dr bid`, `dr_assets.bid` and the standing bid."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dr_assets.bids import correlation, doubts
from dr_assets.bids.decision import Bid, decide
from dr_assets.bids.portfolio import Portfolio
from dr_assets.bids.terms import Terms
from dr_assets.capacity.cases import Call
from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.pipeline.shard import resolution
from dr_assets.project.sections.households import Bids
from dr_assets.project.settings import suggestion
from dr_assets.steps import common
from dr_assets.steps.bids import resources

INPUTS = tuple(dict.fromkeys((*resources.INPUTS, "weather")))


class NoPortfolio(UserError):
    """No customer can be forecast for the window."""


def terms_of(
    bids: Bids, reward: float | None = None, penalty: float | None = None, confidence: float | None = None
) -> Terms:
    reward = bids.reward_per_kwh if reward is None else reward
    penalty = bids.penalty_per_kwh if penalty is None else penalty
    return Terms(reward, 2 * reward if penalty is None else penalty, confidence or bids.confidence)


def answer(
    ctx: Context,
    start: pd.Timestamp,
    end: pd.Timestamp,
    terms: Terms,
    price_per_kwh: float | None = None,
    groups: Sequence[str] = (),
    target_kw: float | None = None,
) -> Bid:
    meters, (first_reading, last_reading) = _portfolio_meters(ctx, groups), common.data_span(ctx)
    if start <= first_reading:
        raise NoPortfolio(
            f"No customer can be forecast before the readings begin, on {ctx.calendar.date(first_reading)}."
        )
    planned = (
        ctx.read("events", where=[("start", "<", end), ("end", ">", start)])
        .groupby("tariff_group")["reward_per_kwh"]
        .max()
    )
    found = []
    for group, homes in interval_meters(meters, "residential").groupby("tariff_group"):
        call = Call(
            start, end, None, planned.get(group, np.nan), np.nan if price_per_kwh is None else price_per_kwh
        )
        found.append(resources.household_part(ctx, group, homes, call, terms.reward_per_kwh))
    for group, sites in interval_meters(meters, "industrial").groupby("tariff_group"):
        found.append(resources.site_part(ctx, group, sites, Call(start, end)))
    warnings = _merged([sentence for each in found for sentence in each.warnings])
    parts = [each.part for each in found if each.part]
    if not parts:
        reasons = " ".join(warnings) or "A bid needs hourly or finer readings."
        raise NoPortfolio(f"No customer can be forecast for this window. {reasons}")
    if start < last_reading:
        warnings.append("The window is in the past; `bid_backtest` is the fair replay of past events.")
    warnings += doubts.about_weather(
        common.weather(ctx, min(start, last_reading) - pd.Timedelta(days=14), end), start, end, last_reading
    )
    portfolio = Portfolio(
        parts, correlation.between_parts([each.misses for each in found if each.part]), ctx.settings.seed
    )
    homes = interval_meters(meters, "residential")
    minutes = max(resolution(homes), 30) if len(homes) else resolution(meters)
    edges = pd.date_range(start, end, freq=f"{minutes}min", inclusive="left", unit="us").append(
        pd.DatetimeIndex([end])
    )
    return decide(portfolio, edges.tz_convert(ctx.calendar.timezone), terms, warnings, target_kw)


def _portfolio_meters(ctx: Context, groups: Sequence[str]) -> pd.DataFrame:
    """The groups asked for; by default all but the control group, which is never called."""
    meters = ctx.read("meters")
    known = sorted(set(meters["tariff_group"]))
    for group in groups:
        if group not in known:
            raise UserError(
                f"There is no tariff group '{group}'.{suggestion(group, known)} The groups: {known}."
            )
    return meters[meters["tariff_group"].isin(groups or set(known) - {ctx.settings.control_group})]


def _merged(sentences: list[str]) -> list[str]:
    """A warning that several groups share is said once."""
    groups: dict[str, list[str]] = {}
    for sentence in sentences:
        group, _, text = sentence.partition(": ")
        groups.setdefault(text, []).append(group)
    return [f"{', '.join(dict.fromkeys(names))}: {text}" for text, names in groups.items()]
