"""The rows that the OpenADR reader gives, as rows like those of an events file and a commitments file."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.errors import UserError
from dr_assets.programme.targets import Aim, Targets
from dr_assets.project.settings import Settings

_TERMS = ["start", "end", "direction", "reward_per_kwh", "price_cap", "bid_kw"]
_EVENT_COLUMNS = ["event_id", *Aim._fields, *_TERMS, "cancelled", "held_out", "file", "line"]
_CONTENT = ["event_id", "targets", "cancelled", "start", "end", "direction", "committed_kw", "reward_per_kwh"]
_COPY = ["file", "copy"]


class Resolved(NamedTuple):
    events: pd.DataFrame
    """Those of the other files too."""
    setpoints: pd.DataFrame
    """Rows like those of `commitments`. `is_clear` unless the power could be each target's or their sum."""
    openadr_intervals: pd.DataFrame


def resolve(
    rows: pd.DataFrame, spells: pd.DataFrame, settings: Settings, note: Callable[[str], None]
) -> Resolved:
    """`rows` are those of all the events files, and `spells` those of the customers file."""
    if "openadr_id" not in rows:
        _refuse_contradictions(rows)
        return Resolved(rows, pd.DataFrame(), pd.DataFrame())
    targets = Targets(spells, settings.sources("events"), settings.control_group)
    events = []
    setpoints = []
    ranked = []
    for name, copies in rows.groupby("openadr_id"):
        event = _newest(copies)
        first = event.iloc[0]
        place = f"{first['file']}, line {first['line']}: event '{name}'"
        asking = event.dropna(subset="direction")
        if first["cancelled"] and asking.empty:
            note(f"{place} is cancelled.")
            continue
        named = targets.named(first["targets"], place)
        aims = targets.aims(named, place) if named else []
        if aims and not first["cancelled"] and pd.notna(first["priority"]):
            ranked += _ranked(event, aims, place)
        if not aims or asking.empty:
            reason = "asks for no change" if aims else "calls none of the customers"
            note(f"{place} is left out, as it {reason}.")
            continue
        if (count := asking["event_id"].nunique()) > 1:
            note(f"{place} pauses or changes direction, so it is {count} events, up to '{name}.{count}'.")
        for _, window in asking.groupby("event_id"):
            events += [_window(window, settings, place) | aim._asdict() for aim in aims]
        if not first["cancelled"]:
            setpoints.append(_with_scope(asking, named))
    _refuse_overruled(ranked)
    others = rows[rows["openadr_id"].isna()].reindex(columns=_EVENT_COLUMNS)
    whole = pd.concat([others, pd.DataFrame(events, columns=_EVENT_COLUMNS)], ignore_index=True)
    text = dict.fromkeys(("event_id", *Aim._fields, "direction"), "str")
    numbers = dict.fromkeys(("reward_per_kwh", "price_cap", "bid_kw"), float)
    times = dict.fromkeys(("start", "end"), "datetime64[us, UTC]")
    whole = whole.astype(text | numbers | times | {"cancelled": bool, "held_out": bool, "line": int})
    _refuse_contradictions(whole)
    if not setpoints:
        return Resolved(whole, pd.DataFrame(), pd.DataFrame())
    asked = pd.concat(setpoints, ignore_index=True)
    return Resolved(whole, asked.dropna(subset="committed_kw"), _joined(asked, "interval_id"))


def with_setpoints(
    commitments: pd.DataFrame, setpoints: pd.DataFrame, note: Callable[[str], None]
) -> pd.DataFrame:
    """The power that an event dispatches is its commitment, unless the commitments file has one for it."""
    if setpoints.empty:
        return commitments
    setpoints = setpoints[~setpoints["event_id"].isin(commitments["event_id"])]
    for row in setpoints[~setpoints["is_clear"]].itertuples():
        raise UserError(
            f"{row.file}, line {row.line}: event '{row.event_id}' dispatches {row.committed_kw:,g} kW to "
            "several targets, which may be each one's or their sum. Record what the market accepted with "
            f"`dr accept --event {row.event_id}`."
        )
    if setpoints.empty:
        return commitments
    note(f"OpenADR events whose relative setpoint is their commitment: {setpoints['event_id'].nunique():,}.")
    rows = _joined(setpoints, "committed_kw").reindex(columns=[*commitments.columns.union(["file", "line"])])
    return pd.concat([commitments, rows.astype(commitments.dtypes)], ignore_index=True)


