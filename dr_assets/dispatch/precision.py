"""How precisely a hold-out will measure its event.

Settlement's estimate of the called customers' total has a standard error of about

    called * s * √(1 / called + 1 / held out),

where s is the spread in a customer's mean kW over the window that neither its habit nor the day explains.
Here s is taken from the chosen customers' latest days of the same type on which they were not called.
"""

import numpy as np
import pandas as pd

from dr_assets.dispatch.limits import RECENT_DAYS
from dr_assets.dispatch.obligations import Window
from dr_assets.meters.ids import among
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.settlement.hold_out_estimate import Counterfactual

_MOST_METERS = 200
"""Their days give s to a few per cent."""
_HABIT_DAYS = 10
"""A habit is a mean of about so many days, and so brings a tenth of a day's variance with it."""


def standard_error_kw(spread_kw: float, called: int, held_out: int) -> float:
    """As settlement will state it: widened, since a small hold-out does not know its own spread."""
    error_kw = called * spread_kw * np.sqrt(1 / called + 1 / held_out)
    return Counterfactual(np.nan, error_kw, degrees_of_freedom=held_out - 2).sd_kw


def spread_kw(programme: Programme, meter_ids: pd.Index, window: Window, decided: pd.DataFrame) -> float:
    """s, or NaN if these meters have too few such days. `decided` holds their recent calls."""
    calendar = programme.calendar
    meters = programme.read("meters")
    meters = queries.sample(meters[among(meters["meter_id"], meter_ids)], _MOST_METERS)
    _, readings_end = queries.data_span(programme, queries.stored_in(meters))
    first = calendar.midnight(readings_end, 1 - RECENT_DAYS)
    hours = np.unique(calendar.clock_minutes(pd.date_range(window.start, window.end, freq="min")[:-1]) // 60)
    by_shard = []
    for shard in programme.shards(meters, first, calendar.midnight(readings_end, 1)):
        panel = shard.panel(60)
        dates, kw = panel.by_day(calendar)
        by_shard.append(pd.DataFrame(kw[:, :, hours].mean(axis=2), panel.meters, dates.astype(int)))
    loads = pd.concat(by_shard)

    calls = decided[~decided["held_out"] & among(decided["meter_id"], loads.index)]
    was_called = pd.crosstab(calls["meter_id"].to_numpy(), calendar.dates(calls["start"]).astype(int))
    loads = loads.mask(was_called.reindex(index=loads.index, columns=loads.columns) > 0)
    is_business = calendar.is_business(loads.columns.to_numpy().astype("datetime64[D]"))
    loads = loads.loc[:, is_business == calendar.is_business(calendar.date(window.start))]
    loads = loads.dropna(how="all").dropna(axis=1, how="all")

    residuals = loads.sub(loads.mean(axis=1), axis=0)
    residuals -= residuals.mean()
    degrees = residuals.count().sum() - sum(loads.shape) + 1
    if loads.empty or degrees < 1:
        return np.nan
    return float(np.sqrt((1 + 1 / _HABIT_DAYS) * (residuals**2).sum().sum() / degrees))
