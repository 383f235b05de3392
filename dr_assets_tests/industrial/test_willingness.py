import numpy as np
import pandas as pd
import pytest

from dr_assets.industrial.willingness import RATES, earlier_rates, site_events
from dr_assets.programme.deadline import Deadlines
from harness.factories import MONDAY, UTC

SITES = pd.DataFrame(
    {
        "meter_id": ["a", "b", "new-steel", "new-food"],
        "tariff_group": "G",
        "industry": ["steel", "food", "steel", "food"],
        "capacity_kw": [2000, np.nan, 2000, 2000],
    }
)


def cases(rows):
    """Rows are (day, hour, meter, participates, declared_kw, measured_kw); every site runs at 1,000 kW."""
    rows = pd.DataFrame(
        rows, columns=["day", "hour", "meter_id", "participates", "declared_kw", "reduction_kwh"]
    )
    rows["event_id"] = rows["day"].astype(str) + "-" + rows["hour"].astype(str)
    rows["start"] = UTC.instants(MONDAY + rows["day"].to_numpy(), rows["hour"].to_numpy() * 60)
    rows["end"] = rows["start"] + pd.Timedelta(hours=1)
    features = rows[["event_id", "meter_id", "start", "end"]].assign(
        baseline_kw=1000.0, peak_kw=1000.0, max_kw=1000.0, headroom_kw=800.0, spread_kw=10.0, days=15
    )
    events = rows[["event_id"]].drop_duplicates().assign(tariff_group="G", reward_per_kwh=0.5, price_cap=0.8)
    declarations = rows.dropna(subset="participates").assign(declared_price=0.2)
    settlements = rows.assign(hours=1.0, valid_response=rows["reduction_kwh"] >= rows["declared_kw"] / 2)
    found = site_events(features, SITES, events, declarations, settlements, Deadlines(UTC))
    return found.assign(**earlier_rates(found)).set_index(["event_id", "meter_id"])


def test_rates_worked_on_paper():
    found = cases([(0, 9, "a", True, 400, 300), (1, 9, "a", False, None, 0), (2, 9, "a", True, 500, 0)])
    # One acceptance in two: all sites and steel stay at (1 + 10 * 0.5) / 12, and so does the site.
    assert found.loc[("2-9", "a"), "participation_rate"] == pytest.approx(0.5)
    everyone = (0.75 + 10 * 0.8) / 11
    steel = (0.75 + 10 * everyone) / 11
    assert found.loc[("2-9", "a"), "delivery_rate"] == pytest.approx((0.75 + 0.5 * steel) / 1.5)
    assert found.loc[("2-9", "a"), ["declared_share", "price_share"]].tolist() == [0.25, 0.25]


def test_a_newcomer_gets_its_industrys_record():
    record = [
        row for day in range(40) for row in ((day, 9, "a", True, 400, 400), (day, 9, "b", False, None, 0))
    ]
    found = cases([*record, (50, 9, "new-steel", True, 1, 0), (50, 9, "new-food", True, 1, 0)]).loc["50-9"]
    for rate in ("participation_rate", "valid_response_rate"):
        assert found.loc[["new-steel", "new-food"], rate].tolist() == pytest.approx([0.9, 0.1])


def test_neither_the_same_day_nor_a_later_one_counts():
    def rates(measured):
        rows = [
            (0, 9, "a", True, 400, 300),
            (1, 9, "a", True, 400, measured),
            (1, 18, "a", True, 400, measured),
        ]
        return cases([*rows, (2, 9, "a", True, 400, measured)])[RATES]

    pd.testing.assert_frame_equal(rates(0).iloc[:3], rates(400).iloc[:3])
    assert rates(0)["shed_share"].iloc[3] < rates(400)["shed_share"].iloc[3]
