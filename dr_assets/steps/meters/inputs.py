"""The first step: the user's files as tables, the partitions that they fill, and the retraining policy."""

import json
from dataclasses import asdict

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.meters.retraining import OPEN_DAYS, Snapshot, refit_reason
from dr_assets.meters.series import DAY
from dr_assets.meters.strays import spans_and_strays, strays_warning
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.programme.inputs import (
    SIDE_TABLES,
    Tables,
    as_tables,
    listed,
    possible_partitions,
    season_days,
    with_tariffs,
)
from dr_assets.project.settings import SIDE_INPUTS
from dr_assets.steps.meters import sources
from dr_assets.store import atomic
from dr_assets.store.call_lists import require_call_lists
from dr_assets.store.digests import rows_digest
from dr_assets.store.parquet import empty_frame
from dr_assets.store.staging import Staged
from dr_assets.store.warehouse import fingerprint
from dr_assets.tables import TABLES


@step(
    "meters",
    writes=("source_files", *SIDE_TABLES, "partitions", "training"),
    settings=("readings", *SIDE_INPUTS, "outages", "tariffs", "retraining"),
    watches=sources.signature,
    checks={"no_strays": "No reading lies far in time from all the others of its meter."},
    version=5,
)
def inputs(ctx: Context) -> None:
    """Reads the input files. A readings file is parsed again only when its content changes."""
    side = _read_side_files(ctx)
    keys = sources.stage_files(ctx.project)
    staged = sources.staged_files(ctx.project, keys)
    sources.check_kinds(ctx.project, staged)
    sources.check_usage_points(staged)
    spans, strays = _spans_and_strays(ctx, staged)
    side = as_tables(ctx.programme, side, spans, ctx.note)
    customers = listed(side["customers"])
    for note in require_call_lists(ctx.project.folder, side["events"], customers["last_reading"].max()):
        ctx.note(note)
    partitions = _partitions(ctx, side, staged, strays)
    side["prices"] = with_tariffs(ctx.programme, side["prices"], partitions["season"])
    for name, rows in side.items():
        ctx.write(name, rows)
    ctx.write("partitions", partitions)
    ctx.write("source_files", _source_files(ctx, keys, staged, set(customers["meter_id"])))
    ctx.write("training", _training(ctx, side, customers, staged))


def _read_side_files(ctx: Context) -> Tables:
    """Each side input's rows as its reader gives them, with the `file` and `line` that they came from."""
    from dr_assets import readers

    side = {}
    for kind in SIDE_INPUTS:
        frames = []
        said = dict[str, list[str]]()
        for name, source in sources.side_sources(ctx.project.folder, ctx.settings, kind):
            notes: list[str] = []
            read = getattr(readers, f"read_{kind}")
            frames.append(
                read(ctx.project.folder.root / name, source, ctx.settings.timezone, notes).assign(file=name)
            )
            said.setdefault(" ".join(notes), []).append(name)
        for note, names in said.items():
            if note:
                ctx.note(_about(names, note))
        side[kind] = pd.concat(frames, ignore_index=True) if frames else empty_frame(TABLES[kind])
    return side


def _about(files: list[str], note: str) -> str:
    return f"{files[0]}{f' and {len(files) - 1} more' if len(files) > 1 else ''}: {note}"


def _spans_and_strays(ctx: Context, staged: dict[str, Staged]) -> tuple[pd.DataFrame, pd.DataFrame]:
    seen = [
        pd.DataFrame(chunk.stretches).assign(file=name)
        for name, file in staged.items()
        for chunk in file.chunks
    ]
    if not seen:
        raise UserError(f"{', '.join(staged)}: no readings were found. Check `readings` in dr.toml.")
    pieces = pd.concat(seen)
    spans, strays = spans_and_strays(pieces)
    warning = None
    if len(strays):
        files = strays.merge(pieces, on=["meter_id", "first"])["file"].unique()
        warning = _about(list(files), strays_warning(strays, ctx.settings.timezone))
    ctx.check("no_strays", warning)
    return spans, strays


