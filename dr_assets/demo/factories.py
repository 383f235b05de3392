"""Simulated industrial sites with events and day-ahead replies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demo.factories_plants import TRADES, Clock, Plant, layered_plant, staged_plant
from dr_assets.demo.factories_response import respond
from dr_assets.meters.calendar import Calendar

GROUP = "Industrial"
_SIZES_KW = (30, 30_000)
_QUIET_DAYS = 28
_BUSINESS_DAYS_PER_EVENT = 7
_WINDOWS = ((17, 20), (17, 20), (17, 19), (18, 20), (9, 11), (13, 15))
_WEEK = 7 * 96


@dataclass(frozen=True)
class Factories:
    """The input files of a project, as frames."""

    readings: pd.DataFrame
    customers: pd.DataFrame
    events: pd.DataFrame
    declarations: pd.DataFrame


def simulate_factories(
    calendar: Calendar,
    first_day: np.datetime64,
    last_day: np.datetime64,
    seed: int,
    sites: int = 40,
    sizes_kw: tuple[float, float] = _SIZES_KW,
    days_ahead: int = 0,
) -> Factories:
    """Plants of five trades, read every 15 minutes. The last event is on the day after `last_day`.

    With `days_ahead`, it is that many days after `last_day`, and the readings go on to its day's end.
    """

    def build(index: int, clock: Clock, size_kw: float, rng: np.random.Generator) -> Plant:
        return staged_plant(clock, list(TRADES)[index % len(TRADES)], size_kw, rng)

    return _simulate(calendar, first_day, last_day, seed, sites, build, sizes_kw, days_ahead)


def lay_events_over(
    shapes: Mapping[str, np.ndarray], calendar: Calendar, monday: np.datetime64, seed: int, sites: int = 40
) -> Factories:
    """Simulated events and responses on measured loads.

    A shape is a plant's load every 15 minutes from a Monday's midnight, by the name of its trade. Each site
    is one of the shapes, rescaled and moved by whole weeks; the readings begin on `monday`.
    """
    weeks = min(len(shape) for shape in shapes.values()) // _WEEK
    names = sorted(shapes)

    def build(index: int, clock: Clock, size_kw: float, rng: np.random.Generator) -> Plant:
        name = names[index % len(names)]
        shape = np.asarray(shapes[name][: weeks * _WEEK], dtype=float)
        place = (clock.day + 7 * rng.integers(weeks)) * 96 + (clock.hour * 4).astype(int)
        scale = size_kw / (np.nanquantile(np.abs(shape), 0.98) or 1)
        return layered_plant(clock, name, scale * shape[place % len(shape)], rng)

    return _simulate(calendar, monday, monday + 7 * weeks - 1, seed, sites, build)


def _simulate(
    calendar: Calendar,
    first_day: np.datetime64,
    last_day: np.datetime64,
    seed: int,
    sites: int,
    build: Callable[[int, Clock, float, np.random.Generator], Plant],
    sizes_kw: tuple[float, float] = _SIZES_KW,
    days_ahead: int = 0,
) -> Factories:
    # The planned event is simulated even where it is not read, so that the plants can reply to it.
    lead_days = max(days_ahead, 1)
    span = calendar.instant(first_day), calendar.instant(last_day + lead_days + 1)
    times = pd.date_range(*span, freq="15min", inclusive="left", unit="us")
    read = times < calendar.instant(last_day + days_ahead + 1)
    clock = Clock.of(times, calendar)
    shared, *streams = np.random.default_rng([seed, 4]).spawn(sites + 1)
    events = _events(calendar, first_day, last_day, lead_days, shared)
    sizes = shared.permutation(np.geomspace(*sizes_kw, sites))
    ids = [f"site-{index + 1:0{max(3, len(str(sites)))}d}" for index in range(sites)]
    loads = []
    customers = []
    replies = []
    for index, rng in enumerate(streams):
        plant = build(index, clock, sizes[index], rng)
        kw, reply = respond(plant, times, events, rng)
        loads.append(kw[read].round(2))
        capacity = float(f"{sizes[index] * rng.uniform(1.2, 1.6):.2g}")
        customers.append((ids[index], GROUP, "industrial", plant.industry, capacity))
        replies.append(reply.assign(meter_id=ids[index]))
    readings = pd.DataFrame(
        {
            "meter_id": pd.Index(ids).repeat(read.sum()),
            "time": times[np.tile(np.flatnonzero(read), sites)],
            "kw": np.concatenate(loads),
        }
    )
    declarations = pd.concat(replies).sort_values(["event_id", "meter_id"], ignore_index=True)
    return Factories(
        readings,
        pd.DataFrame(customers, columns=["meter_id", "tariff_group", "sector", "industry", "capacity_kw"]),
        events,
        declarations[["event_id", "meter_id", "participates", "declared_kw", "declared_price"]],
    )


def _events(
    calendar: Calendar,
    first_day: np.datetime64,
    last_day: np.datetime64,
    lead_days: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    days = np.arange(first_day + _QUIET_DAYS, last_day)
    days = days[calendar.is_business(days)]
    stretches = np.arange(len(days) // _BUSINESS_DAYS_PER_EVENT) * _BUSINESS_DAYS_PER_EVENT
    dates = np.append(
        days[stretches + rng.integers(1, _BUSINESS_DAYS_PER_EVENT, len(stretches))], last_day + lead_days
    )
    hours = np.array([*rng.choice(_WINDOWS, len(stretches)), (17, 20)])
    return pd.DataFrame(
        {
            "event_id": [f"call-{date}" for date in dates],
            "tariff_group": GROUP,
            "start": calendar.instants(dates, hours[:, 0] * 60),
            "end": calendar.instants(dates, hours[:, 1] * 60),
            "reward_per_kwh": np.append(rng.choice([0.35, 0.5, 0.65], len(stretches)), 0.5),
            "price_cap": 0.8,
        }
    )
