import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from dr_assets.demand import tariff
from dr_assets.demand.daily import Usage
from dr_assets.project.sections.demand import BlockTariff, Demand

BLOCKS = BlockTariff(limits_kwh=(200, 400), prices_per_kwh=(0.1, 0.2, 0.4), cycle_start_day=11)
DATES = np.arange("2024-01-05", "2024-03-20", dtype="datetime64[D]")


def test_bills_worked_by_hand():
    kwh = np.array([0, 200, 250, 400, 450.0])
    np.testing.assert_allclose(tariff.bill(kwh, BLOCKS), [0, 20, 30, 60, 80])
    assert list(tariff.block_of(kwh, BLOCKS.limits_kwh)) == [1, 1, 2, 2, 3]


def test_only_complete_cycles_of_occupied_homes_are_billed():
    kwh = np.array([[7.0], [15], [10], [0.1]]).repeat(len(DATES), axis=1)
    kwh[0, 20:22], kwh[2, :10] = np.nan, np.nan
    found = tariff.review(Usage(pd.Index(list("abcd")), DATES, kwh), BLOCKS, Demand())
    bills = found.bills
    assert list(bills["meter_id"]) == list("aabbc")
    assert list(bills["cycle_start"].astype(str)[:2]) == ["2024-01-11", "2024-02-11"]
    assert list(bills["kwh"]) == [7 * 31, 7 * 29, 15 * 31, 15 * 29, 10 * 29]
    assert list(bills["interpolated_days"]) == [2, 0, 0, 0, 0]
    assert list(found.households["near_limit"]) == [True, False, False]
    assert list(found.households["cycles_near_limit"]) == [2, 1, 0]

    breakdown = tariff.breakdown(found.tally, DATES, BLOCKS)
    assert list(breakdown["households"]) == [0, 1, 1, 0, 2, 1]
    assert list(breakdown["kwh"][:3]) == [400, 217, 65]
    assert breakdown["revenue"].sum() == pytest.approx(bills["bill"].sum())


def test_the_suggestions_are_the_least_change_that_passes():
    means = np.arange(1, 101) * 5 - 0.5
    checks = tariff.design_checks(means, BLOCKS)
    assert list(checks["value"]) == [0.4, 0.8, 2]
    assert not checks["passes"].any()
    assert list(checks["suggested"]) == pytest.approx([400, 475, 0.3])
    mended = BlockTariff(limits_kwh=(400, 475), prices_per_kwh=(0.1, 0.2, 0.3))
    assert tariff.design_checks(means, mended)["passes"].all()


@pytest.mark.parametrize(
    ("limits", "prices", "message"),
    [((400, 200), (1, 2, 3), "must rise"), ((200,), (1, 2, 3), "one price for each")],
)
def test_blocks_that_do_not_fit_together_are_refused(limits, prices, message):
    with pytest.raises(ValidationError, match=message):
        BlockTariff(limits_kwh=limits, prices_per_kwh=prices)
