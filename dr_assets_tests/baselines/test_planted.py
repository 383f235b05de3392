"""Settlement and load forecasts of simulated groups."""

import copy

import numpy as np
import pandas as pd
import pytest

from dr_assets import Programme
from dr_assets_tests.cohorts import EVENT_DAYS, ZONE, Cohort, frames

DAYS = EVENT_DAYS[-6:]


def renamed(cohort, name):
    twin = Cohort(name, 0)
    twin.kw = copy.deepcopy(cohort.kw).set_axis(twin.ids, axis=1)
    return twin


@pytest.fixture(scope="module")
def cohorts():
    plain = Cohort("plain", 0)
    warm, solar = renamed(plain, "warm").call_on(DAYS), Cohort("solar", 0)
    warm.kw[warm.kw.index.strftime("%Y-%m-%d").isin(DAYS) & warm.kw.index.hour.isin([14, 15, 16])] += 0.25
    solar.kw -= 2.5 * np.cos((solar.kw.index.hour.to_numpy()[:, None] - 12) / 13 * np.pi).clip(0) ** 2
    solar.call_on(DAYS[::2], hours=("11:00", "14:00")).call_on(DAYS[1::2])
    uncalled = Cohort("uncalled", 0)
    uncalled.kw.iloc[: 70 * 24, :10] = np.nan
    uncalled.kw.iloc[80 * 24 + 12, 20] = np.nan
    return {cohort.name: cohort for cohort in (plain.call_on(DAYS), warm, solar, uncalled)}


@pytest.fixture(scope="module")
def programme(cohorts):
    settings = {"bids": {"lead_days": 2}, "baselines": {"match_comparison_homes": False}}
    return Programme(**frames(cohorts.values(), **settings))


def champions(programme, group):
    return programme.read("event_settlements", groups=[group]).query("is_champion").sort_values("start")


def test_solar_homes_settle_at_noon_and_in_the_evening(programme):
    assert champions(programme, "solar")["reduction_kwh"].tolist() == pytest.approx([36] * 6, abs=9)


def test_pre_heating_is_left_out_and_said(programme):
    plain, warm = champions(programme, "plain"), champions(programme, "warm")
    np.testing.assert_allclose(warm["reduction_kwh"], plain["reduction_kwh"], rtol=0.05)
    assert (set(plain["clear_hours"]), warm["clear_hours"].min()) == ({2}, 3)
    assert warm["rise_kwh"].mean() == pytest.approx(2 * 40 * 0.25, rel=0.1)
    (note,) = (note for note in programme.notes if "pre-heating" in note)
    assert "of warm was unusually high ahead of 6 of its 6 events" in note


def test_load_is_forecast_for_tomorrow_and_sixty_days_as_if_no_event_were_called(programme, cohorts):
    rows = programme.read("load_forecasts", groups=["solar"]).set_index("ts").sort_index().tz_convert(ZONE)
    assert (str(rows.index[0].date()), str(rows.index[-1].date())) == ("2024-03-31", "2024-05-31")
    assert rows["issued"].iloc[-1] == pd.Timestamp("2024-05-30 12:00", tz=ZONE)
    read = rows.dropna(subset="actual_kw")
    np.testing.assert_allclose(read["actual_kw"], cohorts["solar"].kw.sum(axis=1)[read.index[0] :], atol=1e-3)
    noon = rows.loc[f"{DAYS[0]} 11:00" : f"{DAYS[0]} 13:00"]
    assert noon["q95_kw"].max() < 0
    assert (noon["q50_kw"] - noon["actual_kw"]).mean() == pytest.approx(12, abs=1)


def test_joiners_and_a_missed_reading_leave_the_forecast_sound(programme):
    rows = programme.read("load_forecasts", groups=["uncalled"]).dropna(subset="actual_kw")
    assert sorted(set(rows["meters"])) == [30, 40]
    assert len(rows) == 60 * 24 - 1
    assert (rows["q50_kw"] / rows["actual_kw"] - 1).abs().max() < 0.15
    assert 0.8 <= rows["actual_kw"].between(rows["q05_kw"], rows["q95_kw"]).mean() <= 0.98
