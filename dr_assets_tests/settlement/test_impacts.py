import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.report.impacts_workbook import workbook
from dr_assets.settlement.impacts import average
from dr_assets.settlement.impacts.season import with_impacts
from harness.impact_scores import coverage, errors, muggy_summer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ENERGY = ["reference_kwh", "observed_kwh", "impact_kwh"]


@pytest.fixture(scope="module")
def summer():
    frames, truth = muggy_summer(2, homes=100, events=6, days=60)
    programme = dr.Programme(**frames, timezone="UTC")
    return programme, dr.export_impacts(programme), truth


def test_percentiles_of_a_worked_example():
    rows = with_impacts(pd.DataFrame([{"reference_kwh": 2, "observed_kwh": 1.5, "se_kwh": 0.1, "meters": 4}]))
    found = rows.loc[0, ["q10_kwh", "q30_kwh", "q50_kwh", "q70_kwh", "q90_kwh", "impact_kwh_per_customer"]]
    assert found.tolist() == pytest.approx([0.372, 0.448, 0.5, 0.552, 0.628, 0.125], abs=5e-4)


def test_the_events_hours_are_the_settlement(summer):
    programme, rows, _ = summer
    settled = programme.read("event_settlements").query("is_champion").set_index("event_id")
    whole = rows.query("profile == 'all' and not is_average")
    totals = whole.query("period == 'event'").set_index("event_id")
    theirs = ["baseline_kwh", "actual_kwh", "reduction_kwh"]
    assert np.allclose(whole.query("event_share == 1").groupby("event_id")[ENERGY].sum(), settled[theirs])
    shared = ["q05_kwh", "q95_kwh", "meters"]
    assert np.allclose(totals[[*ENERGY, *shared]], settled[[*theirs, *shared]])
    assert totals[["called_meters", "enrolled_meters"]].drop_duplicates().to_numpy().tolist() == [[75, 100]]


def test_profiles_hours_and_events_add_up(summer):
    _, rows, _ = summer
    key = ["event_id", "period", "hour_ending"]
    profiles = rows.query("profile != 'all'")
    whole = rows.query("profile == 'all'")
    assert profiles["profile"].nunique() > 1
    assert np.allclose(*(part.groupby(key, dropna=False)[ENERGY].sum() for part in (profiles, whole)))
    hours = whole.query("period == 'hour'")
    days = whole.query("period == 'day'")
    assert np.allclose(*(part.groupby("event_id", dropna=False)[ENERGY].sum() for part in (hours, days)))
    means = hours.query("not is_average").groupby("hour_ending")[ENERGY].mean()
    assert means.index.tolist() == list(range(1, 25))
    assert np.allclose(hours.query("is_average")[ENERGY], means)


def test_the_percentiles_hold_the_planted_truth(summer):
    _, rows, truth = summer
    found = errors(rows, truth)
    assert 68 <= coverage(found).loc[("one event", "hour outside"), "10th to 90th"] <= 93
    averages = found.query("is_average")
    assert averages["z"].abs().max() < 3
    # Pre-cooling and rebound stand clear of their errors.
    assert (averages.query("hour_ending in (16, 20)")["q95_kwh"] < 0).all()


@pytest.mark.slow
def test_the_average_of_pretend_events_holds_zero():
    """Each of twelve groups has days of its own, so their errors are independent."""
    random = np.random.default_rng(0)
    times = pd.date_range("2024-06-01", periods=24 * 40, freq="h", tz="UTC")
    names = [f"G{number}" for number in range(12)]
    days = random.normal(0, 1, (len(names), 40)).repeat(24, axis=1)
    kw = 50 + 5 * np.sin(times.hour.to_numpy() / 4) + days + random.normal(0, 1, days.shape)
    readings = pd.DataFrame(kw.T, times.rename("time"), names).melt(ignore_index=False, var_name="meter_id")
    starts = times[24 * np.array([26, 31, 37]) + 17]
    events = pd.DataFrame(
        {"event_id": ["P1", "P2", "P3"], "start": starts, "end": starts + pd.Timedelta("2h")}
    )
    groups = pd.DataFrame({"meter_id": names, "tariff_group": names, "sector": "commercial"})
    programme = dr.Programme(
        readings.rename(columns={"value": "kwh"}),
        customers=groups,
        events=events.merge(groups[["tariff_group"]], "cross"),
        timezone="UTC",
    )
    rows = dr.export_impacts(programme)
    held = coverage(errors(rows)).loc["average event"]
    assert held.loc["event", "5th to 95th"] >= 83
    assert 70 <= held.loc["hour outside", "10th to 90th"] <= 95
    totals = rows.query("is_average and period == 'event'").set_index("tariff_group")[ENERGY]
    assert np.allclose(totals.loc["all"], totals.loc[names].sum())


