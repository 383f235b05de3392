"""Reading the side inputs, and checking that they speak of the same meters, groups and events."""

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.meters.ids import among
from dr_assets.pipeline.context import Context
from dr_assets.programme import enrolment
from dr_assets.programme.calls import schedule
from dr_assets.project.settings import SIDE_INPUTS, suggestion
from dr_assets.steps.meters import sources
from dr_assets.store.parquet import empty_frame
from dr_assets.tables import TABLES

SIDE_TABLES = (*SIDE_INPUTS, "enrolments", "cancelled_events")
_DEFAULT_GROUP = "default"
Tables = dict[str, pd.DataFrame]


def read_files(ctx: Context) -> Tables:
    """Each side input's rows as its reader gives them, with the `file` and `line` that they came from."""
    from dr_assets import readers

    side = {}
    for kind in SIDE_INPUTS:
        frames, said = [], dict[str, list[str]]()
        for name, source in sources.side_files(ctx.project, kind).items():
            notes: list[str] = []
            read = getattr(readers, f"read_{kind}")
            frames.append(
                read(ctx.project.folder.root / name, source, ctx.settings.timezone, notes).assign(file=name)
            )
            said.setdefault(" ".join(notes), []).append(name)
        for note, names in said.items():
            if note:
                note_about(ctx, names, note)
        side[kind] = pd.concat(frames, ignore_index=True) if frames else empty_frame(TABLES[kind])
    if ctx.settings.events is None:
        side["events"] = side["events"].assign(meter_id=side["events"]["event_id"], cancelled=False)
    return side


def note_about(ctx: Context, files: list[str], note: str) -> None:
    ctx.note(f"{files[0]}{f' and {len(files) - 1} more' if len(files) > 1 else ''}: {note}")


def as_tables(ctx: Context, side: Tables, spans: pd.DataFrame) -> Tables:
    """Rows of the `SIDE_TABLES`. `spans` holds each meter's `first_reading` and `last_reading`."""
    spells = _everyone(ctx, side, spans) if ctx.settings.customers is None else side["customers"]
    if not among(spells["meter_id"], spans["meter_id"]).any():
        raise UserError(
            f"{spells['file'].iloc[0]}: none of its meters, such as {list(spells['meter_id'][:2])}, has "
            f"readings; those name meters such as {list(spans['meter_id'][:2])}. Spell the ids alike in both."
        )
    _check_groups(ctx, side, sorted(set(spells["tariff_group"])))
    _check_stations(ctx, spells, side["weather"])
    side = _without_strays(ctx, side, spells)
    # `last` passes over blanks, so a row that only moves a meter need not repeat its description.
    customers = (
        spells.groupby("meter_id", as_index=False).last().merge(spans, "outer", "meter_id", indicator=True)
    )
    customers["listed"] = customers["_merge"] != "right_only"
    return side | {
        "customers": customers.fillna({"tariff_group": _DEFAULT_GROUP, "sector": "residential"}),
        "enrolments": enrolment.spells(spells, ctx.calendar),
        **schedule(side["events"], side["calls"])._asdict(),
    }


def _everyone(ctx: Context, side: Tables, spans: pd.DataFrame) -> pd.DataFrame:
    """Without a customers file, every meter is a home in the one group that the other inputs name."""
    named = {*side["events"]["tariff_group"], *side["prices"]["tariff_group"]}
    named |= {tariff.tariff_group for tariff in ctx.settings.tariffs}
    return spans[["meter_id"]].assign(
        tariff_group=named.pop() if len(named) == 1 else _DEFAULT_GROUP,
        sector="residential",
        **dict.fromkeys(("industry", "capacity_kw", "weather_station")),
        **dict.fromkeys(("enrolled_on", "left_on"), pd.NaT),
    )


def _check_groups(ctx: Context, side: Tables, groups: list[str]) -> None:
    events, control = side["events"], ctx.settings.control_group
    if control is not None and control not in groups:
        raise UserError(
            f"{ctx.project.folder.settings_file}: `control_group` is '{control}', but the customers' groups "
            f"are {groups}.{suggestion(control, groups)} Name one of them or remove the key."
        )
    for event in events[(events["tariff_group"] == control) & ~events["cancelled"]].itertuples():
        raise UserError(
            f"{ctx.project.folder.root / event.file}, line {event.line}: event {event.event_id} calls the "
            f"control group '{control}'. Remove the row, or remove `control_group` from dr.toml."
        )
    for tariff in ctx.settings.tariffs:
        if tariff.tariff_group not in groups:
            hint = suggestion(tariff.tariff_group, groups)
            ctx.note(f"dr.toml: no customer pays the tariff of '{tariff.tariff_group}'.{hint}")


def _check_stations(ctx: Context, spells: pd.DataFrame, weather: pd.DataFrame) -> None:
    stations = sorted(set(weather["station"]) - {""})
    named = spells.dropna(subset="weather_station")
    for row in named[~named["weather_station"].isin(stations)].itertuples() if stations else ():
        raise UserError(
            f"{row.file}, line {row.line}: the weather file has no station '{row.weather_station}'."
            f"{suggestion(row.weather_station, stations)} Correct it, or leave it empty."
        )


def _without_strays(ctx: Context, side: Tables, spells: pd.DataFrame) -> Tables:
    side, groups, meters = dict(side), spells["tariff_group"].unique(), spells["meter_id"]
    for name in ("events", "calls"):
        named = side[name].dropna(subset="meter_id")
        if len(named) and not among(named["meter_id"], meters).any():
            raise UserError(
                f"{named['file'].iloc[0]}: none of the meters that it calls, such as "
                f"{list(named['meter_id'][:2])}, is a customer; those have ids such as {list(meters[:2])}. "
                'Spell the ids alike, or set `columns.meter_id = ""` if that column lists no meters.'
            )
    for name, column, known, drop in (
        ("events", "tariff_group", groups, True),
        ("prices", "tariff_group", groups, True),
        ("calls", "event_id", None, True),
        ("declarations", "event_id", None, True),
        ("declarations", "meter_id", meters, True),
        # These stay, since an event whose list lost its last row would call everyone.
        ("events", "meter_id", meters, False),
        ("calls", "meter_id", meters, False),
    ):
        rows, known = side[name], side["events"]["event_id"] if known is None else known
        strays = rows[rows[column].notna() & ~among(rows[column], known)]
        if len(strays):
            file, line, value = strays.iloc[0][["file", "line", column]]
            ctx.note(
                f"{file}, line {line}: {column} '{value}' is unknown.{suggestion(value, known)} "
                + (f"{len(strays):,} such rows are left out." if len(strays) > 1 else "The row is left out.")
            )
            side[name] = rows.drop(strays.index) if drop else rows
    return side
