from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dr_assets.demand.totals import Cohort, cell_sums, roster_ratio
from dr_assets_tests.demand.town import homes, some_days

DAYS = some_days(200)
USAGE = homes(DAYS, np.tile(np.linspace(3, 20, 30), 2), np.repeat([0, 1.0], 30), noise=0.02)
HOUSEHOLDS = pd.DataFrame(
    {
        "meter_id": USAGE.meters,
        "included": True,
        "block_segment": np.tile(np.repeat(["small", "large"], 15), 2),
        "portrait": np.repeat(["steady", "sensitive"], 30),
        "typical_kwh": USAGE.kwh.mean(axis=1),
    }
)


def totals(kwh, households=HOUSEHOLDS):
    cohort = Cohort.of(households)
    return cohort.totals(
        cell_sums(replace(USAGE, kwh=kwh), cohort.households, len(cohort.cells)), DAYS.date, 0.25
    )


def test_with_everybody_reporting_the_total_is_the_plain_sum():
    np.testing.assert_allclose(totals(USAGE.kwh).query("segment == 'total'")["kwh"], USAGE.kwh.sum(axis=0))


def test_meters_that_join_leave_or_go_silent_do_not_move_the_total():
    kwh = USAGE.kwh.copy()
    kwh[30::2, 120:], kwh[:30:3, :50], kwh[20:28, 80:83] = np.nan, np.nan, np.nan
    rows = totals(kwh)
    sums = rows.pivot_table("kwh", "date", "segmentation", "sum")
    assert (np.nansum(kwh, axis=0) / USAGE.kwh.sum(axis=0)).min() < 0.75
    for segmentation in ("whole", "blocks", "portraits"):
        np.testing.assert_allclose(sums[segmentation], USAGE.kwh.sum(axis=0), rtol=0.03)
    np.testing.assert_allclose(sums["blocks"], sums["portraits"])
    assert roster_ratio(rows) < 0.8


def test_a_day_that_few_reported_is_unknown_rather_than_low():
    kwh = USAGE.kwh.copy()
    kwh[5:, 70] = np.nan
    rows = totals(kwh)
    assert set(rows.loc[rows["kwh"].isna(), "date"]) == {pd.Timestamp(DAYS.date[70])}


def test_a_household_left_out_counts_only_toward_all_meters():
    total = totals(USAGE.kwh, HOUSEHOLDS.assign(included=np.arange(60) > 0)).iloc[0]
    assert total["kwh"] == pytest.approx(USAGE.kwh[1:, 0].sum())
    assert total["all_meters_kwh"] == pytest.approx(USAGE.kwh[:, 0].sum())
