"""The side inputs as tables, checked to speak of the same meters, groups and events.

Each input comes as its reader gives it, with the `file` and `line` of every row for messages.
"""

from collections.abc import Callable, Iterator

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.ids import among
from dr_assets.meters.outages import check_outages
from dr_assets.meters.prices import price_table
from dr_assets.meters.series import DAY
from dr_assets.programme import enrolment, openadr, sectors, zones
from dr_assets.programme.calls import schedule
from dr_assets.programme.feeds import joined_prices, joined_weather
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Partition
from dr_assets.project.currencies import could_agree, currency_named
from dr_assets.project.settings import SIDE_INPUTS, Settings, suggestion

SIDE_TABLES = (*SIDE_INPUTS, "enrolments", "cancelled_events", "openadr_intervals")
DEFAULT_GROUP = "default"
EVERY_GROUP = ("all", "all customers", "all groups", "everyone", "*")
MARGIN_DAYS = 3
"""Readings this far around a season help to clean its edges."""
Tables = dict[str, pd.DataFrame]
Note = Callable[[str], None]


def as_tables(programme: Programme, side: Tables, spans: pd.DataFrame, note: Note) -> Tables:
    """Rows of the `SIDE_TABLES`. `spans` holds each meter's `first_reading` and `last_reading`."""
    if programme.settings.events is None:
        side = side | {"events": side["events"].assign(meter_id=side["events"]["event_id"], cancelled=False)}
    spells = side["customers"]
    others = pd.concat([rows.reindex(columns=["tariff_group"]) for rows in (side["events"], side["prices"])])
    if programme.settings.customers is None:
        spells = everyone(programme.settings, others, spans)
    spells = spells.fillna({"tariff_group": only_group(programme.settings, others)})
    if not among(spells["meter_id"], spans["meter_id"]).any():
        raise UserError(
            f"{spells['file'].iloc[0]}: none of its meters, such as {list(spells['meter_id'][:2])}, has "
            f"readings; those name meters such as {list(spans['meter_id'][:2])}. Spell the ids alike in both."
        )
    _check_currencies(programme.settings, side)
    resolved = openadr.resolve(side["events"], spells, programme.settings, note)
    events = for_every_group(resolved.events, spells, programme.settings)
    side = side | {
        "events": _with_known_zones(spells, events, note),
        "commitments": openadr.with_setpoints(side["commitments"], resolved.setpoints, note),
        "openadr_intervals": resolved.openadr_intervals,
    }
    groups = sorted(set(spells["tariff_group"]))
    side["weather"] = joined_weather(side["weather"], note)
    side["prices"] = joined_prices(side["prices"], groups, programme.settings, note)
    _check_groups(programme, side, groups, note)
    _check_stations(spells, side["weather"])
    _check_zones(spells, side["commitments"])
    side = _with_opt_outs(_without_strays(side, spells, note))
    # `last` passes over blanks, so a row that only moves a meter need not repeat its description.
    customers = (
        spells.groupby("meter_id", as_index=False).last().merge(spans, "outer", "meter_id", indicator=True)
    )
    customers["listed"] = customers["_merge"] != "right_only"
    check_outages(programme.settings.outages, customers, programme.settings_place)
    return side | {
        "customers": customers.fillna({"tariff_group": DEFAULT_GROUP, "sector": sectors.RESIDENTIAL}),
        "enrolments": enrolment.spells(spells, programme.calendar),
        **schedule(side["events"], side["calls"])._asdict(),
    }


def only_group(settings: Settings, others: pd.DataFrame) -> str:
    """The group of customers who are given none: the one that the `others`' rows and the tariffs name."""
    named = set(others.reindex(columns=["tariff_group"])["tariff_group"].dropna()) - {"all"}
    named |= {tariff.tariff_group for tariff in settings.tariffs}
    return named.pop() if len(named) == 1 else DEFAULT_GROUP


