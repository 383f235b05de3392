"""What an event delivered, as an OpenADR 3 report."""

import json
from pathlib import Path
from typing import Any

from dr_assets.api.impacts import write_file
from dr_assets.api.in_memory import warn
from dr_assets.api.programme import Programme, checked
from dr_assets.settlement.openadr_report import report


def export_openadr(
    programme: Programme,
    event: str,
    path: str | Path | None = None,
    *,
    group: str | None = None,
    zone: str | None = None,
    client: str = "dr-assets",
    program: str | None = None,
) -> dict[str, Any]:
    """An event's usage, baseline and delivery as an OpenADR 3 report, summed over its settled meters.

    In each interval, DELTA_USAGE = BASELINE - USAGE, so a reduction is positive.

    Parameters
    ----------
    programme : Programme
    event : str
        The event's id. One that came from an OpenADR file is reported in that file's intervals.
    path : str or Path, optional
        Where to write the JSON. Without it, nothing is written.
    group, zone : str, optional
        Only the customers of this tariff group, and only those of this zone.
    client : str
        The report's `clientName`: the name by which the server knows you.
    program : str, optional
        The `programID`, which OpenADR 3.0 requires. By default it is the event's, unless that is plainly 3.1.

    Returns
    -------
    dict
        The body of a request to create the report. Energies are in kWh, and times in UTC.

    References
    ----------
    OpenADR Alliance, OpenADR 3.0.1 and 3.1.0. docs/openadr.md describes the payloads.

    Examples
    --------
    >>> event = programme.read("event_costs")["event_id"].iloc[0]
    >>> report = dr.export_openadr(programme, event, client="VEN-7")
    >>> [payload["type"] for payload in report["resources"][0]["intervals"][0]["payloads"]][:3]
    ['USAGE', 'BASELINE', 'DELTA_USAGE']
    """
    checked(programme, "event_intervals", "An OpenADR report")
    found = report(programme, event, group, zone, client, program, lambda text: warn(text, programme.notes))
    if path is not None:
        write_file(Path(path), f"{json.dumps(found, indent=2, allow_nan=False)}\n".encode())
    return found
