"""What to nominate for a month."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from dr_assets.api.bids import check_temperature, check_terms, staleness, stated_tariff
from dr_assets.api.programme import Programme
from dr_assets.api.stored import Stored
from dr_assets.bids import nomination
from dr_assets.bids.pricing import Stated
from dr_assets.errors import UserError
from dr_assets.programme import queries

_MOST_MONTHS_AHEAD = 36
"""Today's customers and their record say little of a later month, which is more likely a slip of the pen."""


def nominate(
    project: Programme | str | Path,
    month: str | None = None,
    *,
    price_per_kw: float | None = None,
    price: float | Literal["usual"] | None = None,
    reward: float | None = None,
    offer: float | None = None,
    confidence: float | None = None,
    event_days: int | None = None,
    temperature_c: float | None = None,
    groups: Sequence[str] = (),
    zone: str | None = None,
) -> pd.DataFrame:
    """The capacity to commit for a whole month, from what was known before it, as `dr nominate` gives it.

    Months are simulated with their weather, the events that it brings and what those deliver. The
    nomination is the q with the most mean revenue under the contract, over the months that have an event:

        revenue(q) = price per kW * q * the month's performance factor + the pay of each event.

    Parameters
    ----------
    project : Programme, str or Path
        A programme, or a project's folder. For a past month, a programme fits its models again to what was
        known then, while a folder answers with the models that it has stored.
    month : str, optional
        Such as `2025-01`. By default it is the month after that of the last reading.
    price_per_kw : float, optional
        What the market pays for a kW, for the whole month. By default it is the contract's price.
    price : float or "usual", optional
        The homes' tariff during an event, as in `bid`.
    reward, offer : float, optional
        What the market pays for a kWh in an event, and what customers are offered for one, as in `bid`.
    confidence : float, optional
        The chance, between 0 and 1, with which every event of the month delivers the firm capacity.
    event_days : int, optional
        On how many days events are called. By default that follows the weather, as it has in the past.
    temperature_c : float, optional
        Every event day's mean temperature in °C, as a what-if.
    groups : list of str, optional
        Only these tariff groups. By default it is all but the control group.
    zone : str, optional
        Only the customers of this part of the network.

    Returns
    -------
    pandas.DataFrame
        One row: `nominated_kw`, `firm_kw`, the mean event's `expected_kw`, `expected_revenue`,
        `expected_cost` and `expected_margin`, with the `expected_events` and their days' mean
        `temperature_c`. `assumptions` and `warnings` hold a sentence on each line.

    References
    ----------
    docs/nominations.md gives the method and every column.

    Examples
    --------
    >>> month = dr.nominate(programme, "2024-09", price_per_kw=20, temperature_c=20, groups=["ToU steep"])
    >>> bool((month["firm_kw"] < month["expected_kw"]).all())
    True
    """
    programme = (
        project if isinstance(project, Programme) else Programme.of_stored(Stored(project, refit=False))
    )
    tariff = stated_tariff(price)
    check_terms(tariff, reward, offer, None, confidence, None, None)
    check_temperature(temperature_c)
    if price_per_kw is not None and not (math.isfinite(price_per_kw) and price_per_kw >= 0):
        raise UserError(f"The price per kW is {price_per_kw}, but it must be 0 or more.")
    stale = staleness(programme)
    asked = nomination.MonthRequest(
        _month(programme, month),
        groups=(groups,) if isinstance(groups, str) else tuple(groups),
        zone=zone,
        stated=Stated(reward_per_kwh=reward, confidence=confidence),
        offer_per_kwh=math.nan if offer is None else offer,
        price_per_kwh=tariff or math.nan,
        at_usual_price=price == "usual",
        price_per_kw=price_per_kw,
        event_days=event_days,
        temperature_c=temperature_c,
    )
    if event_days is not None and event_days not in range(1, len(asked.days) + 1):
        raise UserError(
            f"The event days are {event_days}, but they must be a whole number from 1 to {len(asked.days)}."
        )
    row = nomination.nominate(programme, asked)
    row["warnings"] = [*(each.text for each in stale), *row["warnings"]]
    row["warning_names"] = [*(each.name for each in stale), *row["warning_names"]]
    lines = {name: "\n".join(row[name]) for name in ("assumptions", "warnings", "warning_names")}
    return pd.DataFrame([row | lines])


def _month(programme: Programme, text: str | None) -> np.datetime64:
    first_reading, readings_end = queries.data_span(programme)
    last_read = programme.calendar.date(readings_end - pd.Timedelta(days=1)).astype("datetime64[M]")
    if text is None:
        return np.datetime64(last_read + 1, "M")
    if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", str(text)):
        raise UserError(f"The month is '{text}', but it must be written as {last_read + 1}.")
    month = np.datetime64(str(text), "M")
    if month > last_read + _MOST_MONTHS_AHEAD:
        raise UserError(
            f"{month} is over {_MOST_MONTHS_AHEAD} months after the last readings, of {last_read}. "
            "Name an earlier month, or add newer readings."
        )
    first_day = programme.calendar.date(first_reading)
    if programme.deadlines.first_unread_days(month.astype("datetime64[D]")) <= first_day:
        raise UserError(f"A nomination needs readings from before its month, and they begin on {first_day}.")
    return month
