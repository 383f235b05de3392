from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dr_assets import Programme
from dr_assets.demo.factories import simulate_factories
from dr_assets.report.blocks import Chart, Text
from dr_assets.report.sections.industrial import sections
from dr_assets_tests.support import copy_real_project, report_source, with_study
from harness.factories import MONDAY, UTC, frames, site_outlook
from harness.runs import Run, write_project

pytestmark = pytest.mark.slow

LAST = MONDAY + 100
FEW_LABELS = {"min_labels": 30, "days": 8}


@pytest.fixture(scope="module")
def factories():
    return simulate_factories(UTC, MONDAY, LAST, seed=3, sites=12)


@pytest.fixture(scope="module")
def programme(factories):
    return Programme(**frames(factories, UTC, industrial=FEW_LABELS))


def outlook(programme, start, hours=3, event_id=None):
    end = start + pd.Timedelta(hours=hours)
    return site_outlook(programme, programme.read("meters"), start, end, event_id=event_id)


def served(programme):
    return programme.read("industrial_potential", where=[("is_champion", "==", True)])


def report(programme):
    return sections(report_source(programme))


def test_every_site_has_a_forecast_for_every_event_and_the_settled_label(programme, factories):
    rows = served(programme).set_index(["event_id", "meter_id"])
    assert len(rows) == len(factories.declarations)
    settled = programme.read("settlements", where=[("is_champion", "==", True)]).set_index(
        ["event_id", "meter_id"]
    )
    labels = (settled["reduction_kwh"] / settled["hours"]).reindex(rows.index)
    np.testing.assert_allclose(rows["measured_kw"], labels)
    planned = rows.loc[factories.events["event_id"].iloc[-1]]
    assert planned["measured_kw"].isna().all() and set(planned["method"]) == {"gp"}
    assert set(rows.loc[factories.events["event_id"].iloc[0], "method"]) == {"declaration_record"}
    scores = programme.read("metrics", where=[("system", "==", "industrial"), ("metric", "==", "wape_pct")])
    assert {"gp", "gp_no_willingness", "load_rate", "similarity", "declaration"} <= set(scores["method"])
    assert set(scores["labels"]) == {"simulated"}


def test_the_outlook_for_the_planned_event_is_its_stored_forecast(programme, factories):
    event = factories.events.iloc[-1]
    found = outlook(programme, event["start"], event_id=event["event_id"])
    accepted = factories.declarations.query("event_id == @event.event_id and participates")
    assert set(found.members["meter_id"]) == set(accepted["meter_id"]) and found.replied
    stored = served(programme).query("event_id == @event.event_id").merge(found.members["meter_id"], "right")
    shared = ["meter_id", "baseline_kw", "max_kw", "declared_kw", "method", "flag"]
    pd.testing.assert_frame_equal(found.members[shared], stored[shared], check_dtype=False)
    np.testing.assert_allclose(found.members["mean_kw"], stored["mean_kw"], rtol=0.1)
    assert found.members["declared_price"].notna().equals(found.members["declared_kw"].notna())


def test_the_outlook_for_other_windows_uses_no_declarations(programme):
    weekday, sunday = (outlook(programme, UTC.instant(LAST + days, 17 * 60)).members for days in (5, 4))
    assert set(weekday["method"]) == {"before_replies"} and weekday["declared_kw"].isna().all()
    assert weekday["flag"].isna().all()
    assert (sunday["baseline_kw"] / weekday["baseline_kw"]).min() < 0.4
    assert set(outlook(programme, UTC.instant(LAST + 40, 23 * 60)).members["flag"]) == {"old_readings"}


def test_the_report_shows_the_event_the_record_and_the_steps(programme):
    [section] = report(programme)
    assert sum(isinstance(block, Chart) for block in section.blocks) == 3


