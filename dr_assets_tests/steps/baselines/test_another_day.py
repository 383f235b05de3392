"""A new day redoes little of the load forecasts, and ends where a run from nothing does."""

import pandas as pd
import pytest

from dr_assets.baselines.load_forecast import GroupForecaster
from dr_assets_tests.cohorts import Cohort, frames
from harness.runs import Run, write_project


def project_until(folder, last_day, revised_day=None):
    homes = Cohort("homes", 0, homes=4, last_day="2024-06-20")
    if revised_day:
        homes.kw.loc[revised_day] *= 1.5
    homes.kw = homes.kw.loc[:last_day]
    return write_project(folder, frames([homes]))


@pytest.mark.parametrize(
    ("revised_day", "first_redone"), [(None, "2024-06-13"), ("2024-06-10", "2024-06-06")]
)
@pytest.mark.release
def test_only_the_weeks_from_the_first_change_are_redone(tmp_path, monkeypatch, revised_day, first_redone):
    Run(project_until(tmp_path / "daily", "2024-06-16"), "baselines")
    redone = []
    forecast = GroupForecaster.day

    def noted(self, date, *rest, **options):
        redone.append(str(date))
        return forecast(self, date, *rest, **options)

    monkeypatch.setattr(GroupForecaster, "day", noted)
    daily = Run(project_until(tmp_path / "daily", "2024-06-17", revised_day), "baselines")
    assert (min(redone), max(redone)) == (first_redone, "2024-06-18")
    assert [partition.season for step, partition in daily.ran if step == "forecast_loads"] == [
        "2024-06-summer"
    ]
    whole = Run(project_until(tmp_path / "whole", "2024-06-17", revised_day), "baselines")
    rows = whole.table("load_forecasts")
    pd.testing.assert_frame_equal(daily.table("load_forecasts"), rows, check_exact=True)
    assert rows["ts"].diff().max() == pd.Timedelta(hours=1)
    assert rows["ts"].max() - rows["ts"].min() > pd.Timedelta(days=60)
