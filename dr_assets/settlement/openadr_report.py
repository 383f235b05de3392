"""A settled event as an OpenADR 3 report, summed over the settled meters.

USAGE cannot be negative, so an interval of net export has a USAGE of 0 and a payload of our own. Then

    DELTA_USAGE = BASELINE - (USAGE - NET_EXPORT)
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.errors import UserError
from dr_assets.programme import zones
from dr_assets.programme.programme import Programme
from dr_assets.project.settings import suggestion

_ID = re.compile(r"[a-zA-Z0-9_-]{1,128}")
_LONGEST_NAME = 128
_DECIMALS = 6
_READING_TYPES = {
    "USAGE": "SUMMED",
    "NET_EXPORT": "SUMMED",
    "BASELINE": "ESTIMATED",
    "DELTA_USAGE": "ESTIMATED",
}


def report(
    programme: Programme,
    event_id: str,
    group: str | None,
    zone: str | None,
    client: str,
    program: str | None,
    note: Callable[[str], None],
) -> dict[str, Any]:
    """The body of a request to create the report. An OpenADR event is reported with all its windows."""
    if not 0 < len(client) <= _LONGEST_NAME:
        raise UserError(f"The client's name must have 1 to {_LONGEST_NAME} characters.")
    periods = programme.read("openadr_intervals")
    whole = periods.set_index("event_id")["openadr_id"].to_dict().get(event_id, event_id)
    periods = periods[periods["openadr_id"] == whole].sort_values("start")
    event_ids = sorted(set(periods["event_id"])) or [event_id]
    settled, is_complete = _settled(programme, event_ids, group, zone, note)
    header = {"eventID": re.sub(r"[^a-zA-Z0-9_-]", "_", whole)[:_LONGEST_NAME]}
    if header["eventID"] != whole:
        note(f"An OpenADR id has only letters, digits, - and _, so the report's is '{header['eventID']}'.")
    if program is None and periods["program_id"].notna().any():
        program = periods["program_id"].iloc[0]
    if program is not None:
        if not _ID.fullmatch(program):
            raise UserError(
                f"The program id '{program}' may have only letters, digits, - and _. Give another."
            )
        header["programID"] = program

    spans = periods if len(periods) else _own_periods(settled)
    intervals = [each for span in spans.itertuples() if (each := _interval(span, settled, is_complete))]
    kinds = {payload["type"] for interval in intervals for payload in interval["payloads"]}
    if "NET_EXPORT" in kinds:
        note("USAGE cannot be negative. Where the meters exported, it is 0 and NET_EXPORT has the energy.")
    descriptors = [
        {"payloadType": kind, "readingType": reading, "units": "KWH"}
        for kind, reading in _READING_TYPES.items()
        if kind in kinds
    ]
    descriptors += [{"payloadType": "DATA_QUALITY"}] * ("DATA_QUALITY" in kinds)
    return header | {
        "clientName": client,
        "reportName": " ".join(
            filter(None, (whole, group, zone, "simulated" * programme.settings.simulated))
        ),
        "payloadDescriptors": [{"objectType": "REPORT_PAYLOAD_DESCRIPTOR", **each} for each in descriptors],
        "resources": [{"resourceName": "AGGREGATED_REPORT", "intervals": intervals}],
    }


def _settled(
    programme: Programme,
    event_ids: list[str],
    group: str | None,
    zone: str | None,
    note: Callable[[str], None],
) -> tuple[pd.DataFrame, bool]:
    """Rows of `event_intervals` or `zone_intervals` with their `end`, and whether all the called are in."""
    name = event_ids[0]
    of_event = [("event_id", "in", event_ids)]
    events = programme.read("events", where=of_event)
    if events.empty:
        if len(programme.read("cancelled_events", where=of_event)):
            raise UserError(f"The event '{name}' is cancelled, so there is nothing to report.")
        known = programme.read("events", columns=["event_id"])["event_id"]
        raise UserError(f"There is no event '{name}', as of the last `dr run`.{suggestion(name, known)}")
    groups = sorted(set(events["tariff_group"]))
    if group not in (None, *groups):
        raise UserError(f"The event '{name}' calls {', '.join(groups)}, not '{group}'.")
    groups = [group] if group else groups
    called = programme.read("participation", groups, None, ["meter_id"], [*of_event, ("called", "==", True)])
    called = zones.within(programme, called, zone)
    whose = f" in the zone '{zone}'" if zone else ""
    if called.empty:
        raise UserError(f"The event '{name}' called nobody{whose}. See `participation.reason`.")
    where = [*of_event, ("zone", "==", zone)] if zone else of_event
    rows = programme.read("zone_intervals" if zone else "event_intervals", groups, where=where)
    if rows.empty:
        raise UserError(
            f"The event '{name}' has no settled meter{whose} yet. Add its readings and run `dr run`, or see "
            "`settlements.reason`."
        )
    meters = programme.read("zone_costs" if zone else "event_costs", groups, where=where)["meters"].sum()
    if meters < len(called):
        note(
            f"{len(called) - meters:,} of the {len(called):,} called meters are unsettled and are left out, "
            "so DATA_QUALITY is ESTIMATED."
        )
    return rows.assign(end=rows["ts"] + pd.to_timedelta(rows["minutes"], "min")), meters == len(called)


def _own_periods(settled: pd.DataFrame) -> pd.DataFrame:
    """For an event from a table: the settled intervals, joined where any group's are longer."""
    edges = pd.DatetimeIndex(sorted({*settled["ts"], *settled["end"]}))
    edges = edges[[not ((settled["ts"] < edge) & (edge < settled["end"])).any() for edge in edges]]
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:]}).reset_index(names="interval_id")


