"""Homes as a resource. One home is mostly noise, so they are settled and forecast as a group."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.aggregator import outlook as cold_start
from dr_assets.baselines.comparison import comparison_homes
from dr_assets.capacity import outlook, shares, window_curves
from dr_assets.capacity.cases import Call
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.capacity.model import HouseholdModel
from dr_assets.capacity.record import UNTESTED_DEGREES, Event
from dr_assets.capacity.sharing import CallForecasts, HomesForecast
from dr_assets.capacity.window_curves import PriorCurve, WindowCurve
from dr_assets.meters.ids import among
from dr_assets.programme import direction, queries, sectors
from dr_assets.programme.shard import resolution
from dr_assets.programme.source import Results
from dr_assets.resources import doubts
from dr_assets.resources.doubts import Doubt
from dr_assets.resources.kind import Invitation, Outlook, PastOutlook, ResourceKind
from dr_assets.resources.resource import Resource
from dr_assets.resources.tariff import Tariff
from dr_assets.settlement.cohorts import Cohort, Evidence
from dr_assets.settlement.events import settle_cohort

_MEMBERS = ["meter_id", "events", "mean_kw", "own_kw", "shared_kw", "multiple"]
_STORED_FORECAST = ["method", "is_champion", "q50_kw", "scale_kw", "degrees", "ceiling_kw"]
_FINEST_MINUTES = 30
"""The household networks step by half hours."""


class _Untested(NamedTuple):
    """What stands in for the record of a group that has too few events."""

    forecast: Forecast | None
    """None leaves the household model's prior."""
    method: str
    labels: str
    doubts: list[Doubt]


