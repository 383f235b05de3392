"""Cleaning the readings, and judging which meters the models may use."""

from pathlib import Path

import pandas as pd

from dr_assets.meters import plausibility
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.cleaning import clean
from dr_assets.meters.daily import daily_totals
from dr_assets.meters.quality import assess
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import split
from dr_assets.pipeline.step import step
from dr_assets.project.sections.meters import Cleaning
from dr_assets.steps.meters.inputs import season_days
from dr_assets.steps.meters.sources import staged_files
from dr_assets.store.staging import fetch


@step(
    "meters",
    partitioned=True,
    overlaps=True,
    writes=("loads", "daily_loads", "cleaning_counts"),
    reads=("partitions", "customers", "source_files"),
    settings=("cleaning",),
)
def cleaned_loads(ctx: Context) -> None:
    """Cleans one tariff group's readings for one season."""
    # The partition's fingerprint stands for its share of the two tables below, so they go unrecorded.
    ctx.own("partitions")
    warehouse, days = ctx.project.warehouse, season_days(ctx, ctx.season)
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
        jobs.append((sorted(ids), [(name, path) for name, path, c in chunks if not ids.isdisjoint(c.meters)]))
    ctx.map_write(
        _clean_shard,
        jobs,
        days=days,
        span=(start, end),
        cleaning=ctx.settings.cleaning,
        calendar=ctx.calendar,
    )


def _clean_shard(
    job: tuple[list[str], list[tuple[str, Path]]],
    days: range,
    span: tuple[pd.Timestamp, pd.Timestamp],
    cleaning: Cleaning,
    calendar: Calendar,
) -> dict[str, pd.DataFrame]:
    meters, chunks = job
    cleaned = clean(fetch(chunks, meters, days), cleaning, *span)
    daily = daily_totals(cleaned.loads, calendar)
    return {"loads": cleaned.loads, "daily_loads": daily, "cleaning_counts": cleaned.counts}


@step(
    "meters",
    writes=("meter_quality", "meters", "coverage"),
    reads=("customers", "enrolments", "cleaning_counts"),
    settings=("cleaning",),
    checks={"no_conflicts": "No interval was given two different values.", **plausibility.CHECKS},
)
def meter_quality(ctx: Context) -> None:
    """Decides which meters the models may use."""
    assessed = assess(ctx.read("customers"), ctx.read("cleaning_counts"), ctx.settings.cleaning)
    read = assessed[assessed["start"].notna()]
    ctx.write("meter_quality", assessed)
    ctx.write("meters", read)
    members = ctx.read("enrolments", columns=["meter_id", "tariff_group"]).merge(
        read[["meter_id", "start", "end"]]
    )
    ctx.write("coverage", members.groupby("tariff_group", as_index=False).agg({"start": "min", "end": "max"}))
    conflicts, rule = int(assessed["conflicts"].sum()), ctx.settings.cleaning.conflicts
    problem = (
        f"{conflicts:,} intervals have conflicting values, settled by the rule `{rule}`; see `loads.flag`."
    )
    ctx.check("no_conflicts", problem if conflicts else None)
    for name, doubt in plausibility.implausible(assessed).items():
        ctx.check(name, doubt)
    left_out = assessed.loc[assessed["listed"], "reason"].value_counts()
    if len(left_out):
        ctx.note(
            "Left out of the models: " + "; ".join(f"{n:,} with {why}" for why, n in left_out.items()) + "."
        )
