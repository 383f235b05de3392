"""Each tariff group's households and sites as parts of a portfolio, from the champion models."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dr_assets.bids import correlation, doubts
from dr_assets.bids.portfolio import Resource, split_uncertainty
from dr_assets.bids.replay import site_forecasts
from dr_assets.capacity.backtest import TRACKED
from dr_assets.capacity.cases import Call
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.meters.prices import price_at
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.steps import common
from dr_assets.steps.aggregator import outlook as aggregator_outlook
from dr_assets.steps.capacity import outlook as capacity_outlook
from dr_assets.steps.capacity.events import CallSchedule
from dr_assets.steps.capacity.outlook import ResponseRecord, expected_curves
from dr_assets.steps.industrial import outlook as industrial_outlook

RECORD_INPUTS = ("capacity_backtest", "industrial_potential", "events", "declarations")
INPUTS = (
    *capacity_outlook.INPUTS,
    *aggregator_outlook.INPUTS,
    *industrial_outlook.INPUTS,
    *RECORD_INPUTS,
    "profile_labels",
)
_WIDTH_OF_90 = 3.29
"""In standard deviations."""
_UNTESTED_DEGREES = 30
# Without any measured event, nothing rules out a response of zero or of twice the estimate, so
# nothing is firm at 90%.
_UNTESTED_SCALE = 0.8


@dataclass
class ResourceOutlook:
    part: Resource | None = None
    warnings: list[str] = field(default_factory=list)
    misses: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    """Standardised misses in past events, by date."""


def household_part(
    ctx: Context, group: str, homes: pd.DataFrame, call: Call, reward_per_kwh: float
) -> ResourceOutlook:
    issued, known_until = common.days_before(ctx, call.start, 0), common.data_span(ctx, [group])[1]
    evidence = ResponseRecord.of(ctx, group, issued)
    if evidence is None:
        return ResourceOutlook(warnings=[f"{group}: there is no household model, so its homes are left out."])
    priced = evidence.priced(call, common.signals(ctx, group, issued, call.end))
    plan = CallSchedule.of(
        ctx, group, [priced], evidence.model, common.days_before(ctx, known_until - pd.Timedelta(1, "us"), -1)
    )
    column = TRACKED.get(evidence.method or "", "qr_lstm_kw")
    options = {"plan": plan, "elasticity": ctx.settings.capacity.prior_elasticity, "column": column}
    shards = list(ctx.map(_homes, ctx.shards(homes, *plan.span), **options))
    members, frame = pd.concat([rows for rows, _ in shards], ignore_index=True), plan.frames[0]
    said = doubts.about_readings(group, call.start, known_until)
    if len(members) < len(homes):
        said.append(
            f"{group}: homes without readings in the week before are left out: {len(homes) - len(members):,}."
        )
    if members.empty:
        return ResourceOutlook(warnings=said)
    sums = pd.Series({**members.drop(columns="meter_id").sum(), "meters": len(members)})
    if evidence.method:
        method, labels = evidence.method, ctx.labels
        forecast = evidence.forecast(sums, (call.end - call.start) / pd.Timedelta(hours=1))
        said += doubts.about_events(group, evidence.record, call.start, call.end, ctx.calendar)
        said += doubts.about_price(group, frame.mean_ratio, evidence.record["price_ratio"])
    else:
        rise = call.price_per_kwh - np.nan_to_num(
            price_at(plan.signals.prices, [min(call.start, known_until)])[0]
        )
        incentive = reward_per_kwh if np.isnan(rise) else max(rise, 0.0)
        forecast, method, labels, more = _cold_start(
            ctx, homes, call, incentive, sums["qr_lstm_kw"], evidence
        )
        said += [f"{group}: {sentence}" for sentence in more]
    # Homes share the group's forecast in proportion to what the model expects of each.
    size = members[column].abs() + 1e-6 * members["baseline_kw"] + 1e-15
    mean = (forecast.centre * size / size.sum()).to_numpy()
    own, shared = split_uncertainty(mean, members["own_kw"].to_numpy(), forecast.scale)
    names = (
        ctx.read("profile_labels", [group]).sort_values("season").groupby("meter_id")["profile_name"].last()
    )
    rows = members[["meter_id"]].assign(mean_kw=mean, own_kw=own, shared_kw=shared, cost_per_kwh=np.nan)
    curve = np.abs(np.sum([curve for _, curve in shards], axis=0)[frame.window]) + 1e-12
    shape = pd.Series(curve / curve.mean(), frame.times[frame.window])
    part = Resource(
        group,
        "residential",
        method,
        labels,
        forecast,
        sums["baseline_kw"],
        rows.join(names, on="meter_id"),
        shape,
    )
    past = ctx.read("capacity_backtest", [group], where=[("is_champion", "==", True), ("end", "<=", issued)])
    return ResourceOutlook(part, said, _misses(ctx, past))


def _homes(
    shard: Shard, plan: CallSchedule, elasticity: float, column: str
) -> tuple[pd.DataFrame, np.ndarray]:
    cases = plan.cases(shard)
    curves = expected_curves(plan.model, cases, elasticity)
    _, low, _, high = cases.window_mean(plan.model.reduction_kw(cases.days)).T
    means = {name: cases.window_mean(values) for name, values in curves.items()}
    rows = pd.DataFrame({"meter_id": cases.meters, **means, "own_kw": (high - low) / _WIDTH_OF_90})
    return rows, curves[column].sum(axis=0)


def _cold_start(
    ctx: Context,
    homes: pd.DataFrame,
    call: Call,
    incentive: float,
    network_kw: float,
    evidence: ResponseRecord,
) -> tuple[Forecast, str, str, list[str]]:
    lead = "it has too few events of its own, so this is"
    cold = aggregator_outlook.cold_start_outlook(ctx, homes, call.start, call.end, incentive)
    if cold is None:
        basis = (
            "uncalibrated priors"
            if evidence.model.calibration == "uncalibrated"
            else "measured price effects"
        )
        forecast = Forecast(network_kw, _UNTESTED_SCALE * abs(network_kw), _UNTESTED_DEGREES)
        return forecast, "qr_lstm", "simulated", [f"{lead} the household model's simulation from {basis}."]
    forecast = Forecast.between(cold.q05_kw, cold.q95_kw, _UNTESTED_DEGREES, cold.mean_kw)
    said = [f"{lead} the cold-start model, which learned from {cold.labels} events.", *cold.warnings]
    if cold.labels == "simulated" and evidence.model.calibration == "uncalibrated":
        said.append("there is no price history either, so the figure is uncalibrated.")
    return forecast, "cold_start", cold.labels, said


def site_part(ctx: Context, group: str, sites: pd.DataFrame, call: Call) -> ResourceOutlook:
    called = ctx.read("events", [group], where=[("start", "<", call.end), ("end", ">", call.start)])
    refusals = ctx.read(
        "declarations", where=[("event_id", "in", called["event_id"].tolist()), ("participates", "==", False)]
    )
    rows = industrial_outlook.site_outlook(ctx, sites, call.start, call.end)
    refused, unknown = rows["meter_id"].isin(refusals["meter_id"]), rows["method"] == "none"
    said = doubts.about_readings(group, call.start, common.data_span(ctx, [group])[1])
    for count, what in (
        (refused.sum(), "sites that declined are left out"),
        ((unknown & ~refused).sum(), "sites with too few readings are left out"),
        (
            (rows["method"] == "steps").sum(),
            "sites have only a wide estimate from their load steps, for want of events",
        ),
        (
            rows["flag"].fillna("").str.contains("declared|idle").sum(),
            "sites declared more than they are likely to shed",
        ),
    ):
        said += [f"{group}: {count:,} {what}."] if count else []
    rows = rows[~refused & ~unknown]
    if rows.empty:
        return ResourceOutlook(warnings=said)
    past = site_record(ctx, [group])
    past = past[past["end"] <= common.days_before(ctx, call.start, 0)]
    if len(past):
        said += doubts.about_events(
            group, past.drop_duplicates("event_id"), call.start, call.end, ctx.calendar
        )
    rho = correlation.between_sites(past)
    members = rows[["meter_id", "mean_kw"]].assign(
        profile_name=None,
        own_kw=rows["sd_kw"] * np.sqrt(1 - rho),
        shared_kw=rows["sd_kw"] * np.sqrt(rho),
        cost_per_kwh=rows["declared_price"],
    )
    forecast = correlation.sum_of_sites(rows, rho, past["event_id"].nunique())
    ceiling = max(rows["max_kw"].sum(), forecast.centre)
    part = Resource(
        group, "industrial", rows["method"].mode().iloc[0], ctx.labels, forecast, ceiling, members
    )
    return ResourceOutlook(part, said, _misses(ctx, site_forecasts(past)))


def site_record(ctx: Context, groups: list[str] | None = None) -> pd.DataFrame:
    """The served forecasts of sites that were settled and had not declined."""
    rows = ctx.read("industrial_potential", groups, where=[("is_champion", "==", True)]).dropna(
        subset=["measured_kw", "sd_kw"]
    )
    declined = ctx.read(
        "declarations", columns=["event_id", "meter_id"], where=[("participates", "==", False)]
    )
    rows = rows.merge(declined, "left_anti").merge(
        ctx.read("events", groups, columns=["event_id", "tariff_group", "start", "end"])
    )
    return rows.assign(issued=ctx.calendar.instants(ctx.calendar.dates(rows["start"])))


def _misses(ctx: Context, past: pd.DataFrame) -> pd.Series:
    if past.empty:
        return pd.Series(dtype=float)
    misses = (past["measured_kw"] - past["q50_kw"]) / (past["scale_kw"] + 1e-12)
    return misses.set_axis(ctx.calendar.dates(past["start"]))
