"""Taking days off the end of a copy of London, and adding one."""

import duckdb

from benchmarks.common import measure
from harness.runs import DR

LATE_IN_AUTUMN = "2013-11-25"


def hold_back(folder, last_day):
    """Drop the readings after a day."""
    for path in (folder / "readings").glob("*.csv.gz"):
        duckdb.sql(f"CREATE OR REPLACE TABLE days AS FROM read_csv('{path}', all_varchar = true)")
        duckdb.sql(f"COPY (FROM days WHERE Date <= '{last_day}') TO '{path}'")


def one_more_day(folder, verbose=False):
    """Add a day, a copy of the same weekday, and give the seconds that the next run takes."""
    days = f"read_csv('{folder}/readings/*.csv.gz', all_varchar = true)"
    [(last,)] = duckdb.sql(f"SELECT max(Date) FROM {days}").fetchall()
    duckdb.sql(
        f"""COPY (SELECT * REPLACE (DATE '{last}' + 1 AS Date) FROM {days}
        WHERE Date::DATE = DATE '{last}' - 6)
        TO '{folder}/readings/after_{last}.csv.gz'"""
    )
    return measure(*DR, "run", "-C", folder, show=verbose).seconds
