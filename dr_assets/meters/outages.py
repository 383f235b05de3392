"""Days on which the user declares that the supply failed. Their readings show neither habit nor response."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.series import MINUTE
from dr_assets.project.sections.meters import Outage
from dr_assets.project.settings import suggestion


def check_outages(outages: Sequence[Outage], customers: pd.DataFrame, place: str) -> None:
    """A misspelt name would leave an outage in the baselines in silence."""
    for number, outage in enumerate(outages, 1):
        for column, names in (("meter_id", outage.meters), ("zone", outage.zones)):
            known = set(customers[column].dropna()) if names else set()
            for name in (name for name in names if name not in known):
                raise UserError(
                    f"{place}: `outages[{number}]` names '{name}', which is no customer's {column}."
                    f"{suggestion(name, known)} Correct it."
                )


def flag_outages(
    loads: pd.DataFrame, outages: Sequence[Outage], customers: pd.DataFrame, calendar: Calendar
) -> pd.DataFrame:
    """The loads, with the flag `outage` on the whole of each such day of the meters that it struck."""
    if loads.empty or not outages:
        return loads
    # By its middle, a daily reading falls on the date that it mostly covers.
    middles = pd.DatetimeIndex(loads["ts"]).asi8 + loads["minutes"].to_numpy(np.int64) * (MINUTE // 2)
    struck = np.zeros(len(loads), bool)
    for outage in outages:
        days = np.unique(np.array(outage.days, "datetime64[D]"))
        midnights = calendar.instants(np.column_stack([days, days + 1]).ravel()).asi8
        inside = np.searchsorted(midnights, middles, side="right") % 2 == 1
        if outage.meters or outage.zones:
            in_zones = customers.loc[customers["zone"].isin(outage.zones), "meter_id"]
            inside &= loads["meter_id"].isin([*outage.meters, *in_zones]).to_numpy()
        struck |= inside
    return loads.assign(flag=loads["flag"].mask(struck, "outage"))