def test_the_same_hold_out_shares_its_errors_and_a_new_one_does_not():
    draws = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]], float)
    found = average.correlations(np.array([1, 1, 1, 0, 0.0]), draws)
    shared = average.MODEL_CORRELATION
    assert [found[0, 1], found[0, 2], found[0, 3], found[3, 4]] == pytest.approx([shared, 0, 0, shared])


def test_half_hours_midnight_a_clock_change_and_gaps():
    zone = "Europe/London"
    times = pd.date_range("2024-09-15", "2024-11-02", freq="30min", tz=zone)
    kwh = pd.DataFrame(np.random.default_rng(0).normal(5, 0.02, (len(times), 8)), times.rename("time"))
    windows = {
        "change": ("2024-10-27 17:30", "2024-10-27 19:00"),
        "late": ("2024-10-30 23:00", "2024-10-31 01:00"),
    }
    events = pd.DataFrame(windows, ["start", "end"]).T.map(lambda text: pd.Timestamp(text, tz=zone))
    for start, end in events.itertuples(index=False):
        kwh[(times >= start) & (times < end)] -= 1
    kwh.loc["2024-10-30 06:00":"2024-10-30 11:30", 0] = np.nan
    kwh.loc["2024-10-30 13:00":"2024-10-30 17:30"] = np.nan
    readings = kwh.rename(columns="S{}".format).melt(
        ignore_index=False, var_name="meter_id", value_name="kwh"
    )
    customers = readings[["meter_id"]].drop_duplicates().assign(tariff_group="G", sector="commercial")
    programme = dr.Programme(
        readings.dropna(),
        customers=customers.reset_index(drop=True),
        events=events.rename_axis("event_id").assign(tariff_group="G"),
        timezone=zone,
    )
    hours = programme.read("load_impacts")
    change = hours.query("event_id == 'change'")
    assert change["hour_ending"].tolist() == [1, 2, *range(2, 25)]
    assert np.allclose(change["impact_kwh"], change["hour_ending"].map({18: 8, 19: 16}).fillna(0), atol=0.5)
    late = hours.query("event_id == 'late'").set_index("hour_ending")["impact_kwh"]
    expected = pd.Series(0.0, range(1, 28))
    expected.loc[24:25] = 16
    expected.loc[14:18] = np.nan
    assert np.allclose(late, expected, atol=0.5, equal_nan=True)


def test_the_workbook_has_the_figures_and_no_formula(summer):
    _, rows, _ = summer
    rows = rows.query("is_average or event_id == 'E0'").replace({"event_id": {"E0": "=1+1\x07"}})
    book = openpyxl.load_workbook(io.BytesIO(workbook(rows, "UTC")))
    assert book.sheetnames == ["Summary", "Average event", "Events", "Profiles", "Per customer", "Notes"]
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    header, *lines = book["Summary"].values
    summary = pd.DataFrame(lines, columns=header)
    totals = rows.query("profile == 'all' and period == 'event'")
    assert summary["Event"].tolist() == ["Average event", "=1+1?"]
    assert np.allclose(
        summary[["Load impact, kWh", "10th percentile, kWh"]], totals[["impact_kwh", "q10_kwh"]]
    )
    assert np.allclose(summary["Weighted temperature, °F"], totals["temperature_c"] * 1.8 + 32)


def test_a_wrong_season_or_file_name_is_refused(summer, tmp_path):
    programme, _, _ = summer
    with pytest.raises(dr.UserError, match=r"'2023' has no settled event.*2024-06-summer"):
        dr.export_impacts(programme, season="2023")
    with pytest.raises(dr.UserError, match=r"must end in \.xlsx"):
        dr.export_impacts(programme, tmp_path / "impacts.csv")
