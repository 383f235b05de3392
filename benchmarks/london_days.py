"""Taking days off the end of a copy of London, and giving them back one by one."""

import datetime

import duckdb

from benchmarks.common import measure
from harness.runs import DR

LATE_IN_AUTUMN = datetime.date(2013, 11, 24)
EARLY_IN_WINTER = datetime.date(2013, 12, 13)
"""Their seasons' 85th and 13th days. Each is followed by an ordinary day, and then by one with an event."""


def hold_back(folder, last_day):
    """Move the readings after a day out of the project's `readings`, into `later.csv.gz`."""
    files = f"read_csv('{folder}/readings/*.csv.gz', all_varchar = true)"
    duckdb.sql(f"COPY (FROM {files} WHERE Date > '{last_day}') TO '{folder}/later.csv.gz'")
    for path in (folder / "readings").glob("*.csv.gz"):
        duckdb.sql(f"CREATE OR REPLACE TABLE days AS FROM read_csv('{path}', all_varchar = true)")
        duckdb.sql(f"COPY (FROM days WHERE Date <= '{last_day}') TO '{path}'")


def give_back(folder, after, until):
    """Put the readings of the days after one date and up to another into a new file."""
    later = f"read_csv('{folder}/*later.csv.gz', all_varchar = true)"
    days = f"FROM {later} WHERE Date > '{after}' AND Date <= '{until}'"
    duckdb.sql(f"COPY ({days}) TO '{folder}/readings/new_{until}.csv.gz'")


def more_days(folder, last_day, count, verbose=False):
    """Give back days one by one, and yield the seconds of each one's run."""
    for number in range(count):
        day = last_day + datetime.timedelta(number)
        give_back(folder, day, day + datetime.timedelta(1))
        yield measure(*DR, "run", "-C", folder, show=verbose).seconds