def _interval(span: Any, settled: pd.DataFrame, is_complete: bool) -> dict[str, Any] | None:
    """As much of a span as is settled. A reading that reaches beyond it is shared out by time."""
    starts = settled["ts"].clip(lower=span.start)
    ends = settled["end"].clip(upper=span.end)
    share = ((ends - starts) / (settled["end"] - settled["ts"])).clip(lower=0)
    inside = share > 0
    if not inside.any():
        return None
    usage, baseline = np.round(share @ settled[["actual_kwh", "baseline_kwh"]], _DECIMALS)
    kwh = {"USAGE": max(usage, 0.0), "BASELINE": baseline, "DELTA_USAGE": round(baseline - usage, _DECIMALS)}
    values: dict[str, Any] = {kind: float(value) for kind, value in kwh.items()}
    if usage < 0:
        values["NET_EXPORT"] = -float(usage)
    if not is_complete or (share[inside] < 1).any():
        values["DATA_QUALITY"] = "ESTIMATED"
    start = starts[inside].min()
    return {
        "id": int(span.interval_id),
        "intervalPeriod": {
            "start": f"{start:%Y-%m-%dT%H:%M:%SZ}",
            "duration": _duration(ends[inside].max() - start),
        },
        "payloads": [{"type": kind, "values": [value]} for kind, value in values.items()],
    }


def _duration(length: pd.Timedelta) -> str:
    minutes, seconds = divmod(max(round(length.total_seconds()), 1), 60)
    hours, minutes = divmod(minutes, 60)
    return "PT" + "".join(
        f"{count}{unit}" for count, unit in zip((hours, minutes, seconds), "HMS", strict=True) if count
    )


def as_rows(written: dict[str, Any]) -> pd.DataFrame:
    """A report with a row for each interval, and a column for each payload."""
    return pd.DataFrame(
        {"id": interval["id"], **interval["intervalPeriod"]}
        | {payload["type"]: payload["values"][0] for payload in interval["payloads"]}
        for interval in written["resources"][0]["intervals"]
    )
