"""Helpers that tests in several folders share."""

import subprocess

import numpy as np
import pandas as pd
import pytest

from dr_assets.api.in_memory import InMemory
from dr_assets.baselines.history import History
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme.views import KnownAt
from dr_assets.report.blocks import Source
from dr_assets.steps.registry import STEPS
from harness.real_data import ABSENT, REAL_DATA, copy_project
from harness.runs import DR


def real_data(name):
    """A folder of the public data sets; skips the test when they are absent."""
    if not (REAL_DATA / name).exists():
        pytest.skip(ABSENT.format(name))
    return REAL_DATA / name


def copy_real_project(name, destination):
    real_data(name)
    return copy_project(name, destination)


def dr(*arguments, **options):
    """Run the command in a process of its own."""
    return subprocess.run([*DR, *map(str, arguments)], capture_output=True, text=True, check=False, **options)


def report_source(programme):
    """What the report's sections are built from."""
    return Source(programme.read, programme.settings, programme.labels)


def as_replayed(programme, start):
    """As a backtest sees it for a window: what came after the deadline is hidden, and nothing is refitted."""
    deadline = programme.deadlines.of_window(start)
    return programme.with_source(KnownAt(programme.source, deadline)).as_of(deadline)


def with_study(programme, group):
    """The programme with an asset group's study. A table that the study writes has the study's rows alone."""
    steps = [step for step in STEPS if step.study and step.group == group]
    return programme.with_source(InMemory(programme.source, programme.settings, steps, programme.notes))


def write_small_project(
    folder, groups=("a", "b"), meters=3, first="2024-02-10", last="2024-03-20", settings=""
):
    """Hourly readings of a few homes over two seasons, one file a group, and an event for the first group."""
    folder.mkdir(parents=True, exist_ok=True)
    times = pd.date_range(first, last, freq="h", inclusive="left")
    random, customers = np.random.default_rng(0), []
    for number, group in enumerate(groups):
        ids = [f"{number}-{meter}" for meter in range(meters)]
        kwh = 0.3 + 0.5 * (np.tile(times.hour, meters) >= 17) + random.gamma(2, 0.05, meters * len(times))
        rows = pd.DataFrame(
            {"meter_id": np.repeat(ids, len(times)), "time": np.tile(times, meters), "kwh": kwh.round(3)}
        )
        rows.to_csv(folder / f"readings-{number}.csv", index=False)
        customers += [(meter, group) for meter in ids]
    pd.DataFrame(customers, columns=["meter_id", "tariff_group"]).to_csv(
        folder / "customers.csv", index=False
    )
    event = {
        "event_id": "e1",
        "tariff_group": groups[0],
        "start": "2024-03-12 17:00",
        "end": "2024-03-12 19:00",
    }
    pd.DataFrame([event]).to_csv(folder / "events.csv", index=False)
    head = (
        'timezone = "UTC"\nreadings = "readings-*.csv"\ncustomers = "customers.csv"\nevents = "events.csv"\n'
    )
    (folder / "dr.toml").write_text(f"{head}{settings}\n[compute]\nworkers = 1\n", "utf-8")
    return folder


def history_of(kw, start, minutes=60, calendar=None, events=(), prices=(), weather=None):
    """A `History` of a matrix that begins at local midnight. Events and prices are tuples of local times."""
    calendar = calendar or Calendar("UTC")

    def spans(rows, *names):
        table = pd.DataFrame(list(rows), columns=["start", "end", *names])
        for name in ("start", "end"):
            table[name] = pd.DatetimeIndex(table[name]).tz_localize(calendar.timezone).tz_convert("UTC")
        return table

    kw = np.atleast_2d(np.asarray(kw, float))
    panel = Panel(pd.Index([f"m{n}" for n in range(len(kw))]), calendar.instant(start), minutes, kw)
    signals = Signals(spans(events), spans(prices, "price_per_kwh"), calendar)
    return History(panel, signals, pd.DataFrame() if weather is None else weather)
