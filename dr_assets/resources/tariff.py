"""The tariff that homes are taken to pay in a window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dr_assets.capacity.calls import as_calls
from dr_assets.capacity.cases import Call, DayPrices, EventDay
from dr_assets.meters.signals import Signals
from dr_assets.programme.programme import Programme
from dr_assets.resources.doubts import Doubt
from dr_assets.resources.kind import Invitation

_RECENT_EVENTS = 5
_STEP_MINUTES = 30


@dataclass(frozen=True)
class Tariff:
    """Each price is the mean per kWh over the window, or NaN."""

    stated: float
    listed: float
    """The prices file's, if it departs from the usual price."""
    usual: float
    in_recent_events: float
    """The median, if most of the group's last few events had a price of their own."""

    @classmethod
    def of_calls(cls, known: Programme, invitation: Invitation, calls: Sequence[Call]) -> "list[Tariff]":
        """For each of some calls on the invited homes, all of one day and direction."""
        group = invitation.group
        deadline = known.deadline_in_force
        ended = [("end", "<=", deadline.readings_end), ("direction", "==", calls[0].direction)]
        events = known.read("events", [group], where=ended)
        listed = known.read("prices", [group], where=[("start", "<", max(call.end for call in calls))])
        prices = DayPrices(Signals.of(group, events, listed, known.calendar), _STEP_MINUTES)

        def event_price(call: Call) -> float:
            return EventDay.of(
                Call(call.start, call.end, direction=call.direction), prices, deadline
            ).signal_per_kwh

        latest = as_calls(events.sort_values(["start", "event_id"]).tail(_RECENT_EVENTS))
        recent = pd.Series([event_price(each) for each in latest], dtype=float)
        in_recent_events = recent.dropna().median() if recent.notna().mean() > 0.5 else np.nan

        def of_window(call: Call) -> Tariff:
            day = prices.around(call)
            usual = float(day.usual[day.window].mean())
            stated = usual if invitation.at_usual_price else call.price_per_kwh
            return cls(stated, event_price(call), usual, in_recent_events)

        windows = {(call.start, call.end): call for call in calls}
        tariffs = {window: of_window(call) for window, call in windows.items()}
        return [tariffs[call.start, call.end] for call in calls]

    def incentive(self, offer_per_kwh: float, call: Call, in_forecast: float) -> float:
        """What a kWh less saves a home: the offer, and any rise in its price."""
        rise = np.nan_to_num(np.fmax(in_forecast, call.price_per_kwh) - np.nan_to_num(self.usual))
        return float(offer_per_kwh + max(rise, 0))

    def applied_to(self, call: Call) -> Call:
        """With the stated price or, if none is listed, the recent events'. A reward comes on top."""
        if np.isfinite(self.stated):
            return replace(call, price_per_kwh=self.stated)
        return call if np.isfinite(self.listed) else replace(call, price_per_kwh=self.in_recent_events)

    def described(self, in_forecast: float) -> tuple[Doubt, list[Doubt]]:
        """The assumption and any warning, given the price that the forecast went by."""
        if np.isnan(in_forecast):
            said = "No change of tariff is known, so the call is taken to be as strong as past or usual ones."
            return Doubt("tariff", said), []
        said = f"The tariff in the window is {in_forecast:.4g} a kWh"
        if np.isfinite(self.stated):
            return Doubt("tariff", f"{said}, as stated."), []
        if np.isfinite(self.listed):
            return Doubt("tariff", f"{said}, as the prices file has it."), []
        if np.isclose(in_forecast, self.usual):
            return Doubt("tariff", f"{said}, as usual."), []
        warning = (
            f"The homes are taken to pay an event price of {in_forecast:.4g} a kWh, which the prices file "
            "does not show. If they will not, bid with `--price usual`."
        )
        return Doubt("tariff", f"{said}, as in recent events."), [Doubt("event_price_assumed", warning)]