@pytest.mark.project
@pytest.mark.release
def test_a_new_day_neither_refits_nor_redoes_finished_seasons_and_shards_do_not_matter(
    programme, factories, tmp_path
):
    readings = factories.readings
    shorter = replace(factories, readings=readings[readings["time"] < UTC.instant(LAST)])
    settings = {"compute": {"shard_meters": 5}, "industrial": FEW_LABELS}
    Run(write_project(tmp_path, frames(shorter, UTC, **settings)), "industrial")
    again = Run(write_project(tmp_path, frames(factories, UTC, **settings)), "industrial")
    ran = [(name, partition and partition.season) for name, partition in again.ran if "industrial" in name]
    assert ("industrial_habits", None) in ran and ("industrial_fit", None) not in ran
    assert "industrial_event_features" not in dict(ran)
    for table in ("industrial_features", "industrial_days", "industrial_potential"):
        first, second = (
            rows.pipe(lambda t: t.sort_values(list(t)[:3], ignore_index=True))
            for rows in (programme.read(table), again.table(table))
        )
        pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.mark.parametrize("days", [2, 20])
@pytest.mark.parametrize("with_events", [True, False])
def test_a_short_record_of_odd_sites_runs(days, with_events):
    plants = simulate_factories(UTC, MONDAY, MONDAY + days - 1, seed=0, sites=3)
    readings, group = plants.readings, "钢铁 / A, B"
    readings["kw"] *= readings["meter_id"].map({"site-001": 1, "site-002": 0, "site-003": -1})
    outside = [
        plants.events.assign(
            event_id=f"{shift}",
            start=lambda e, s=shift: e["start"] + pd.Timedelta(days=s),
            end=lambda e, s=shift: e["end"] + pd.Timedelta(days=s),
        )
        for shift in (-400, -days, 1, 400)
    ]
    odd = replace(
        plants,
        customers=plants.customers.assign(tariff_group=group, industry=None, capacity_kw=None),
        events=pd.concat(outside).assign(tariff_group=group).head(4 * with_events),
        declarations=plants.declarations.head(0),
    )
    programme = Programme(**frames(odd, UTC, cleaning={"min_days": 1}))
    assert with_study(programme, "industrial").read("metrics").empty
    found = outlook(programme, UTC.instant(MONDAY + 22, 17 * 60))
    assert found.members["meter_id"].tolist() == (["site-001", "site-003"] if days == 20 else [])
    assert found.method == ("steps" if days == 20 else "none") and "sites_without_readings" in found.warnings
    assert np.isfinite([found.centre_kw, found.scale_kw, found.ceiling_kw]).all()
    assert served(programme)["event_id"].nunique() == 3 * with_events
    assert len(report(programme)) == (days == 20)


@pytest.mark.project
def test_without_industrial_sites_the_group_is_skipped(tmp_path):
    plants = simulate_factories(UTC, MONDAY, MONDAY + 2, seed=0, sites=1)
    homes = replace(
        plants, customers=plants.customers.assign(sector="residential"), declarations=pd.DataFrame()
    )
    said = Run(write_project(tmp_path, frames(homes, UTC)), "industrial").said
    assert sum(line.startswith("industrial: skipped") for line in said) == 1
    assert report(Programme.open(tmp_path)) == []


@pytest.mark.realdata
def test_both_real_plants_are_estimated_from_the_days_before_their_event(tmp_path):
    folder = copy_real_project("factories", tmp_path)
    Run(folder, "industrial")
    programme = Programme.open(folder)
    rows = served(programme).set_index("meter_id")
    assert rows["method"].to_dict() == {"steel-a": "steps", "steel-b": "steps"}
    assert rows["measured_kw"].between(rows["low_kw"], rows["high_kw"]).all()
    assert rows.at["steel-a", "mean_kw"] > 0.5 * rows.at["steel-a", "measured_kw"]
    assert rows.at["steel-a", "mean_kw"] > 5 * rows.at["steel-b", "mean_kw"] > 0
    assert any(isinstance(block, Text) and block.warning for block in report(programme)[0].blocks)
