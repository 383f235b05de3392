"""Each tariff group's homes and sites as parts of a portfolio, with what to distrust about them."""

import numpy as np
import pandas as pd

from dr_assets.bids import doubts, resources
from dr_assets.bids.doubts import Doubt
from dr_assets.bids.portfolio import Resource
from dr_assets.bids.terms import Request
from dr_assets.capacity.cases import Call
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.capacity.expectations import group_shape
from dr_assets.capacity.record import UNTESTED_DEGREES
from dr_assets.industrial.outlook import SiteRequest
from dr_assets.meters.ids import among
from dr_assets.meters.prices import price_at
from dr_assets.pipeline.context import Context
from dr_assets.steps import common
from dr_assets.steps.aggregator import outlook as aggregator_outlook
from dr_assets.steps.capacity import outlook as capacity_outlook
from dr_assets.steps.capacity.calls import deadline
from dr_assets.steps.industrial import outlook as industrial_outlook

INPUTS = (*capacity_outlook.INPUTS, *aggregator_outlook.INPUTS, *industrial_outlook.INPUTS, "profile_labels")
Part = tuple[Resource | None, list[Doubt]]


def household_part(ctx: Context, homes: pd.DataFrame, request: Request) -> Part:
    """`homes` are rows of `meters`, of the one tariff group that they are in at the window."""
    group, start, end = homes["tariff_group"].iloc[0], request.start, request.end
    call = Call(
        start,
        end,
        request.event_id,
        request.offer_per_kwh,
        request.price_per_kwh,
        direction=request.direction,
    )
    known = capacity_outlook.group_outlook(ctx, group, homes, [call])
    if known is None:
        return None, [Doubt("no_household_model", "There is no household model, so the homes are left out.")]
    coming = known.calls[0]
    said = doubts.about_readings(start, deadline(ctx, start), known.readings_end)
    said += doubts.about_homes_left_out(len(homes) - len(coming.homes))
    if coming.homes.empty:
        return None, said
    if np.isfinite(request.price_per_kwh) and np.isnan(coming.event["signal_per_kwh"]):
        said.append(doubts.PRICE_IGNORED)
    if known.method:
        found, method, labels, past = known.forecast(coming), known.method, ctx.labels, known.record.events
        said += doubts.about_events(past, start, end, ctx.calendar)
        said += doubts.about_conditions(coming.event, past) + doubts.about_settling(past)
    else:
        alive = homes[among(homes["meter_id"], coming.homes["meter_id"])]
        forecast, method, labels, more = _cold_start(ctx, alive, request, known)
        found, said = known.record.untested(coming.event, coming.homes, forecast), said + more
    labelled = ctx.read(
        "profile_labels", sorted(set(homes["stored_in"])), columns=["meter_id", "season", "profile_name"]
    )
    profiles = labelled.sort_values("season").groupby("meter_id")["profile_name"].last()
    return resources.of_homes(
        group, found, method, labels, group_shape(coming.baselines, found.members), profiles
    ), said


def _cold_start(
    ctx: Context, homes: pd.DataFrame, request: Request, known: capacity_outlook.GroupOutlook
) -> tuple[Forecast | None, str, str, list[Doubt]]:
    """The forecast, if it is not the prior, with its method, its labels and the doubts about it."""
    uncalibrated, cold = known.calibration == "uncalibrated", None
    kind = "events" if request.direction == "decrease" else "turn-up events"
    lead = f"It has too few {kind} of its own, so this is"
    if request.direction == "decrease":
        prices = ctx.read("prices", [homes["tariff_group"].iloc[0]])
        rise = request.price_per_kwh - np.nan_to_num(
            price_at(prices, [min(request.start, known.readings_end)])[0]
        )
        offer = request.terms.reward_per_kwh if np.isnan(request.offer_per_kwh) else request.offer_per_kwh
        incentive = offer if np.isnan(rise) else max(rise, 0.0)
        cold = aggregator_outlook.cold_start_outlook(ctx, homes, request.start, request.end, incentive)
    if cold is None:
        basis = "uncalibrated priors" if uncalibrated else "measured price effects"
        return (
            None,
            "qr_lstm",
            "simulated",
            [Doubt("too_few_events", f"{lead} the household model's simulation from {basis}.")],
        )
    said = [Doubt("too_few_events", f"{lead} the cold-start model, which learned from {cold.labels} events.")]
    said += [Doubt("cold_start_limit", sentence) for sentence in cold.warnings]
    if cold.labels == "simulated" and uncalibrated:
        said.append(Doubt("uncalibrated", "There is no price history either, so the figure is uncalibrated."))
    return (
        Forecast.between(cold.q05_kw, cold.q95_kw, UNTESTED_DEGREES, cold.mean_kw),
        "cold_start",
        cold.labels,
        said,
    )


def site_request(ctx: Context, request: Request, use_replies: bool = True) -> SiteRequest:
    start, due = request.start, deadline(ctx, request.start)
    return SiteRequest(
        start, request.end, due, request.offer_per_kwh, request.direction, request.event_id, use_replies
    )


def site_part(
    ctx: Context, forecaster: industrial_outlook.SiteForecaster, sites: pd.DataFrame, request: Request
) -> Part:
    """`sites` are rows of `meters`, of one sector and of the one tariff group that they are then in."""
    asked = site_request(ctx, request)
    found, (group, sector) = forecaster.outlook(sites, asked), sites[["tariff_group", "sector"]].iloc[0]
    readings_end = common.data_span(ctx, sorted(set(sites["stored_in"])))[1]
    said = doubts.about_readings(request.start, asked.deadline, readings_end)
    said += [Doubt(name, text) for name, text in found.warnings.items()]
    if found.members.empty:
        return None, said
    if len(found.past):
        said += doubts.about_events(found.past, request.start, request.end, ctx.calendar)
    return resources.of_sites(group, sector, found, ctx.labels), said