def everyone(settings: Settings, others: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """Without a customers file, every meter is a home in the `only_group`."""
    return spans[["meter_id"]].assign(
        tariff_group=only_group(settings, others),
        sector=sectors.RESIDENTIAL,
        **dict.fromkeys(("industry", "capacity_kw", "weather_station", "zone")),
        **dict.fromkeys(("enrolled_on", "left_on"), pd.NaT),
    )


def for_every_group(events: pd.DataFrame, customers: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The events' rows, of which one for `all` becomes one for each group but the control."""
    groups = sorted(set(customers["tariff_group"]) - {settings.control_group})
    named = events["tariff_group"]
    is_open = named.str.lower().isin(EVERY_GROUP) & ~named.isin(customers["tariff_group"])
    if not is_open.any():
        return events
    spread = (
        events[is_open].drop(columns="tariff_group").merge(pd.DataFrame({"tariff_group": groups}), "cross")
    )
    for row in spread[spread["bid_kw"].notna()].itertuples() if len(groups) > 1 else ():
        raise UserError(
            f"{row.file}, line {row.line}: the bid of event {row.event_id} is for several tariff groups. "
            'Put it in `commitments`, and set `columns.bid_kw = ""` for the events.'
        )
    # A group's own row comes first, and so gives its terms.
    return pd.concat([events[~is_open], spread], ignore_index=True)


def _check_currencies(settings: Settings, side: Tables) -> None:
    """Amounts are never converted, so every input that names a currency must name the same."""
    named = {"`payments.currency`": currency_named(settings.payments.currency.strip())}
    for rows in (rows for rows in side.values() if "currency" in rows):
        for row in rows.dropna(subset="currency").drop_duplicates(["file", "currency"]).itertuples():
            for place, currency in named.items():
                if not could_agree(currency, row.currency):
                    raise UserError(
                        f"{row.file}, line {row.line}: it has a reward or a price in {row.currency}, but "
                        f"{place} is in {currency}. Convert one of them: a project has one currency."
                    )
            named[row.file] = row.currency


def _with_opt_outs(side: Tables) -> Tables:
    """An opt-out in a call list or in the events is a reply of no, whatever the customer said before."""
    key = ["event_id", "meter_id"]
    lists = [
        rows[rows["opted_out"].eq(True)] for rows in (side["calls"], side["events"]) if "opted_out" in rows
    ]
    if not sum(map(len, lists)):
        return side
    replies = pd.concat(
        [pd.concat(lists)[[*key, "file", "line"]].assign(participates=False), side["declarations"]]
    )
    calls = side["calls"]
    return side | {
        "declarations": replies.drop_duplicates(key, ignore_index=True),
        "calls": calls[calls["listed"]] if "listed" in calls else calls,
    }


def _check_groups(programme: Programme, side: Tables, groups: list[str], note: Note) -> None:
    events = side["events"]
    control = programme.settings.control_group
    if control is not None and control not in groups:
        raise UserError(
            f"{programme.settings_place}: `control_group` is '{control}', but the customers' groups "
            f"are {groups}.{suggestion(control, groups)} Name one of them or remove the key."
        )
    for event in events[(events["tariff_group"] == control) & ~events["cancelled"]].itertuples():
        raise UserError(
            f"{event.file}, line {event.line}: event {event.event_id} calls the "
            f"control group '{control}'. Remove the row, or remove `control_group` from dr.toml."
        )
    for tariff in programme.settings.tariffs:
        if tariff.tariff_group not in groups:
            hint = suggestion(tariff.tariff_group, groups)
            note(f"{programme.settings_place}: no customer pays the tariff of '{tariff.tariff_group}'.{hint}")


def _check_stations(spells: pd.DataFrame, weather: pd.DataFrame) -> None:
    stations = sorted(set(weather["station"]) - {""})
    named = spells.dropna(subset="weather_station")
    for row in named[~named["weather_station"].isin(stations)].itertuples() if stations else ():
        raise UserError(
            f"{row.file}, line {row.line}: the weather file has no station '{row.weather_station}'."
            f"{suggestion(row.weather_station, stations)} Correct it, or leave it empty."
        )


def _with_known_zones(spells: pd.DataFrame, events: pd.DataFrame, note: Note) -> pd.DataFrame:
    """Until customers have zones, an events file's column of that name can only be a remark."""
    if "zone" not in events or events["zone"].isna().all():
        return events
    if spells["zone"].isna().all():
        note(
            f"{events['file'].iloc[0]}: its zones are not read, as no customer has one, so each event calls "
            "its whole tariff group. To call by zone, add a column `zone` to the customers file."
        )
        return events.drop(columns="zone")
    _check_zones(spells, events[~events["cancelled"]].assign(tariff_group=None))
    return events


def _check_zones(spells: pd.DataFrame, rows: pd.DataFrame) -> None:
    by_group = zones.by_group(spells)
    known = set().union(*by_group.values())
    for row in rows.dropna(subset="zone").drop_duplicates(["tariff_group", "zone"]).itertuples():
        if row.zone not in known:
            raise UserError(
                f"{row.file}, line {row.line}: no customer lies in the zone '{row.zone}'."
                f"{zones.choices(row.zone, known)}"
            )
        if row.zone not in by_group.get(row.tariff_group, known):
            raise UserError(
                f"{row.file}, line {row.line}: no customer of the group '{row.tariff_group}' lies in the "
                f"zone '{row.zone}'. Correct one of them."
            )


def _without_strays(side: Tables, spells: pd.DataFrame, note: Note) -> Tables:
    side = dict(side)
    groups = spells["tariff_group"].unique()
    meters = spells["meter_id"]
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
        rows = side[name]
        known = side["events"]["event_id"] if known is None else known
        strays = rows[rows[column].notna() & ~among(rows[column], known)]
        if len(strays):
            file, line, value = strays.iloc[0][["file", "line", column]]
            note(
                f"{file}, line {line}: {column} '{value}' is unknown.{suggestion(value, known)} "
                + (f"{len(strays):,} such rows are left out." if len(strays) > 1 else "The row is left out.")
            )
            side[name] = rows.drop(strays.index) if drop else rows
    return side


def listed(customers: pd.DataFrame) -> pd.DataFrame:
    """The rows of `customers` whose readings are used."""
    return customers[customers["listed"] & customers["first_reading"].notna()]


def possible_partitions(side: Tables, calendar: Calendar) -> Iterator[tuple[Partition, pd.DataFrame]]:
    """Each tariff group with each season that its meters' readings span, and those meters' `customers` rows.

    A group that its meters have left counts too, as it still has events to settle.
    """
    customers = listed(side["customers"])
    spells = side["enrolments"][among(side["enrolments"]["meter_id"], customers["meter_id"])]
    for group, own in spells.groupby("tariff_group"):
        members = customers[among(customers["meter_id"], own["meter_id"])]
        end = members["last_reading"].max() + pd.Timedelta(1, "us")
        for season in calendar.seasons_between(members["first_reading"].min(), end):
            yield Partition(group, season), members


def season_days(calendar: Calendar, season: str) -> range:
    """The UTC days, counted from 1970, whose readings can shape a season's loads."""
    start, end = (bound.value // 1000 // DAY for bound in calendar.season_bounds(season))
    return range(start - MARGIN_DAYS, end + MARGIN_DAYS + 1)


def with_tariffs(programme: Programme, prices: pd.DataFrame, seasons: pd.Series) -> pd.DataFrame:
    """Rows of `prices`: the input's, over the tariffs of the settings through these seasons and the next."""
    calendar = programme.calendar
    start, _ = calendar.season_bounds(seasons.min())
    _, end = calendar.season_bounds(seasons.max())
    covered = calendar.seasons_between(start, end + pd.Timedelta(days=1))
    return price_table(prices, programme.settings.tariffs, calendar, covered)
