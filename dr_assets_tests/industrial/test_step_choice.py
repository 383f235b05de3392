"""Sites that declare nothing, and respond by dropping to one of their load steps or otherwise."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from dr_assets.evaluation.metrics import wape_pct
from dr_assets.industrial import before_replies
from dr_assets.industrial.design import GP, design
from dr_assets.industrial.features import INTERRUPTIBLE, size_kw
from dr_assets.industrial.step_choice import STEP_COLUMNS, StepCases, earlier_steps
from harness.factories import UTC, cases_of, stepping_plants, without_steps

SITES, EVENTS, LEARNED = 24, 9, 5


@cache
def planted(way):
    return cases_of(stepping_plants(way, sites=SITES, events=EVENTS), UTC, days=5)


def errors(cases):
    """The WAPE in the later events of `before_replies`, `steps`, and the process's start for no amount."""
    later = cases[LEARNED * SITES :]
    forecasts = {
        "before_replies": pd.concat(before_replies.forecasts(later, cases))["mean_kw"],
        "steps": later["step_response_kw"],
        "gp": design(later, GP).prior * size_kw(later),
    }
    return pd.Series({name: wape_pct(later["measured_kw"], kw) for name, kw in forecasts.items()})


def test_the_drops_worked_on_paper():
    # The steps are 100, 300, 600 and 1,000 kW. It starts on the highest, and averages 900 kW in the window.
    row = dict(zip(INTERRUPTIBLE, (400.0, 700.0, 900.0, 900.0), strict=True)) | {"headroom_kw": 800.0}
    cases = planted("next").head(1).assign(**row, baseline_kw=900.0, max_kw=900.0, peak_kw=1000.0)
    assert StepCases.of(cases).drops_kw.tolist() == [[300, 600, 800, 600, 300]]


def test_without_their_steps_sites_that_drop_to_one_are_forecast_worse():
    assert (errors(planted("next")) < 0.85 * errors(without_steps(planted("next")))).all()


def test_the_steps_do_no_harm_where_sites_shed_a_share():
    cases = planted("share")
    found = errors(cases)
    assert found["before_replies"] < 1.05 * errors(without_steps(cases))["before_replies"]
    assert found["gp"] < 1.05 * errors(cases.assign(step_chance=0.0))["gp"]


def test_each_sites_way_is_told_from_its_own_record():
    chance = planted("mixed")["step_chance"].tail(SITES).to_numpy()
    sheds_a_share = np.arange(SITES) % 3 == 2
    assert np.median(chance[~sheds_a_share]) > 0.9 and np.median(chance[sheds_a_share]) < 0.1


def test_the_interval_allows_for_calls_that_fail():
    cases = planted("next")
    found = before_replies.ResponseRecord.fit(cases).predict(cases)
    assert cases["measured_kw"].between(found["low_kw"], found["high_kw"]).mean() == pytest.approx(
        0.96, abs=0.03
    )


def test_changing_the_future_leaves_the_steps_forecast_unchanged():
    cases = planted("mixed")
    changed = cases.assign(measured_kw=cases["measured_kw"].mask(cases.index >= LEARNED * SITES, 1.0))
    same = np.isclose(pd.DataFrame(earlier_steps(changed)), cases[list(STEP_COLUMNS)], rtol=1e-12).all(axis=1)
    assert same[: (LEARNED + 1) * SITES].all() and not same[(LEARNED + 1) * SITES :].any()
