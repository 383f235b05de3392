"""What to bid, and what bidding so would have earned."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd

from dr_assets.api.programme import Programme, checked
from dr_assets.api.stored import Stored
from dr_assets.bids import request
from dr_assets.bids.decision import Bid
from dr_assets.bids.pricing import Stated
from dr_assets.bids.terms import Request
from dr_assets.errors import UserError
from dr_assets.pipeline.project import Facts
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.programme import Time
from dr_assets.project.sections.planning import COLDEST_DAY_C, HOTTEST_DAY_C
from dr_assets.project.settings import suggestion
from dr_assets.resources.doubts import Doubt
from dr_assets.steps.bids import bid_for_tomorrow
from dr_assets.steps.registry import select
from dr_assets.tables.meters import DIRECTIONS


def bid(
    project: Programme | str | Path,
    start: Time | None = None,
    end: Time | None = None,
    *,
    price: float | Literal["usual"] | None = None,
    reward: float | None = None,
    offer: float | None = None,
    penalty: float | None = None,
    confidence: float | None = None,
    target_kw: float | None = None,
    groups: Sequence[str] = (),
    zone: str | None = None,
    direction: str | None = None,
    event: str | None = None,
    temperature_c: float | None = None,
) -> Bid:
    """Capacity, bid and call list for a window, from what was known at its deadline, as `dr bid` gives them.

    The forecasts of each group's homes and sites are joined into one distribution F of the mean reduction.
    The bid earns most on average over F: under the default terms it is F⁻¹(reward / (reward + penalty)). The
    firm capacity is F⁻¹(1 - confidence). The expected margin is the bid's revenue under the contract, less
    what the customers are paid.

    Parameters
    ----------
    project : Programme, str or Path
        A programme, or a project's folder. For a past window, a programme fits its models again to what was
        known then, while a folder answers with the models that it has stored.
    start, end : str or datetime, optional
        The window, of at most 24 hours. A time without an offset is local. By default it is that of `[bids]`.
    price : float or "usual", optional
        The homes' tariff in the window, per kWh. By default it is that of the prices, or else of recent
        events. With "usual", each group pays its price of an ordinary day.
    reward : float, optional
        What the market pays for a kWh. By default it is the price of a recorded commitment or of the
        contract, or else the event's reward, or else that of `[bids]`.
    offer : float, optional
        What customers are offered for a kWh, before `customer_share`. By default it is their event's reward,
        or else `reward`, or else that of `[bids]`.
    penalty : float, optional
        Charged for each kWh short. By default it is that of `[bids]`, or else twice the reward. A named
        contract has its own.
    confidence : float, optional
        The chance, between 0 and 1, with which the firm capacity is delivered.
    target_kw : float, optional
        Asks for the cheapest customers who deliver this much with that chance.
    groups : list of str, optional
        Only these tariff groups. By default it is all but the control group.
    zone : str, optional
        Only the customers of this part of the network, as the customers file gives it.
    direction : {"decrease", "increase"}, optional
        What load is asked to do.
    event : str, optional
        One of the events, which brings its own window, direction, reward and groups. Any other id only names
        the call list.
    temperature_c : float, optional
        The day's mean temperature in °C, as a what-if. By default the weather file's forecast is used, or
        else that time of year in the file, with its spread.

    Returns
    -------
    Bid

    References
    ----------
    The bid is the newsvendor's quantile. docs/bidding.md gives the distribution and the warnings.

    Examples
    --------
    >>> window = "2024-08-30T17:00", "2024-08-30T20:00"
    >>> usual = dr.bid(programme, *window, reward=0.8)
    >>> print(usual.q05_kw < usual.bid_kw < usual.q50_kw)
    True
    >>> cautious = dr.bid(programme, *window, reward=0.8, confidence=0.99)
    >>> print(cautious.firm_kw < usual.firm_kw)
    True
    """
    programme = (
        project if isinstance(project, Programme) else Programme.of_stored(Stored(project, refit=False))
    )
    if (start is None) != (end is None):
        raise UserError("Give both the window's start and its end, or neither for the standing window.")
    window = None if start is None or end is None else programme.window(start, end)
    tariff = stated_tariff(price)
    check_terms(tariff, reward, offer, penalty, confidence, target_kw, direction)
    check_temperature(temperature_c)
    stale = staleness(programme)
    chosen = (groups,) if isinstance(groups, str) else tuple(groups)
    if event is not None and len(named := request.named_event(programme, event, chosen)):
        own = named.iloc[0]
        _check_agrees(programme, own, window, direction)
        window = programme.window(own["start"], own["end"])
        direction = own["direction"]
        chosen = tuple(named["tariff_group"])
    elif event is not None and window is None:
        known = programme.read("events", columns=["event_id"])["event_id"].tolist()
        raise UserError(
            f"The events file has no event '{event}', as of the last `dr run`.{suggestion(event, known)} "
            "For a new event, give its --start and --end."
        )
    first, last = window or request.standing_window(programme)
    asked = Request(
        first,
        last,
        direction=direction or DECREASE,
        event_id=event,
        price_per_kwh=tariff or math.nan,
        at_usual_price=price == "usual",
        offer_per_kwh=math.nan if offer is None else offer,
        groups=chosen,
        zone=zone,
        target_kw=target_kw,
        temperature_c=temperature_c,
    )
    asked = request.priced(programme, asked, Stated(reward, penalty, confidence))
    gathered = request.gather(programme, asked)
    doubts = [*stale, *gathered.doubts]
    if penalty is not None and programme.settings.payments.contract:
        said = "--penalty has no effect on what the market pays: the contract has its own `penalty_multiple`."
        doubts.append(Doubt("penalty_has_no_effect", said))
    return replace(gathered, doubts=doubts).decide(asked)


def backtest_bids(programme: Programme) -> pd.DataFrame:
    """What each way of bidding would have earned, had each past event been bid at its deadline.

    Every event is forecast as `bid` would have forecast it then, and the bid is judged by the settlement:
    revenue = hours * (reward * min(delivered, bid) - penalty * shortfall) under the default terms.

    Parameters
    ----------
    programme : Programme

    Returns
    -------
    pandas.DataFrame
        The table `bid_backtest`: `bid_kw`, `measured_kw`, `revenue`, `cost` and `margin` for each event,
        tariff group, sector and `policy`. The policy `optimal` is this product's; the others are rivals, and
        perfect foresight. Homes appear once `[capacity] warmup_events` events have been settled.

    References
    ----------
    docs/bidding.md gives the policies.

    Examples
    --------
    >>> revenue = dr.backtest_bids(programme).groupby("policy")["revenue"].sum()
    >>> revenue.idxmax()
    'perfect_foresight'
    """
    return checked(programme, "bid_backtest", "A backtest of bids").read("bid_backtest")


def check_terms(
    price: float | None,
    reward: float | None,
    offer: float | None,
    penalty: float | None,
    confidence: float | None,
    target_kw: float | None,
    direction: str | None,
) -> None:
    for name, value, sound, wanted in (
        ("price", price, lambda v: v > 0, "above 0"),
        ("reward", reward, lambda v: v > 0, "above 0"),
        ("offer", offer, lambda v: v >= 0, "0 or more"),
        ("penalty", penalty, lambda v: v >= 0, "0 or more"),
        ("confidence", confidence, lambda v: 0 < v < 1, "between 0 and 1, such as 0.9"),
        ("target", target_kw, lambda v: v > 0, "above 0"),
    ):
        if value is not None and not (math.isfinite(value) and sound(value)):
            raise UserError(f"The {name} is {value}, but it must be {wanted}.")
    if direction not in (None, *DIRECTIONS):
        raise UserError(f"The direction is '{direction}', but it must be decrease or increase.")


def stated_tariff(price: float | str | None) -> float | None:
    """The number, if the price is one."""
    if not isinstance(price, str):
        return price
    if price != "usual":
        raise UserError(f"The price is '{price}', but it must be a number or `usual`.")
    return None


def check_temperature(celsius: float | None) -> None:
    if celsius is not None and not COLDEST_DAY_C <= celsius <= HOTTEST_DAY_C:
        raise UserError(
            f"The temperature is {celsius:g}, but it must be a day's mean in °C, from {COLDEST_DAY_C} to "
            f"{HOTTEST_DAY_C}. From °F, take away 32 and divide by 1.8."
        )


def _check_agrees(
    programme: Programme,
    event: pd.Series,
    window: tuple[pd.Timestamp, pd.Timestamp] | None,
    direction: str | None,
) -> None:
    if window not in (None, (event["start"], event["end"])) or direction not in (None, event["direction"]):
        first, last = (event[name].tz_convert(programme.settings.timezone) for name in ("start", "end"))
        raise UserError(
            f"In the events file, '{event['event_id']}' asks load to {event['direction']} from "
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. Leave out the window and direction, or name "
            "another event."
        )


def staleness(programme: Programme) -> list[Doubt]:
    """Refuses a programme that cannot be bid, and warns of stored results that are out of date."""
    if lack := bid_for_tomorrow.needs(Facts(programme)):
        raise UserError(f"A bid needs {lack}.")
    if not isinstance(stored := programme.source, Stored):
        return []
    if stored.ledger.load(bid_for_tomorrow.name) is None:
        raise UserError(f"{stored.project.folder.root} has no models yet. Run `dr run` there.")
    rested_on = [step for step in select(["bids"]) if step is not bid_for_tomorrow]
    return [Doubt("results_stale", text) for text in stored.staleness(rested_on)]
