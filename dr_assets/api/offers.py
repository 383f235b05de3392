"""A day's offer curve."""

import datetime
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from dr_assets.api.bids import check_temperature, check_terms, staleness
from dr_assets.api.programme import Programme
from dr_assets.api.stored import Stored
from dr_assets.bids import request
from dr_assets.bids.offer import Offer, offer_day, usual_prices
from dr_assets.bids.pricing import Stated
from dr_assets.bids.terms import Request
from dr_assets.errors import UserError
from dr_assets.programme.direction import DECREASE
from dr_assets.resources.doubts import Doubt, merged

_MOST_PRICES = 50
_OF_THE_BID = ("bid_kw", "firm_kw", "expected_kw", "expected_revenue", "expected_cost", "expected_margin")
_PICTURES = (".png", ".svg", ".pdf")


def offer(
    project: Programme | str | Path,
    day: str | datetime.date | None = None,
    *,
    prices: Sequence[float] | None = None,
    hours: float | None = None,
    tariff: float | Literal["usual"] | None = None,
    offer: float | None = None,
    penalty: float | None = None,
    confidence: float | None = None,
    groups: Sequence[str] = (),
    zone: str | None = None,
    direction: str | None = None,
    temperature_c: float | None = None,
    chart: str | Path | None = None,
) -> pd.DataFrame:
    """What to offer in each interval of a day at each price, and the day's best window, as `dr offer` gives.

    A row is `bid(project, start, end, reward=price_per_kwh)` for an interval that is called alone, under the
    contract and its smallest size. The quantity never falls as the price rises.

    Parameters
    ----------
    project : Programme, str or Path
        A programme, or a project's folder.
    day : str or date, optional
        A local date. By default it is that of the standing bid.
    prices : list of float, optional
        What the market may pay for a kWh. By default there are ten, from a fifth of the usual reward to twice
        it. The usual reward is the contract's price, or else that of `[bids]`.
    hours : float, optional
        The length of the best window. By default it is that of `[bids]`.
    tariff : float or "usual", optional
        The homes' tariff per kWh while they are called. It is `bid`'s `price`.
    offer : float, optional
        What customers are offered for a kWh at every price. By default it is their event's reward, or else
        the price.
    penalty, confidence, groups, zone, direction, temperature_c : optional
        As for `bid`.
    chart : str or Path, optional
        A `.png`, `.svg` or `.pdf` file to draw the offer in.

    Returns
    -------
    pandas.DataFrame
        A row for each interval and price: `start` and `end` on the local clock, `price_per_kwh`, `offer_kw`,
        `firm_kw`, `expected_kw`, `expected_margin`, `expected_revenue`, the customers' `offer_per_kwh`,
        and `in_best_window`. `attrs` holds `best_window`, `assumptions`, `warnings` and `warning_names`. The
        best window is a dict of `start`, `end`, `price_per_kwh` and its bid's figures.

    References
    ----------
    docs/offers.md says how the best window is chosen, and how closely a row follows the bid.

    Examples
    --------
    >>> rows = dr.offer(programme, "2024-08-30", prices=[0.2, 0.5, 1], hours=2)
    >>> len(rows), bool(rows.groupby("start")["offer_kw"].is_monotonic_increasing.all())
    (144, True)
    >>> best = rows.attrs["best_window"]
    >>> print(best["end"] - best["start"])
    0 days 02:00:00
    """
    programme = (
        project if isinstance(project, Programme) else Programme.of_stored(Stored(project, refit=False))
    )
    if isinstance(tariff, str) and tariff != "usual":
        raise UserError(f"The tariff is '{tariff}', but it must be a number or `usual`.")
    stated_tariff = None if tariff == "usual" else tariff
    check_terms(stated_tariff, None, offer, penalty, confidence, None, direction)
    check_temperature(temperature_c)
    rising = usual_prices(programme) if prices is None else _checked_prices(prices)
    if hours is not None and not 0 < hours <= 24:
        raise UserError(f"The window's length is {hours:g} hours, but it must be above 0 and at most 24.")
    if chart is not None and Path(chart).suffix.lower() not in _PICTURES:
        raise UserError(f"The chart is to be {chart}, but its name must end in {', '.join(_PICTURES)}.")
    said = staleness(programme)
    if penalty is not None and programme.settings.payments.contract:
        text = "--penalty has no effect on what the market pays: the contract has its own `penalty_multiple`."
        said.append(Doubt("penalty_has_no_effect", text))

    opens, closes = request.standing_window(programme)
    date = programme.calendar.date(opens) if day is None else _date(day)
    whole_day = Request(
        programme.calendar.instant(date),
        programme.calendar.instant(date + 1),
        direction=direction or DECREASE,
        price_per_kwh=stated_tariff or math.nan,
        at_usual_price=tariff == "usual",
        offer_per_kwh=math.nan if offer is None else offer,
        groups=(groups,) if isinstance(groups, str) else tuple(groups),
        zone=zone,
        temperature_c=temperature_c,
    )
    if hours is None:
        step = pd.Timedelta(minutes=request.interval_minutes(programme))
        hours = math.ceil((closes - opens) / step) * step / pd.Timedelta(hours=1)
    found = offer_day(programme, whole_day, Stated(None, penalty, confidence), rising, hours)
    if chart is not None:
        _draw(found, Path(chart))
    found.rows.attrs = _about(found, said)
    return found.rows


def _checked_prices(prices: Sequence[float]) -> list[float]:
    rising = sorted({float(price) for price in np.atleast_1d(prices)})
    if not 0 < len(rising) <= _MOST_PRICES:
        raise UserError(f"There are {len(rising)} prices, but an offer takes from 1 to {_MOST_PRICES}.")
    for price in rising:
        check_terms(price, None, None, None, None, None, None)
    return rising


def _date(day: str | datetime.date) -> np.datetime64:
    try:
        date = datetime.date.fromisoformat(day) if isinstance(day, str) else day
        return np.datetime64(datetime.date(date.year, date.month, date.day))
    except (ValueError, TypeError, AttributeError):
        raise UserError(f"The day '{day}' is not a date such as 2025-01-15.") from None


def _about(found: Offer, said: list[Doubt]) -> dict[str, Any]:
    best = found.best
    doubts = merged([*said, *found.doubts])
    return {
        "best_window": {
            "start": best.start,
            "end": best.end,
            "price_per_kwh": best.reward_per_kwh,
            **{name: float(getattr(best, name)) for name in _OF_THE_BID},
        },
        "confidence": best.confidence,
        "labels": best.labels,
        "assumptions": best.assumptions,
        "warnings": [
            *(doubt.text for doubt in doubts),
            *(f"For the best window: {text}" for text in best.warnings),
        ],
        "warning_names": [*(doubt.name for doubt in doubts), *best.warning_names],
    }


def _draw(found: Offer, path: Path) -> None:
    from dr_assets.report.charts.bids import offer_curves

    try:
        offer_curves(found.rows, found.best.direction).savefig(path)
    except OSError as error:
        raise UserError(
            f"{path} cannot be written ({error.strerror}). Name another file for the chart."
        ) from None
