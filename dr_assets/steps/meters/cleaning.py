"""Cleaning the readings, judging which meters the models may use, and who took part in each event."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from dr_assets.baselines.markets import holidays
from dr_assets.meters import plausibility
from dr_assets.meters.series import DAY
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.programme.calls import Schedule
from dr_assets.programme.inputs import season_days
from dr_assets.programme.participation import resolve_all
from dr_assets.programme.shard import split
from dr_assets.programme.usable import judge_meters
from dr_assets.steps.meters.fortnights import Fortnights, ShardJob
from dr_assets.steps.meters.sources import staged_files
from dr_assets.store.staging import Chunk
from dr_assets.store.warehouse import fingerprint

_SHAPING = ("meter_id", "zone", "first_reading", "last_reading")
"""The columns of `customers` that cleaning reads."""


@step(
    "meters",
    partitioned=True,
    overlaps=True,
    writes=("loads", "daily_loads", "cleaning_counts", "reading_intervals"),
    reads=("partitions", "customers", "source_files"),
    settings=("cleaning", "outages"),
    needs_folder=True,
    version=2,
)
def cleaned_loads(ctx: Context) -> None:
    """Cleans one tariff group's readings for one season."""
    # The partition's fingerprint stands for its share of the two tables below, so they go unrecorded.
    ctx.read("partitions", [ctx.group], [ctx.season])
    warehouse = ctx.project.warehouse
    days = season_days(ctx.calendar, ctx.season)
    _, end = ctx.calendar.season_bounds(ctx.season)
    begun = [("listed", "==", True), ("first_reading", "<", end)]
    members = warehouse.read("customers", [ctx.group], None, _SHAPING, begun)
    keys = warehouse.read("source_files").set_index("path")["staged_as"].to_dict()
    chunks = [
        _Chunk(name, file.folder / chunk.name, chunk)
        for name, file in staged_files(ctx.project, keys).items()
        for chunk in file.chunks
        if chunk.registers or (chunk.days[0] < days.stop and chunk.days[-1] >= days.start)
    ]
    if members.empty:
        return
    last_day = members["last_reading"].max().value // 1000 // DAY
    season = Fortnights.of(ctx.calendar, ctx.season, last_day, ctx.settings.cleaning, ctx.settings.outages)
    finest = min((chunk.summary.finest_minutes for chunk in chunks), default=15)
    # Meters that join later have shards of their own, or each would move others from shard to shard.
    joined = season.edges[1:-1].searchsorted(members["first_reading"], "right")
    jobs = []
    inputs: dict[str, Callable[[], Any]] = {}
    for _, alike in members.groupby(joined):
        for customers in split(alike, ctx.settings.compute.shard_meters, finest):
            ids = customers["meter_id"].tolist()
            own = [chunk for chunk in chunks if chunk.summary.holds_any(ids)]
            names = [f"{number} {ids[0]}" for number in range(len(season))]
            jobs.append(ShardJob(customers, [(chunk.source, chunk.path) for chunk in own], names))
            inputs |= {name: partial(_inputs, season, customers, own, n) for n, name in enumerate(names)}
    pieces = ctx.pieces("fortnights", inputs, lambda name: inputs[name]())
    pieces.map_write_each(season.clean_shard, [job.after(pieces.results) for job in jobs])


class _Chunk(NamedTuple):
    source: str
    path: Path
    summary: Chunk


def _inputs(season: Fortnights, customers: pd.DataFrame, chunks: list[_Chunk], number: int) -> list[Any]:
    """All that one shard's fortnight rests on. A meter that comes back adds rows for the days of its gap."""
    until = season.days_read(number).stop
    digests = [
        (chunk.source, digest)
        for chunk in chunks
        for day, digest in zip(chunk.summary.days, chunk.summary.day_digests, strict=True)
        if chunk.summary.registers or season.days.start <= day < until
    ]
    last_reading = customers["last_reading"].clip(upper=pd.Timestamp(until, unit="D", tz="UTC"))
    return [
        season.edges[number : number + 2],
        customers.assign(last_reading=last_reading),
        fingerprint(digests),
    ]


@step(
    "meters",
    writes=("meter_quality", "meters", "coverage"),
    reads=("customers", "enrolments", "cleaning_counts"),
    settings=("cleaning",),
    checks={
        "no_conflicts": "No interval was given two different values.",
        **plausibility.CHECKS,
        **holidays.CHECKS,
    },
    # Were [baselines] among its settings, each change there would refit every model that learns from loads.
    watches=lambda project: project.settings.holidays or holidays.holidays_warning(project.settings),
)
def meter_quality(ctx: Context) -> None:
    """Decides which meters the models may use."""
    judge_meters(ctx.programme, ctx)
    ctx.check("holidays_known", holidays.holidays_warning(ctx.settings))


@step(
    "meters",
    writes=("participation",),
    reads=("customers", "enrolments", "declarations", *Schedule._fields),
)
def resolve_participation(ctx: Context) -> None:
    """Resolves enrolment, calls, replies and cancellations into who took part in each event."""
    resolve_all(ctx.programme, ctx)
