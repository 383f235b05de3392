"""Writes small files and reads them back."""

import pandas as pd

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import read_readings

LONDON = "Europe/London"


def write(folder, content, name="site.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def read(path, zone=LONDON, notes=None, **settings):
    """All of a file's readings in one order, with plain text for the categories."""
    source = ReadingsSource(path=path.name, **settings)
    frame = pd.concat(read_readings(path, source, zone, [] if notes is None else notes))
    frame = frame.astype({"meter_id": "str", "channel": "str"})
    return frame.sort_values(["meter_id", "channel", "ts", "kwh"], ignore_index=True)


def rows(frame, *columns):
    """Tuples of the columns, with instants as UTC text."""
    shown = frame.assign(
        **{c: frame[c].dt.strftime("%m-%d %H:%M") for c in frame.select_dtypes("datetimetz")}
    )
    return list(shown[list(columns)].itertuples(index=False, name=None))


def series_text(stamps, values=None, header="time,kwh"):
    values = range(1, len(stamps) + 1) if values is None else values
    return (
        "\n".join([header, *(f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))]) + "\n"
    )
