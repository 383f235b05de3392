"""Cleaning the readings, judging which meters the models may use, and who took part in each event."""

from pathlib import Path

import pandas as pd

from dr_assets.baselines.markets import holidays
from dr_assets.meters import plausibility
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.cleaning import clean
from dr_assets.meters.daily import daily_totals
from dr_assets.meters.intervals import interval_spells
from dr_assets.meters.outages import flag_outages
from dr_assets.meters.strays import within_spans
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.programme.calls import Schedule
from dr_assets.programme.inputs import season_days
from dr_assets.programme.participation import resolve_all
from dr_assets.programme.shard import split
from dr_assets.programme.usable import judge_meters
from dr_assets.project.sections.meters import Cleaning, Outage
from dr_assets.steps.meters.sources import staged_files
from dr_assets.store.staging import fetch


@step(
    "meters",
    partitioned=True,
    overlaps=True,
    writes=("loads", "daily_loads", "cleaning_counts", "reading_intervals"),
    reads=("partitions", "customers", "source_files"),
    settings=("cleaning", "outages"),
    needs_folder=True,
)
def cleaned_loads(ctx: Context) -> None:
    """Cleans one tariff group's readings for one season."""
    # The partition's fingerprint stands for its share of the two tables below, so they go unrecorded.
    ctx.read("partitions", [ctx.group], [ctx.season])
    warehouse = ctx.project.warehouse
    days = season_days(ctx.calendar, ctx.season)
    start, end = ctx.calendar.season_bounds(ctx.season)
    members = warehouse.read(
        "customers", [ctx.group], where=[("listed", "==", True), ("first_reading", "<", end)]
    )
    keys = warehouse.read("source_files").set_index("path")["staged_as"].to_dict()
    chunks = [
        (name, file.folder / chunk.name, chunk)
        for name, file in staged_files(ctx.project, keys).items()
        for chunk in file.chunks
        if chunk.registers or (chunk.days[0] < days.stop and chunk.days[-1] >= days.start)
    ]
    finest = min((chunk.finest_minutes for *_, chunk in chunks), default=15)
    jobs = []
    for shard in split(members, ctx.settings.compute.shard_meters, finest):
        ids = set(shard["meter_id"])
        jobs.append((shard, [(name, path) for name, path, c in chunks if not ids.isdisjoint(c.meters)]))
    ctx.map_write(
        _clean_shard,
        jobs,
        days=days,
        span=(start, end),
        cleaning=ctx.settings.cleaning,
        outages=ctx.settings.outages,
        calendar=ctx.calendar,
    )


def _clean_shard(
    job: tuple[pd.DataFrame, list[tuple[str, Path]]],
    days: range,
    span: tuple[pd.Timestamp, pd.Timestamp],
    cleaning: Cleaning,
    outages: tuple[Outage, ...],
    calendar: Calendar,
) -> dict[str, pd.DataFrame]:
    customers, chunks = job
    readings = within_spans(fetch(chunks, customers["meter_id"].tolist(), days), customers)
    cleaned = clean(readings, cleaning, *span)
    loads = flag_outages(cleaned.loads, outages, customers, calendar)
    return {
        "loads": loads,
        "daily_loads": daily_totals(loads, calendar),
        "cleaning_counts": cleaned.counts,
        "reading_intervals": interval_spells(loads),
    }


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
