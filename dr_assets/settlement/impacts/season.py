"""The load impacts of one tariff group's events of one season."""

import math
from functools import reduce

import numpy as np
import pandas as pd

from dr_assets.baselines.estimates import Span
from dr_assets.baselines.features import MEMORY_DAYS
from dr_assets.baselines.model import RECENT_DAYS
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.ids import among
from dr_assets.programme import queries, sectors, zones
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import POOLED, Partition, Results
from dr_assets.settlement import hold_outs
from dr_assets.settlement.by_zone import NO_ZONE
from dr_assets.settlement.hold_out_estimate import Z_95
from dr_assets.settlement.impacts import average
from dr_assets.settlement.impacts.event import SettledEvent, event_rows, under_each_subject
from dr_assets.settlement.impacts.loads import HOUR, EventHours, LoadSums, sum_shard
from dr_assets.tables.impacts import PERCENTILES

UNLABELLED = "unlabelled"
"""The profile of meters that have none."""


def season_impacts(programme: Programme, partition: Partition, out: Results) -> None:
    """Write `load_impacts` and `load_impact_totals`."""
    events = _settled_events(programme, partition)
    for sector, own in events.groupby("sector"):
        rows = _sector_rows(programme, partition, sector, own.set_index("event_id"))
        rows = with_impacts(rows.assign(sector=sector, zone=rows["zone"].mask(rows["zone"] == NO_ZONE)))
        out.write("load_impacts", rows[rows["period"] == "hour"])
        out.write("load_impact_totals", rows[rows["period"] != "hour"])


