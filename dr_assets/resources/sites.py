"""Commercial and industrial sites as a resource. Each is settled and forecast on its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from dr_assets.capacity import shares, window_curves
from dr_assets.capacity.cases import Call
from dr_assets.capacity.curves import CurveRecord
from dr_assets.capacity.delivered_share import LEAST_EVENTS, Forecast
from dr_assets.capacity.sharing import CallForecasts
from dr_assets.capacity.window_curves import PriorCurve, WindowCurve
from dr_assets.industrial import forecaster
from dr_assets.industrial.outlook import SiteOutlook, SiteRequest
from dr_assets.programme import queries, sectors
from dr_assets.programme.source import Results
from dr_assets.resources import doubts
from dr_assets.resources.doubts import Doubt
from dr_assets.resources.kind import Invitation, Outlook, PastOutlook, ResourceKind
from dr_assets.resources.resource import Resource
from dr_assets.settlement.cohorts import Cohort, Evidence
from dr_assets.settlement.events import settle_cohort

_MEMBERS = ["meter_id", "events", "mean_kw", "own_kw", "shared_kw"]


class Sites(ResourceKind):
    sectors = sectors.SITES
    inputs = (*forecaster.INPUTS, *window_curves.SITE_INPUTS)
    replay_inputs = inputs
    pays_a_tariff = False
    reads_replies = True

    def settle(self, cohort: Cohort, out: Results) -> None:
        replies = self.programme.read("declarations", where=[("event_id", "in", list(cohort.spans))])
        settle_cohort(self.programme, cohort, Evidence(declarations=replies), out)

    def forecast(self, invitation: Invitation) -> Outlook:
        known = self.programme
        call = invitation.call
        found = self._faded(invitation, self._forecaster.outlook(invitation.meters, _request(call)), [call])
        _, readings_end = queries.data_span(known, queries.stored_in(invitation.meters))
        said = doubts.about_readings(call.start, known.deadlines.of_window(call.start), readings_end)
        said += [Doubt(name, text) for name, text in found.warnings.items()]
        if len(found.members) and len(found.past):
            said += doubts.about_events(found.past, call.start, call.end, known.calendar)
        return Outlook(self._resource(invitation, found, with_shape=True), said)

    def forecast_calls(self, invitation: Invitation, calls: Sequence[Call]) -> CallForecasts | None:
        found = self._forecaster.outlook_of_many(invitation.meters, [_request(call) for call in calls])
        rows = self._faded(invitation, found, calls).members
        if rows.empty:
            return None
        places, _ = pd.factorize(rows["meter_id"])
        sites = rows.drop_duplicates("meter_id", ignore_index=True)

        def by_call(name: str) -> np.ndarray:
            values = np.zeros((len(calls), len(sites)))
            values[rows["request"].to_numpy(int), places] = rows[name]
            return values

        mean_kw = by_call("mean_kw")
        own_kw = by_call("own_kw")
        shared_kw = by_call("shared_kw")
        centre_kw = mean_kw.sum(axis=1)
        scale_kw = np.sqrt((own_kw**2).sum(axis=1) + shared_kw.sum(axis=1) ** 2)
        return CallForecasts(
            centre_kw=centre_kw,
            scale_kw=scale_kw,
            degrees=found.degrees,
            ceiling_kw=np.maximum(by_call("max_kw").sum(axis=1), centre_kw) + scale_kw,
            members=sites[["meter_id"]].assign(cost_per_kwh=self.cost_per_kwh(sites)),
            mean_kw=mean_kw,
            own_kw=own_kw,
            shared_kw=shared_kw,
        )

    def replay(self, invitation: Invitation, earlier: list[dict], with_shape: bool) -> PastOutlook | None:
        call = invitation.call
        found, before = self._forecaster.after_and_before_replies(invitation.meters, _request(call))
        resource = self._resource(invitation, self._faded(invitation, found, [call]), with_shape)
        if resource is None:
            return None
        before_replies: Resource | None = resource
        if found.replied:
            before_replies = self._resource(invitation, self._faded(invitation, before, [call]), with_shape)
        totals = {"baseline_kw": found.baseline_kw, "declared_kw": found.declared_kw}
        return PastOutlook(
            resource,
            invitation.meters["meter_id"],
            rivals=rivals(earlier, totals, self.programme.settings.capacity.half_life_events),
            before_replies=before_replies,
            totals=totals,
        )

    def past_priors(self, group: str, sector: str, events: pd.DataFrame) -> dict[str, PriorCurve]:
        programme = self.programme
        called = queries.calls(programme, group, events["event_id"])[["event_id", "meter_id"]]
        sites = programme.read("meters", columns=["meter_id"], where=[("sector", "==", sector)])
        loads = programme.read("industrial_features", columns=["event_id", "meter_id", "baseline_kw"])
        load_kw = loads.merge(called).merge(sites).groupby("event_id")["baseline_kw"].sum()
        return {
            row.event_id: PriorCurve.flat(row.hours, load_kw.get(row.event_id, 0))
            for row in events.itertuples()
        }

    def cost_per_kwh(self, members: pd.DataFrame) -> pd.Series:
        return members["declared_price"]

    @cached_property
    def _forecaster(self) -> forecaster.SiteForecaster:
        return forecaster.SiteForecaster(self.programme)

    @cached_property
    def _curve_record(self) -> Callable[[str, str, str], CurveRecord]:
        """By group, sector and direction. The forecasts before and after the replies share it."""
        return cache(partial(window_curves.curve_record, self.programme))

    def _faded(self, invitation: Invitation, found: SiteOutlook, calls: Sequence[Call]) -> SiteOutlook:
        """The sites' models know nothing of length, so a window longer than any seen is cut by their fading.

        Sites that have replied have said what they can do for that long.
        """
        if found.replied or found.past.empty or found.members.empty:
            return found
        longest = (found.past["end"] - found.past["start"]).max() / pd.Timedelta(hours=1)
        hours = np.array([call.hours for call in calls])
        if hours.max() <= longest:
            return found
        known = self.programme
        record = self._curve_record(invitation.group, invitation.sector, calls[0].direction)
        clock_hour = known.calendar.clock_minutes([call.start for call in calls]) / 60
        kept = record.endurance(hours, clock_hour) / record.endurance(np.minimum(hours, longest), clock_hour)
        members = found.members
        faded_kw = members["mean_kw"] * np.minimum(kept, 1)[members["request"].to_numpy(int)]
        return replace(found, members=members.assign(mean_kw=faded_kw))

    def _resource(self, invitation: Invitation, found: SiteOutlook, with_shape: bool) -> Resource | None:
        if found.members.empty:
            return None
        cost = self.cost_per_kwh(found.members)
        members = found.members[_MEMBERS].assign(cost_per_kwh=cost, profile_name=None, multiple=np.nan)
        forecast = Forecast(found.centre_kw, found.scale_kw, found.degrees)
        # Settlement can credit more than a site uses, by as much as its baseline errs.
        ceiling_kw = found.ceiling_kw + forecast.scale
        labels = self.programme.labels
        curve = None
        if with_shape:
            call = invitation.call
            record = self._curve_record(invitation.group, invitation.sector, call.direction)
            prior = PriorCurve.flat(call.hours, found.baseline_kw)
            curve = WindowCurve.of(record, prior, call, len(members), self.programme.calendar)
        return Resource(
            invitation.group, invitation.sector, found.method, labels, forecast, ceiling_kw, members, curve
        )


def _request(call: Call) -> SiteRequest:
    return SiteRequest(call.start, call.end, call.reward_per_kwh, call.direction, call.event_id)


def rivals(earlier: list[dict], coming: dict[str, float], half_life: float) -> dict[str, Forecast]:
    """Simple forecasts from the sites' `baseline_kw` and `declared_kw`, and their earlier `measured_kw`.

    A rival that has no record of its own errors yet is taken at its word.
    """
    load = np.maximum([row["baseline_kw"] for row in (*earlier, coming)], 0) + 1e-9
    declared = np.array([row["declared_kw"] for row in (*earlier, coming)])
    measured = np.array([row["measured_kw"] for row in earlier])
    found = {"textbook": _certain(shares.TEXTBOOK_SHARE * load[-1])}
    for method in shares.OF_BASELINE if earlier else ():
        rival = shares.share_of(load, measured, load, method, half_life)
        found[method] = rival if len(earlier) >= LEAST_EVENTS else _certain(rival.centre)
    if declared[-1] > 0:
        offered = declared > 0
        found["declarations"] = _certain(declared[-1])
        if offered.sum() > LEAST_EVENTS:
            found["declarations"] = shares.around(
                declared[offered], measured[offered[:-1]], declared[offered], half_life
            )
    return found


def _certain(kw: float) -> Forecast:
    return Forecast(centre=kw, scale=0.0, degrees=1.0)
