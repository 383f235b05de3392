"""What each profile would use and pay under tariffs that it does not have.

The pool's network answers each tariff on the profile's real days. It sees a price as its ratio to the flat
price that the tariff replaces.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.capacity.cases import RATIO_LIMITS
from dr_assets.capacity.days import Days
from dr_assets.capacity.fitting import read_pool
from dr_assets.capacity.model import HouseholdModel
from dr_assets.capacity.pool import PRICE_RATIOS
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.prices import price_at, price_table
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results
from dr_assets.project.sections.households import WhatIfTariff
from dr_assets.project.sections.meters import Tariff, TariffPeriod

_DEFAULTS = {"mild": (1.5, 0.8), "medium": (2.0, 0.6), "steep": (3.0, 0.4)}
"""Evening and night prices over the flat price."""
_NIGHT_HOURS = (23, 7)
_POOL_DAYS = 4000
_DAYS_PER_PROFILE = 200
_PRICE_MINUTES = 5
"""A period may begin inside one of the network's steps, whose price is then a mean over parts this long."""
_BILLS = ["flat_bill_per_day", "unchanged_bill_per_day", "bill_per_day"]
_TINY = 1e-9


def compare_tariffs(programme: Programme, out: Results) -> None:
    """Write `tariff_what_if`, and say where its figures are weak."""
    model = programme.champion("household_model")
    if model is None:
        return
    settings = programme.settings.what_if
    evening = programme.settings.profiles.evening_hours
    flat_price = settings.flat_price_per_kwh or _commonest_price(programme)
    if settings.tariffs and not flat_price:
        out.note(
            "The tariffs of [what_if] were not tried, because the project has no price to compare them with. "
            "Set `flat_price_per_kwh` in [what_if]."
        )
        return
    unit_price = flat_price or 1.0
    tariffs = settings.tariffs or default_tariffs(unit_price, evening)
    pool = read_pool(programme, _POOL_DAYS)
    rows = tariff_what_if(model, pool, tariffs, unit_price, evening, programme.calendar)
    out.write("tariff_what_if", rows if flat_price else rows.assign(**dict.fromkeys(_BILLS, np.nan)))
    if settings.tariffs and not model.network_weight:
        out.note("`tariff_what_if` is rough: its network has not been seen to copy the optimiser well.")
    low, high = PRICE_RATIOS
    for tariff in settings.tariffs:
        prices = [tariff.price_per_kwh, *(period.price_per_kwh for period in tariff.periods)]
        if min(prices) < low * unit_price or max(prices) > high * unit_price:
            out.note(
                f"The tariff '{tariff.name}' has prices outside {low:g} to {high:g} times the flat price of "
                f"{unit_price:g}. The network learned from no such prices, so its answer is an extrapolation."
            )


def _commonest_price(programme: Programme) -> float | None:
    """The positive price in force for the most time: in the control group if it has any, else among homes."""
    prices = programme.read("prices", sorted(set(queries.homes(programme)["tariff_group"])))
    prices = prices[prices["price_per_kwh"] > 0]
    control = prices[prices["tariff_group"] == programme.settings.control_group]
    prices = control if len(control) else prices
    if prices.empty:
        return None
    time_at_price = (prices["end"] - prices["start"]).groupby(prices["price_per_kwh"]).sum()
    return float(time_at_price.idxmax())


def default_tariffs(flat_price: float, evening_hours: tuple[int, int]) -> tuple[WhatIfTariff, ...]:
    def period(hours: tuple[int, int], ratio: float) -> TariffPeriod:
        start, end = (f"{hour:02d}:00" for hour in hours)
        return TariffPeriod(start=start, end=end, price_per_kwh=ratio * flat_price)

    return tuple(
        WhatIfTariff(
            name=name,
            price_per_kwh=flat_price,
            periods=(period(_NIGHT_HOURS, night), period(evening_hours, evening)),
        )
        for name, (evening, night) in _DEFAULTS.items()
    )


