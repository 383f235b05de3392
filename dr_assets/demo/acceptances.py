"""What the simulated market accepted for each past event."""

import numpy as np
import pandas as pd

from dr_assets.demo.factories import Factories
from dr_assets.demo.utility import Utility

_FIRST_GUESS = 0.15
"""The share of their load that homes are taken to shed before any event has shown it."""
_RECENT_EVENTS = 3
_SHARE_OF_RECENT = 0.9
_SHARE_OF_DECLARED = 0.55
"""The contract pays little for falling short, and sites declare more than they deliver."""


def acceptances(utility: Utility, factories: Factories, today: pd.Timestamp) -> pd.DataFrame:
    """`event_id` and `committed_kw`, for the events that began before `today`."""
    past = factories.events.loc[factories.events["start"] < today, "event_id"]
    declared_kw = factories.declarations.groupby("event_id")["declared_kw"].sum()
    homes_kw = _SHARE_OF_RECENT * _of_homes(utility)
    accepted_kw = pd.concat([homes_kw, _SHARE_OF_DECLARED * declared_kw[past]]).round()
    return accepted_kw.rename_axis("event_id").rename("committed_kw").reset_index()


def _of_homes(utility: Utility) -> pd.Series:
    """By event: the called homes' load without it, times the share of load shed in the last few events."""
    held = utility.events[utility.events["status"] != "cancelled"]
    rows = []
    for event in held.itertuples():
        inside = (utility.times >= event.start) & (utility.times < event.end)
        homes = utility.homes[event.tariff_group]
        shed_kw = (homes.tariff[:, inside] - homes.actual[:, inside]).mean(axis=1).sum()
        called = utility.is_called(event.tariff_group, int(np.argmax(inside)))
        load_kw = homes.tariff[np.ix_(called, inside)].clip(min=0).mean(axis=1).sum()
        rows.append({"event_id": event.event_id, "load_kw": load_kw, "shed_kw": shed_kw})
    events = pd.DataFrame(rows).groupby("event_id").sum()
    share = (events["shed_kw"] / events["load_kw"]).rolling(_RECENT_EVENTS, min_periods=1).mean()
    return events["load_kw"] * share.shift(fill_value=_FIRST_GUESS)