def with_impacts(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the impact, its percentiles (impact + z * SE) and the figures per customer."""
    from scipy.special import ndtri

    impact_kwh = rows["reference_kwh"] - rows["observed_kwh"]
    rows = rows.assign(impact_kwh=impact_kwh, se_kwh=rows["se_kwh"].where(impact_kwh.notna()))
    for name, share in PERCENTILES.items():
        rows[name] = impact_kwh + ndtri(share) * rows["se_kwh"]
    for name in ("reference_kwh", "observed_kwh", "impact_kwh", "se_kwh"):
        rows[f"{name}_per_customer"] = rows[name] / rows["meters"]
    return rows


def _settled_events(programme: Programme, partition: Partition) -> pd.DataFrame:
    """A row for each event and sector with a settled meter, in time order."""
    scope = ([partition.group], [partition.season])
    key = ["event_id", "sector"]
    rows = programme.read("event_settlements", *scope, where=[("meters", ">", 0)])
    best = rows.loc[rows["is_best_estimate"].eq(True), [*key, "reduction_kwh", "meters"]]
    rows = rows[rows["is_champion"]].merge(best, "left", key, suffixes=("", "_best"))
    rows = rows.merge(programme.read("hold_outs", *scope, columns=[*key, "hold_out_weight"]), "left")
    where = [("event_id", "in", sorted(set(rows["event_id"])))]
    columns = ["event_id", "end", "direction"]
    rows = rows.merge(programme.read("events", [partition.group], columns=columns, where=where))
    best_kwh = rows["reduction_kwh_best"] * rows["meters"] / rows["meters_best"]
    return rows.assign(
        sd_kwh=(rows["q95_kwh"] - rows["reduction_kwh"]) / Z_95,
        gap_kwh=(rows["reduction_kwh"] - best_kwh).fillna(0),
        hold_out_weight=rows["hold_out_weight"].where(rows["method"] == hold_outs.COMBINED, 0.0),
    ).sort_values(["start", "event_id"])


def _sector_rows(
    programme: Programme, partition: Partition, sector: str, events: pd.DataFrame
) -> pd.DataFrame:
    """Each event's rows, and those of the average event of each direction."""
    group = partition.group
    stored_in = sorted({group, *queries.movers(programme, group)["tariff_group"]})
    everyone = programme.read("meters", stored_in, None, ["meter_id", "zone"], [("sector", "==", sector)])
    labels = everyone.set_index("meter_id").fillna(NO_ZONE)
    labels["profile"] = _profiles(programme, stored_in, partition.season, everyone["meter_id"])
    enrolled = [("event_id", "in", list(events.index)), ("reason", "!=", "not_enrolled")]
    columns = ["event_id", "meter_id", "called", "reason"]
    accounts = programme.read("participation", [group], columns=columns, where=enrolled)
    accounts = accounts[among(accounts["meter_id"], everyone["meter_id"])]

    rows = _event_rows(programme, group, events, labels).merge(_counts(accounts, labels), "left")
    if sector != sectors.RESIDENTIAL or (labels["profile"] == UNLABELLED).all():
        rows = rows[rows["profile"] == POOLED]
    if zones.of_meters(programme).empty:
        rows = rows[rows["zone"] == POOLED]
    terms = events[["direction", "method"]].assign(is_average=False, events=1)
    parts = [rows.join(terms, "event_id")]
    for direction, own in events.groupby("direction"):
        held_out = _held_out(accounts, own.index)
        correlation = average.correlations(own["hold_out_weight"].to_numpy(), held_out)
        averages = average.average_rows(rows[rows["event_id"].isin(own.index)], own, correlation)
        method = own["method"].iloc[0] if own["method"].nunique() == 1 else "several"
        parts.append(averages.assign(direction=direction, method=method, is_average=True))
    return pd.concat(parts, ignore_index=True)


def _event_rows(programme: Programme, group: str, events: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """`labels` holds each meter's `zone` and `profile`."""
    segments = labels.groupby(["zone", "profile"])
    meters = queries.called_meters(programme, group, list(events.index))
    meters = meters[among(meters["meter_id"], labels.index)]
    margin_hours = math.ceil(programme.settings.baselines.rebound_hours)
    spans = {event.Index: Span(event.start, event.end) for event in events.itertuples()}
    hours = {event_id: _hours(programme.calendar, span, margin_hours) for event_id, span in spans.items()}
    first = min(each.history_start for each in hours.values())
    last = max(each.end for each in hours.values())
    signals = queries.signals(programme, group, first, last)
    weather = queries.weather(programme, first, last)
    by_shard = programme.map(
        sum_shard,
        programme.shards(meters, first, last, ("loads", "settlement_intervals")),
        group=group,
        signals=signals,
        weather=weather,
        events=hours,
        segments=segments.ngroup(),
        clear_hours=int(np.fmax(events["clear_hours"].astype(float).max(), margin_hours)),
    )
    sums = reduce(_added, by_shard)
    settled = [
        SettledEvent(event_id, span, hours[event_id], sums[event_id], events.at[event_id, "sd_kwh"])
        for event_id, span in spans.items()
    ]
    named = segments.size().index.to_frame(index=False)
    shared = {"segments": named, "signals": signals.untold(), "weather": weather}
    return pd.concat(programme.map(event_rows, settled, **shared), ignore_index=True)


def _added(first: dict[str, LoadSums], second: dict[str, LoadSums]) -> dict[str, LoadSums]:
    return (
        first | second | {event_id: first[event_id] + second[event_id] for event_id in first.keys() & second}
    )


def _hours(calendar: Calendar, event: Span, margin_hours: int) -> EventHours:
    """The day on which the event starts, and further if the hours of its rise or rebound lie outside that."""
    midnight = calendar.midnight(event.start)
    first_hour = min((event.start - midnight) // HOUR - margin_hours, 0)
    last_hour = math.ceil((event.end - midnight) / HOUR) + margin_hours
    return EventHours(
        history_start=calendar.midnight(event.start, -RECENT_DAYS - MEMORY_DAYS),
        start=midnight + first_hour * HOUR,
        end=max(midnight + last_hour * HOUR, calendar.midnight(event.start, 1)),
    )


def _profiles(programme: Programme, groups: list[str], season: str, meters: pd.Series) -> pd.Series:
    """By meter id: its profile in that season, as text."""
    labels = programme.read("profile_labels", groups, [season], ["meter_id", "profile"])
    names = labels.set_index("meter_id")["profile"].astype("str")
    return names.reindex(meters).fillna(UNLABELLED)


def _counts(accounts: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """The meters called and enrolled, by event and subject."""
    key = ["event_id", "zone", "profile"]
    called = accounts.join(labels, "meter_id").groupby(key)["called"]
    counts = called.agg(called_meters="sum", enrolled_meters="size").reset_index()
    return under_each_subject(counts).groupby(key, as_index=False).sum()


def _held_out(accounts: pd.DataFrame, event_ids: pd.Index) -> np.ndarray:
    """1 by event and meter where it was held out."""
    accounts = accounts[accounts["event_id"].isin(event_ids)]
    places, meters = pd.factorize(accounts["meter_id"])
    held_out = np.zeros((len(event_ids), len(meters)))
    held_out[event_ids.get_indexer(accounts["event_id"]), places] = accounts["reason"] == "held_out"
    return held_out
