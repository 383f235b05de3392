"""The first step: the user's files as tables, the partitions that they fill, and the retraining policy."""

import json
from dataclasses import asdict

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.meters.prices import price_table
from dr_assets.meters.retraining import OPEN_DAYS, Snapshot, refit_reason
from dr_assets.meters.series import DAY
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.receipts import rows_digest
from dr_assets.pipeline.step import step
from dr_assets.project.settings import SIDE_INPUTS, suggestion
from dr_assets.steps.meters import sources
from dr_assets.store import atomic
from dr_assets.store.parquet import empty_frame
from dr_assets.store.staging import Staged
from dr_assets.store.warehouse import fingerprint
from dr_assets.tables import TABLES

DEFAULT_GROUP = "default"
_MARGIN_DAYS = 3
_SPAN = {"first_reading": "min", "last_reading": "max"}


@step(
    "meters",
    writes=("source_files", *SIDE_INPUTS, "partitions", "training"),
    settings=("readings", *SIDE_INPUTS, "tariffs", "retraining"),
    watches=sources.signature,
)
def inputs(ctx: Context) -> None:
    """Reads the input files. A readings file is parsed again only when its content changes."""
    side = {name: _read_side_input(ctx, name) for name in SIDE_INPUTS}
    keys = sources.stage_files(ctx.project)
    staged = sources.staged_files(ctx.project, keys)
    sources.check_kinds(ctx.project, staged)
    customers = side["customers"] = _customers(ctx, side, staged)
    listed = customers[customers["listed"] & customers["first_reading"].notna()]
    _check_references(ctx, side)
    partitions = _partitions(ctx, listed, staged)
    ahead = ctx.calendar.season_bounds(partitions["season"].max())[1] + pd.Timedelta(days=1)
    seasons = ctx.calendar.seasons_between(ctx.calendar.season_bounds(partitions["season"].min())[0], ahead)
    side["prices"] = price_table(side["prices"], ctx.settings.tariffs, ctx.calendar, seasons)
    for name, rows in side.items():
        ctx.write(name, rows)
    ctx.write("partitions", partitions)
    ctx.write("source_files", _source_files(ctx, keys, staged, set(listed["meter_id"])))
    ctx.write("training", _training(ctx, side, listed, staged))