def tariff_what_if(
    model: HouseholdModel,
    pool: pd.DataFrame,
    tariffs: tuple[WhatIfTariff, ...],
    flat_price: float,
    evening_hours: tuple[int, int],
    calendar: Calendar,
) -> pd.DataFrame:
    """Rows of `tariff_what_if`: means over each profile's days among these rows of `sample_pool`."""
    days = Days.from_rows(pool)
    dates = pool.loc[pool["step"] == 0, "date"].to_numpy("datetime64[D]")
    rows = []
    prices = {tariff.name: _prices(tariff, dates, model.minutes, calendar) for tariff in tariffs}
    for profile in np.unique(days.profile[days.profile > 0]):
        own = np.flatnonzero(days.profile == profile)
        own = own[:: -(-len(own) // _DAYS_PER_PROFILE)]
        from_midnight = _from_midnight(days[own])
        for name, price in prices.items():
            answer = _answer(model, from_midnight, price[own], flat_price, evening_hours)
            rows.append({"profile": profile, "tariff": name, **answer, "calibration": model.calibration})
    return pd.DataFrame(rows)


def _from_midnight(days: Days) -> Days:
    """The pool frames some days from another hour."""
    order = np.argsort(days.minute, axis=1)
    curves = ("baseline_kw", "minute", "temperature_c")
    return replace(days, **{name: np.take_along_axis(getattr(days, name), order, 1) for name in curves})


def _prices(tariff: WhatIfTariff, dates: np.ndarray, minutes: int, calendar: Calendar) -> np.ndarray:
    """Per kWh, by date and step from midnight."""
    distinct, place = np.unique(dates, return_inverse=True)
    repeating = Tariff(tariff_group=tariff.name, price_per_kwh=tariff.price_per_kwh, periods=tariff.periods)
    no_file = pd.DataFrame({"tariff_group": [], "price_per_kwh": []}).assign(
        start=pd.DatetimeIndex([], tz="UTC"), end=pd.DatetimeIndex([], tz="UTC")
    )
    table = price_table(no_file, [repeating], calendar, sorted(set(calendar.seasons(distinct))))
    clock = np.arange(0, 1440, _PRICE_MINUTES)
    price = price_at(table, calendar.instants(distinct.repeat(len(clock)), np.tile(clock, len(distinct))))
    return np.asarray(price.reshape(len(distinct), -1, minutes // _PRICE_MINUTES).mean(axis=2)[place])


def _answer(
    model: HouseholdModel, days: Days, price: np.ndarray, flat_price: float, evening_hours: tuple[int, int]
) -> dict[str, float]:
    ratio = price / flat_price
    baseline_kw = days.baseline_kw
    reduction_kw = model.reduction_kw(replace(days, price_ratio=np.clip(ratio, *RATIO_LIMITS)))[..., 0]
    # On a day at the flat price nothing changes. The network would add its own small error.
    reduction_kw[np.isclose(ratio, 1).all(axis=1)] = 0
    load_kw = baseline_kw - reduction_kw
    hour = days.minute // 60
    evening = (hour >= evening_hours[0]) & (hour < evening_hours[1])
    night = (hour >= _NIGHT_HOURS[0]) | (hour < _NIGHT_HOURS[1])
    flat_bill = 24 * flat_price * baseline_kw.mean()
    bill = 24 * (price * load_kw).mean()
    mean_day_kw = load_kw.mean(axis=0)
    return {
        "peak_price_ratio": ratio[evening].mean().round(9),
        "night_price_ratio": ratio[night].mean().round(9),
        "baseline_kw": baseline_kw[evening].mean(),
        "reduction_kw": reduction_kw[evening].mean(),
        "energy_change_pct": -100 * reduction_kw.sum() / max(baseline_kw.sum(), _TINY),
        "flat_bill_per_day": flat_bill,
        "unchanged_bill_per_day": 24 * (price * baseline_kw).mean(),
        "bill_per_day": bill,
        "bill_change_pct": 100 * (bill - flat_bill) / max(flat_bill, _TINY),
        "baseline_peak_kw": baseline_kw.mean(axis=0).max(),
        "peak_kw": mean_day_kw.max(),
        "peak_minute": days.minute[0, mean_day_kw.argmax()],
    }
