"""A simulated week, planned and then settled. `benchmarks.plan_season` runs whole seasons."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.bids import request
from dr_assets.programme.source import select
from dr_assets.programme.views import View
from dr_assets.project.sections.dispatch import Dispatch
from harness.plan_season import Season

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def week():
    """Each event's forecast is made once, and serves all the plans of this file."""
    season = Season(seed=0, homes=200, weeks=1)
    found = SimpleNamespace(season=season)
    gather, forecasts = request.gather, {}

    def gather_once(programme, asked):
        if asked.event_id not in forecasts:
            forecasts[asked.event_id] = gather(programme, asked)
        return forecasts[asked.event_id]

    def plan(frames):
        found.programme = dr.Programme(**frames)
        return dr.plan(found.programme)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(request, "gather", gather_once)
        found.calls = season.run_week(plan)
        found.settled = dr.Programme(**season.frames())
        yield found


def planned(week, commitments, rules=None, **options):
    """The week's plan, had it other commitments and rules."""

    class Committed(View):
        def read(self, table, *query):
            if table != "commitments":
                return super().read(table, *query)
            return select(pd.concat([super().read(table)[:0], pd.DataFrame(commitments)]), *query)

    programme = week.programme.with_source(Committed(week.programme.source))
    programme.settings = programme.settings.model_copy(update={"dispatch": Dispatch(**rules or {})})
    return dr.plan(programme, **options)


def committed(**kw):
    return [{"event_id": event_id, "committed_kw": each} for event_id, each in kw.items()]


def test_the_week_breaks_no_cap_and_meets_its_targets(week):
    assert week.season.breaches(week.settled).empty
    targets = week.season.delivered(week.settled)
    assert len(targets) == 5
    assert (targets["firm_kw"] >= targets["target_kw"]).all()
    assert targets["chance"].between(0.9, 0.97).all()
    assert (targets["delivered_kw"] >= targets["target_kw"]).sum() >= 4


def test_its_own_hold_outs_measure_the_planted_effect_as_precisely_as_foretold(week):
    events = week.season.measured(week.settled)
    assert len(events) == 4
    error_kw = (events["measured_kw"] - events["true_kw"]).sum()
    assert abs(error_kw) < 2 * np.hypot.reduce(events["standard_error_kw"]) < events["true_kw"].sum() / 2
    assert events["measured_se_kw"].mean() == pytest.approx(events["standard_error_kw"].mean(), rel=0.35)


def test_new_customers_get_calls(week):
    called = week.calls.loc[~week.calls["held_out"], "meter_id"]
    new = week.season.customers.dropna(subset="enrolled_on")["meter_id"]
    assert new.isin(called).sum() == week.calls.attrs["new_customers"] >= 12


def test_a_zones_commitment_is_met_from_that_zone(week):
    calls = planned(week, [{"event_id": "E0418", "zone": "north", "committed_kw": 5}])
    assert set(calls.merge(week.season.customers)["zone"]) == {"north"}
    assert calls.attrs["targets"][0]["firm_kw"] >= 5


def test_a_months_commitment_falls_due_in_each_of_its_events(week):
    targets = planned(week, [{"month": "2024-04", "committed_kw": 4}]).attrs["targets"]
    assert [(each["event_id"], each["shortfall_kw"]) for each in targets] == [
        (event_id, 0) for event_id in ("E0415", "E0416", "E0418", "E0419")
    ]


def test_each_row_of_a_commitment_is_met_in_its_own_hours(week):
    hours = pd.date_range("2024-04-18 17:00", periods=3, freq="h", tz="UTC")
    rows = [
        {"event_id": "E0418", "start": hours[n], "end": hours[n + 1], "committed_kw": kw}
        for n, kw in enumerate((3, 9))
    ]
    first, second = planned(week, rows).attrs["targets"]
    assert first["firm_kw"] > 6
    assert 9 <= second["firm_kw"] < 9.5


def test_the_seed_decides_who_is_held_out_and_not_who_is_chosen(week):
    one, same, other = (
        planned(week, committed(E0418=12), {"hold_out_share": 0.2}, seed=n) for n in (1, 1, 2)
    )
    assert one.equals(same)
    assert set(one["meter_id"]) == set(other["meter_id"])
    assert set(one.query("held_out")["meter_id"]) != set(other.query("held_out")["meter_id"])
    assert other.attrs["seed"] == 2


@pytest.mark.parametrize(
    ("commitments", "rules", "causes"),
    [
        (committed(E0418=500, E0419=5), {}, ["too_few_customers", None]),
        (committed(E0418=36), {"hold_out_share": 0.4}, ["hold_outs"]),
        # E0418 has no commitment here, and so calls everyone.
        (committed(E0419=5), {"min_days_between": 2}, ["other_calls"]),
        (committed(E0418=20, E0419=35), {"min_days_between": 2}, [None, "other_targets"]),
    ],
)
def test_a_target_that_falls_short_says_why(week, commitments, rules, causes):
    calls = planned(week, commitments, rules)
    assert [each["cause"] for each in calls.attrs["targets"]] == causes
    assert ("nobody_to_call" in calls.attrs["warning_names"]) == (causes == ["other_calls"])


def test_nothing_is_planned_without_a_commitment_or_without_a_forecast(week, monkeypatch):
    assert planned(week, committed(E0409=5)).attrs["warning_names"] == ["nothing_to_plan"]

    def nobody(*_):
        raise request.NoPortfolio("No customer can be forecast.")

    monkeypatch.setattr(request, "gather", nobody)
    calls = planned(week, committed(E0418=5), {"hold_out_share": 0.2, "max_calls_per_week": 1})
    assert calls.empty
    assert calls.attrs["targets"][0]["cause"] == "no_forecast"
    assert calls.attrs["warning_names"] == ["nobody_to_call", "no_forecast"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replace": ["E0409"]}, "not a coming event with a commitment"),
        ({"save": True}, "Only a project's folder"),
        ({"seed": -1}, "0 or more"),
        ({"confidence": 90}, "between 0 and 1"),
    ],
)
def test_a_wrong_request_is_refused(week, options, message):
    with pytest.raises(dr.UserError, match=message):
        dr.plan(week.programme, **options)