def season_days(ctx: Context, season: str) -> range:
    """The UTC days whose readings can shape a season's loads."""
    start, end = (bound.value // 1000 // DAY for bound in ctx.calendar.season_bounds(season))
    return range(start - _MARGIN_DAYS, end + _MARGIN_DAYS + 1)


def _read_side_input(ctx: Context, name: str) -> pd.DataFrame:
    from dr_assets import readers

    path = sources.side_file(ctx.project, name)
    if path is None:
        return empty_frame(TABLES[name]).assign(line=0)
    source, notes = getattr(ctx.settings, name), list[str]()
    rows = getattr(readers, f"read_{name}")(path, source, ctx.settings.timezone, notes)
    if notes:
        ctx.note(f"{source.path}: {' '.join(notes)}")
    return rows


def _customers(ctx: Context, side: dict[str, pd.DataFrame], staged: dict[str, Staged]) -> pd.DataFrame:
    seen = [
        pd.DataFrame({"meter_id": chunk.meters, "first_reading": chunk.firsts, "last_reading": chunk.lasts})
        for file in staged.values()
        for chunk in file.chunks
    ]
    if not seen:
        raise UserError(f"{', '.join(staged)}: no readings were found. Check `readings` in dr.toml.")
    spans = pd.concat(seen).groupby("meter_id").agg(_SPAN)
    spans = spans.apply(pd.to_datetime, unit="us", utc=True).reset_index()
    if ctx.settings.customers is None:
        named = {*side["events"]["tariff_group"], *side["prices"]["tariff_group"]}
        named |= {tariff.tariff_group for tariff in ctx.settings.tariffs}
        group = named.pop() if len(named) == 1 else DEFAULT_GROUP
        return spans.assign(
            tariff_group=group, sector="residential", industry=None, capacity_kw=None, listed=True
        )
    known = side["customers"]
    if not known["meter_id"].isin(spans["meter_id"]).any():
        raise UserError(
            f"{ctx.settings.customers.path}: none of its meters, such as {list(known['meter_id'][:2])}, has "
            f"readings; those name meters such as {list(spans['meter_id'][:2])}. Spell the ids alike in both."
        )
    merged = known.merge(spans, how="outer", on="meter_id", indicator=True)
    merged["listed"] = merged["_merge"] != "right_only"
    return merged.fillna({"tariff_group": DEFAULT_GROUP, "sector": "residential"})


def _check_references(ctx: Context, side: dict[str, pd.DataFrame]) -> None:
    customers, events, control = side["customers"], side["events"], ctx.settings.control_group
    groups = sorted(set(customers.loc[customers["listed"], "tariff_group"]))
    if control is not None and control not in groups:
        raise UserError(
            f"{ctx.project.folder.settings_file}: `control_group` is '{control}', but the customers' groups "
            f"are {groups}.{suggestion(control, groups)} Name one of them or remove the key."
        )
    for event in events[events["tariff_group"] == control].itertuples():
        raise UserError(
            f"{sources.side_file(ctx.project, 'events')}, line {event.line}: "
            f"event {event.event_id} calls the "
            f"control group '{control}'. Remove the row, or remove `control_group` from dr.toml."
        )
    for tariff in ctx.settings.tariffs:
        if tariff.tariff_group not in groups:
            hint = suggestion(tariff.tariff_group, groups)
            ctx.note(f"dr.toml: no customer pays the tariff of '{tariff.tariff_group}'.{hint}")
    for name, column, known in (
        ("events", "tariff_group", groups),
        ("prices", "tariff_group", groups),
        ("declarations", "event_id", events["event_id"]),
        ("declarations", "meter_id", customers.loc[customers["listed"], "meter_id"]),
    ):
        strays = side[name][~side[name][column].isin(known)]
        if len(strays):
            value, line = strays.iloc[0][[column, "line"]]
            ctx.note(
                f"{getattr(ctx.settings, name).path}, line {line}: {column} '{value}' is unknown."
                f"{suggestion(value, known)} {len(strays)} such rows are left out."
            )
            side[name] = side[name].drop(strays.index)


def _partitions(ctx: Context, listed: pd.DataFrame, staged: dict[str, Staged]) -> pd.DataFrame:
    rows = []
    chunks = [(name, chunk) for name, file in staged.items() for chunk in file.chunks]
    for group, members in listed.groupby("tariff_group"):
        ids = set(members["meter_id"])
        own = [(name, chunk) for name, chunk in chunks if not ids.isdisjoint(chunk.meters)]
        first, last = members.agg(_SPAN)
        for season in ctx.calendar.seasons_between(first, last + pd.Timedelta(1, "us")):
            span = season_days(ctx, season)
            digests = [
                (name, digest)
                for name, chunk in own
                for day, digest in zip(chunk.days, chunk.day_digests, strict=True)
                if chunk.registers or day in span
            ]
            present = members["meter_id"][
                members["first_reading"] < pd.Timestamp(span.stop, unit="D", tz="UTC")
            ]
            if digests:
                rows.append((group, season, fingerprint([digests, present.tolist()])))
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
        ctx.note(f"{paths.iloc[0]}{f' and {len(paths) - 1} more' if len(paths) > 1 else ''}: {note}")
    if unlisted := files["unlisted_readings"].sum():
        ctx.note(f"{unlisted:,} readings of meters that are not in the customers file are left out.")
    return files


def _training(
    ctx: Context, side: dict[str, pd.DataFrame], listed: pd.DataFrame, staged: dict[str, Staged]
) -> pd.DataFrame:
    energy = pd.concat(pd.Series(c.day_kwh, c.days) for file in staged.values() for c in file.chunks)
    energy = energy.groupby(level=0).sum()
    first, last = int(energy.index[0]), int(energy.index[-1])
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


def _past_digest(side: dict[str, pd.DataFrame], last_day: int) -> str:
    cutoff = pd.Timestamp(last_day + 1 - OPEN_DAYS, unit="D", tz="UTC")
    events = side["events"][side["events"]["start"] < cutoff]
    past = {
        "weather": side["weather"][side["weather"]["time"] < cutoff],
        "prices": side["prices"][side["prices"]["start"] < cutoff].assign(
            end=lambda p: p["end"].clip(upper=cutoff)
        ),
        "events": events,
        "declarations": side["declarations"][side["declarations"]["event_id"].isin(events["event_id"])],
    }
    return fingerprint([rows_digest(rows[TABLES[name].names]) for name, rows in past.items()])