def _partitions(ctx: Context, side: Tables, staged: dict[str, Staged], strays: pd.DataFrame) -> pd.DataFrame:
    """Those that have readings, each with a fingerprint of its readings and its meters."""
    outage_zones = [zone for outage in ctx.settings.outages for zone in outage.zones]
    rows = []
    chunks = [(name, chunk) for name, file in staged.items() for chunk in file.chunks]
    for (group, season), members in possible_partitions(side, ctx.calendar):
        ids = set(members["meter_id"])
        span = season_days(ctx.calendar, season)
        digests = [
            (name, digest)
            for name, chunk in chunks
            if not ids.isdisjoint(chunk.meters)
            for day, digest in zip(chunk.days, chunk.day_digests, strict=True)
            if chunk.registers or day in span
        ]
        begun = members["first_reading"] < pd.Timestamp(span.stop, unit="D", tz="UTC")
        present = members.loc[begun & (members["tariff_group"] == group), "meter_id"]
        if digests:
            # Readings in other seasons can make a stray part of its meter's record.
            aside = strays[strays["meter_id"].isin(ids) & (strays["first"] // DAY).isin(span)]
            struck = members[members["zone"].isin(outage_zones)]
            shaping = [digests, present.tolist()]
            shaping += [rows_digest(each) for each in (aside, struck[["meter_id", "zone"]]) if len(each)]
            rows.append((group, season, fingerprint(shaping)))
    return pd.DataFrame(rows, columns=["tariff_group", "season", "fingerprint"])


def _source_files(
    ctx: Context, keys: dict[str, str], staged: dict[str, Staged], listed: set[str]
) -> pd.DataFrame:
    rows = []
    for name, file in staged.items():
        counts = [pair for chunk in file.chunks for pair in zip(chunk.meters, chunk.readings, strict=True)]
        rows.append(
            {
                "path": name,
                "readings": sum(count for _, count in counts),
                "unlisted_readings": sum(count for meter, count in counts if meter not in listed),
                "notes": " ".join(file.notes) or None,
                "staged_as": keys[name],
            }
        )
    files = pd.DataFrame(rows)
    for note, paths in files.groupby("notes")["path"]:
        ctx.note(_about(list(paths), note))
    if unlisted := files["unlisted_readings"].sum():
        ctx.note(f"{unlisted:,} readings of meters that are not in the customers file are left out.")
    return files


def _training(
    ctx: Context, side: dict[str, pd.DataFrame], listed: pd.DataFrame, staged: dict[str, Staged]
) -> pd.DataFrame:
    energy = pd.concat(pd.Series(c.day_kwh, c.days) for file in staged.values() for c in file.chunks)
    first_day, last_day = (time.value // 1000 // DAY for time in _reach(side["customers"]))
    energy = energy.groupby(level=0).sum().loc[first_day:last_day]
    first = int(energy.index[0])
    last = int(energy.index[-1])
    described = listed.set_index("meter_id")[["tariff_group", "sector", "industry", "capacity_kw"]]
    now = Snapshot(
        first,
        energy.reindex(range(first, last + 1), fill_value=0).round(3).tolist(),
        {meter: str(row) for meter, *row in described.itertuples()},
        sorted(set(listed["tariff_group"])),
        _past_digest(side, last),
        sources.retrain_request(ctx.project),
    )
    folder = ctx.project.folder.warehouse / "_training"
    stored = [folder / f"{key}.json" for key in ctx.project.warehouse.read("training")["fingerprint"]]
    if stored and stored[0].exists():
        trained = Snapshot(**json.loads(stored[0].read_text("utf-8")))
        same = _past_digest(side, trained.last_day) == trained.side_inputs
        if reason := refit_reason(trained, now, same, ctx.settings.retraining):
            ctx.note(f"The models will be refitted: {reason}.")
        else:
            now = trained
    key = fingerprint(asdict(now))
    for outdated in set(folder.glob("*.json")) - set(stored):
        outdated.unlink()
    atomic.write_text(folder / f"{key}.json", json.dumps(asdict(now)))
    return pd.DataFrame({"fingerprint": [key], "last_day": [pd.Timestamp(now.last_day, unit="D")]})


def _reach(customers: pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last reading that is no stray."""
    return customers["first_reading"].min(), customers["last_reading"].max()


def _past_digest(side: dict[str, pd.DataFrame], last_day: int) -> str:
    cutoff = pd.Timestamp(last_day + 1 - OPEN_DAYS, unit="D", tz="UTC")
    events = side["events"][side["events"]["start"] < cutoff]
    spells = side["enrolments"]
    # Only a date in the past can change who took part in the events that were learned from.
    spells = spells[(spells["start"] < cutoff) | (spells["end"] < cutoff)]
    past = {
        "weather": side["weather"][side["weather"]["time"] < cutoff],
        "prices": side["prices"][side["prices"]["start"] < cutoff].assign(
            end=lambda p: p["end"].clip(upper=cutoff)
        ),
        "events": events,
        **{
            name: side[name][side[name]["event_id"].isin(events["event_id"])]
            for name in ("calls", "declarations")
        },
        "enrolments": spells.assign(end=spells["end"].where(spells["end"] < cutoff)),
    }
    past = {name: rows[TABLES[name].names] for name, rows in past.items()}
    if events["zones"].isna().all():
        # So that the models of a project from before this column are kept.
        past["events"] = past["events"].drop(columns="zones")
    return fingerprint([rows_digest(rows) for rows in past.values()])