def _newest(copies: pd.DataFrame) -> pd.DataFrame:
    """The rows of an event's newest copy. A cancelled one takes the times of the last that had some."""
    each = [rows for _, rows in copies.groupby(_COPY)]
    is_dated = copies["modified"].notna().all()
    if is_dated:
        # A notice of deletion repeats the time of the event's last change.
        each.sort(key=lambda rows: (rows["modified"].iloc[0], rows["cancelled"].iloc[0]))
    else:
        each.sort(key=lambda rows: rows["cancelled"].iloc[0])
    newest = each[-1].reset_index(drop=True)
    last = newest.iloc[0]
    if last["cancelled"]:
        timed = [rows for rows in each if rows["direction"].notna().any()]
        return timed[-1].assign(cancelled=True) if timed else newest
    for rows in each[:-1]:
        other = rows.iloc[0]
        is_older = is_dated and other["modified"] < last["modified"]
        if not is_older and not rows[_CONTENT].reset_index(drop=True).equals(newest[_CONTENT]):
            raise UserError(
                f"{last['file']}, line {last['line']}: event '{last['openadr_id']}' differs from that of "
                f"{other['file']}, line {other['line']}, and no `modificationDateTime` says which is newer. "
                "Keep one, or give each its own `id`."
            )
    return newest


def _window(requests: pd.DataFrame, settings: Settings, place: str) -> dict[str, Any]:
    if requests["reward_per_kwh"].nunique(dropna=False) > 1:
        raise UserError(
            f"{place} has a reward that changes between its intervals, and customers get one rate for an "
            'event. Give that payload the meaning "ignore", and record the prices as commitments.'
        )
    if requests["committed_kw"].isna().nunique() > 1:
        raise UserError(f"{place} has a relative setpoint in only some of its intervals. Give each one.")
    own = settings.payments.currency.upper()
    # A symbol such as $ cannot be compared with a code.
    if own.isalpha() and (foreign := set(requests["currency"].dropna()) - {own}):
        raise UserError(f"{place} has a reward in {min(foreign)}, but `[payments] currency` is {own}.")
    return {**requests.iloc[0], "end": requests["end"].max(), "price_cap": np.nan, "bid_kw": np.nan}


def _with_scope(requests: pd.DataFrame, named: dict[str, set[str]]) -> pd.DataFrame:
    """Only the called deliver, so a setpoint is the whole event's. A lone zone is named, for plans."""
    is_clear = all(len(names) == 1 for kind, names in named.items() if kind != "all")
    zone = min(named["zone"]) if is_clear and named.keys() - {"all"} == {"zone"} else None
    return requests.assign(is_clear=is_clear, zone=zone, tariff_group=None)


def _joined(requests: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each run of an event's requests that agree in a column."""
    key = requests[["event_id", column]]
    runs = requests.groupby((key != key.shift()).any(axis=1).cumsum().to_numpy())
    return runs.first().assign(end=runs["end"].max())


class _Ranked(NamedTuple):
    start: pd.Timestamp
    end: pd.Timestamp
    asks: bool
    priority: float
    aims: list[Aim]
    place: str


def _ranked(event: pd.DataFrame, aims: list[Aim], place: str) -> list[_Ranked]:
    """An event's windows, and the times in which it asks for normal operation."""
    timed = event.dropna(subset="start")
    runs = _joined(timed.assign(asks=timed["direction"].notna()), "asks")
    return [_Ranked(row.start, row.end, row.asks, row.priority, aims, place) for row in runs.itertuples()]


def _refuse_overruled(windows: list[_Ranked]) -> None:
    """Shared hours count for the event that starts first, which must not be one that another overrules."""
    running: list[_Ranked] = []
    for later in sorted(windows, key=lambda each: (each.start, each.start - each.end, each.place)):
        running = [each for each in running if each.end > later.start]
        for earlier in running:
            keeper, other = (earlier, later) if earlier.asks else (later, earlier)
            if keeper.asks and other.priority < keeper.priority and _may_share(keeper.aims, other.aims):
                raise UserError(
                    f"{keeper.place} overlaps one of a higher priority ({other.place}), and would keep the "
                    "hours that they share. Shorten it to the time for which it ran."
                )
        running.append(later)


def _may_share(aims: list[Aim], others: list[Aim]) -> bool:
    return any(
        all(mine is None or theirs is None or mine == theirs for mine, theirs in zip(aim, other, strict=True))
        for aim in aims
        for other in others
    )


def _refuse_contradictions(rows: pd.DataFrame) -> None:
    """Each file is consistent in itself, but two may disagree."""
    if "file" not in rows or rows["file"].nunique() < 2:
        return
    key = ["event_id", "tariff_group"]
    all_cancelled = rows.groupby([*key, "file"])["cancelled"].transform("all")
    distinct = rows.assign(cancelled=all_cancelled).drop_duplicates([*key, *_TERMS, "cancelled"])
    for later in distinct[distinct.duplicated(key)].itertuples():
        earlier = distinct[(distinct[key] == [later.event_id, later.tariff_group]).all(axis=1)].iloc[0]
        raise UserError(
            f"{later.file}, line {later.line}: event '{later.event_id}' differs from that of "
            f"{earlier['file']}, line {earlier['line']}. Keep one of them."
        )
