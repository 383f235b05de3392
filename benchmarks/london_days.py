"""Taking days off the end of a copy of London, and adding days."""

import datetime

import duckdb

from benchmarks.common import measure
from harness.runs import DR

LAST_DAY = datetime.date(2013, 12, 31)
LATE_IN_AUTUMN = datetime.date(2013, 11, 24)
"""The season's 85th day. The next is an ordinary one, and the one after it has the season's 14th event."""


def hold_back(folder, last_day):
    """Drop the readings after a day."""
    for path in (folder / "readings").glob("*.csv.gz"):
        duckdb.sql(f"CREATE OR REPLACE TABLE days AS FROM read_csv('{path}', all_varchar = true)")
        duckdb.sql(f"COPY (FROM days WHERE Date <= '{last_day}') TO '{path}'")


def more_days(folder, last_day, count, verbose=False):
    """Add days one by one, each a copy of the week before, and yield the seconds of each one's run."""
    duckdb.sql(
        f"""CREATE OR REPLACE TABLE days AS SELECT * REPLACE (Date::DATE + 7 AS Date)
        FROM read_csv('{folder}/readings/*.csv.gz', all_varchar = true)
        WHERE Date::DATE > DATE '{last_day}' - 7"""
    )
    for number in range(1, count + 1):
        day = last_day + datetime.timedelta(number)
        duckdb.sql(f"COPY (FROM days WHERE Date = '{day}') TO '{folder}/readings/new_{day}.csv.gz'")
        yield measure(*DR, "run", "-C", folder, show=verbose).seconds