class Homes(ResourceKind):
    sectors = (sectors.RESIDENTIAL,)
    inputs = (*outlook.INPUTS, *cold_start.INPUTS, "profile_labels")
    replay_inputs = ("capacity_backtest", "home_backtest", *window_curves.INPUTS)
    pays_a_tariff = True
    reads_replies = False

    def settle(self, cohort: Cohort, out: Results) -> None:
        evidence = Evidence(
            pooled=True,
            comparison=comparison_homes(self.programme, cohort.partition, cohort.end),
            trees=self.programme.champion("learned_baseline"),
        )
        settle_cohort(self.programme, cohort, evidence, out)

    def forecast(self, invitation: Invitation) -> Outlook:
        known = self.programme
        call = invitation.call
        said = doubts.about_homes_that_declined(
            invitation.meters.loc[invitation.meters["declined"], "meter_id"]
        )
        homes = invitation.meters[~invitation.meters["declined"]]
        if homes.empty:
            return Outlook(None, said)
        (tariff,) = Tariff.of_calls(known, invitation, [call])
        group = outlook.group_outlook(known, invitation.group, homes, [tariff.applied_to(call)], self._memory)
        if group is None:
            return Outlook(None, [*said, doubts.NO_HOUSEHOLD_MODEL])
        (coming,) = group.calls
        said += doubts.about_readings(call.start, known.deadlines.of_window(call.start), group.readings_end)
        is_forecast = among(homes["meter_id"], coming.homes["meter_id"])
        said += doubts.about_homes_left_out(homes.loc[~is_forecast, "meter_id"])
        if coming.homes.empty:
            return Outlook(None, said)
        is_stated = invitation.at_usual_price or np.isfinite(call.price_per_kwh)
        if is_stated and np.isnan(coming.event["signal_per_kwh"]):
            said.append(doubts.PRICE_IGNORED)
        price = _price_in(coming.event)
        about_tariff, tariff_doubts = tariff.described(price)
        said += tariff_doubts
        if group.method:
            found = group.forecast(coming)
            method = group.method
            labels = known.labels
            past = group.record.events
            said += doubts.about_events(past, call.start, call.end, known.calendar)
            said += doubts.about_conditions(coming.event, past)
            said += doubts.about_settling(past)
        else:
            incentive = tariff.incentive(invitation.offer_per_kwh, call, price)
            untested = self._untested(homes[is_forecast], call, group, incentive)
            found = group.record.untested(coming.event, coming.homes, untested.forecast)
            method = untested.method
            labels = untested.labels
            said += untested.doubts
        prior = PriorCurve.of_rows(coming.curve, call.start)
        curve = WindowCurve.of(group.record.curves, prior, call, len(found.members), known.calendar)
        resource = self._resource(invitation, found, method, labels, curve)
        resource.members["profile_name"] = resource.members["meter_id"].map(self._profile_names(homes))
        return Outlook(resource, said, (about_tariff,))

    def forecast_calls(self, invitation: Invitation, calls: Sequence[Call]) -> CallForecasts | None:
        known = self.programme
        homes = invitation.meters[~invitation.meters["declined"]]
        if homes.empty:
            return None
        tariffs = Tariff.of_calls(known, invitation, calls)
        priced = [tariff.applied_to(call) for tariff, call in zip(tariffs, calls, strict=True)]
        group = outlook.calls_outlook(known, invitation.group, homes, priced, self._memory)
        if group is None:
            return None
        if group.method:
            return group.record.forecast_calls(group.events, group.homes, group.method)
        cold = None
        if self._starts_cold(calls[0]):
            windows = pd.DataFrame({"start": [c.start for c in calls], "end": [c.end for c in calls]})
            windows["incentive_per_kwh"] = [
                tariff.incentive(call.reward_per_kwh, call, _price_in(event))
                for tariff, call, event in zip(tariffs, calls, group.events, strict=True)
            ]
            forecast_homes = homes[among(homes["meter_id"], group.homes.meters)]
            cold = cold_start.cold_start_outlooks(known, forecast_homes, windows)
        forecasts = [_as_forecast(each) for each in cold] if cold else [None] * len(calls)
        return group.record.untested_calls(group.events, group.homes, forecasts)

    def replay(self, invitation: Invitation, earlier: list[dict], with_shape: bool) -> PastOutlook | None:
        """The capacity backtest has already made `forecast`'s answer at this deadline, so that is read."""
        known = self.programme
        call = invitation.call

        def stored(table: str, columns: list[str]) -> pd.DataFrame:
            of_event = [("event_id", "==", call.event_id)]
            return known.read(table, [invitation.group], None, columns, of_event)

        rows = stored("capacity_backtest", _STORED_FORECAST).set_index("method")
        if rows.empty:
            return None
        forecasts = {row.Index: Forecast(row.q50_kw, row.scale_kw, row.degrees) for row in rows.itertuples()}
        method = rows["is_champion"].idxmax()
        members = stored("home_backtest", _MEMBERS)
        curve = None
        if with_shape:
            record = window_curves.curve_record(known, invitation.group, invitation.sector, call.direction)
            prior = PriorCurve.of_rows(
                stored("prior_curves", ["ts", "consumption_kw", "prior_kw"]), call.start
            )
            curve = WindowCurve.of(record, prior, call, len(members), known.calendar)
        found = HomesForecast(forecasts[method], rows.at[method, "ceiling_kw"], members)
        resource = self._resource(invitation, found, method, known.labels, curve)
        rivals = {name: forecasts[name] for name in shares.BID_RIVALS if name in forecasts}
        return PastOutlook(resource, members["meter_id"], rivals)

    def past_priors(self, group: str, sector: str, events: pd.DataFrame) -> dict[str, PriorCurve]:
        return window_curves.stored_priors(self.programme, group, events)

    def cost_per_kwh(self, members: pd.DataFrame) -> pd.Series:
        return pd.Series(np.nan, members.index)

    def interval_minutes(self, meters: pd.DataFrame) -> int | None:
        homes = sectors.homes(meters)
        return max(resolution(homes), _FINEST_MINUTES) if len(homes) else None

    @cached_property
    def _memory(self) -> outlook.DayMemory:
        return outlook.DayMemory(self.records)

    def _resource(
        self,
        invitation: Invitation,
        found: HomesForecast,
        method: str,
        labels: str,
        curve: WindowCurve | None,
    ) -> Resource:
        members = found.members[_MEMBERS].assign(cost_per_kwh=self.cost_per_kwh, profile_name=None)
        return Resource(
            invitation.group,
            invitation.sector,
            method,
            labels,
            found.forecast,
            found.ceiling_kw,
            members,
            curve,
        )

    def _profile_names(self, homes: pd.DataFrame) -> pd.Series:
        """By meter, the name of its latest profile."""
        columns = ["meter_id", "season", "profile_name"]
        labels = self.programme.read("profile_labels", queries.stored_in(homes), columns=columns)
        return labels.sort_values("season").groupby("meter_id")["profile_name"].last()

    def _starts_cold(self, call: Call) -> bool:
        """Whether the cold start serves a group without a record, or the household paper was asked to."""
        settings = self.programme.settings
        asks_for_network = settings.capacity.method == "paper" and settings.aggregator.method != "paper"
        return call.direction == direction.DECREASE and not asks_for_network

    def _untested(
        self, homes: pd.DataFrame, call: Call, group: outlook.GroupOutlook, incentive: float
    ) -> _Untested:
        lead = f"It has too few {direction.events_noun(call.direction)} of its own, so this is"
        cold = None
        if self._starts_cold(call):
            cold = cold_start.cold_start_outlook(self.programme, homes, call.start, call.end, incentive)
        if cold is None:
            method, basis = _described_prior(group.model)
            return _Untested(None, method, "simulated", [Doubt("too_few_events", f"{lead} {basis}.")])
        said = [
            Doubt("too_few_events", f"{lead} the cold-start model, which learned from {cold.labels} events.")
        ]
        said += [Doubt("cold_start_limit", sentence) for sentence in cold.warnings]
        if cold.labels == "simulated" and not group.model.has_price_effects:
            said.append(
                Doubt("uncalibrated", "There is no price history either, so the figure is uncalibrated.")
            )
        return _Untested(_as_forecast(cold), "cold_start", cold.labels, said)


def _described_prior(model: HouseholdModel) -> tuple[str, str]:
    """The prior as a bid's `method`, and in words."""
    elasticity = "the stated elasticity (`prior_elasticity` in [capacity])"
    if not model.network_weight:
        return "elasticity", f"{elasticity} alone, which is uncalibrated"
    basis = "measured price effects" if model.has_price_effects else "uncalibrated priors"
    simulation = f"the LSTM's simulation from {basis}"
    if model.network_weight == 1:
        return "lstm", simulation
    return "lstm_and_elasticity", f"the mean of {simulation} and {elasticity}"


def _price_in(event: Event) -> float:
    """The homes' tariff that a forecast went by."""
    return float(event["signal_per_kwh"] - np.nan_to_num(event["reward_per_kwh"]))


def _as_forecast(cold: cold_start.ColdStart) -> Forecast:
    return Forecast.between(cold.q05_kw, cold.q95_kw, UNTESTED_DEGREES, cold.mean_kw)
