from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dr_assets.baselines import scoreboard
from dr_assets.baselines.day_ahead import forecast_day
from dr_assets.baselines.estimates import Span, add_totals, estimate, totals, trial_spans
from dr_assets.baselines.learned import LearnedBaseline, Trees
from dr_assets.baselines.training import plan_vintages, training_rows
from dr_assets.project.sections.baselines import Baselines
from dr_assets_tests.support import history_of

EVENT = ("2024-02-20 17:00", "2024-02-20 20:00")
FIRST_EVENT_HOUR = 50 * 24 + 17


@pytest.fixture(scope="module")
def homes():
    """Each home has good and bad days, which the hours before the window give away."""
    random = np.random.default_rng(0)
    days = random.lognormal(0, 0.4, (80, 55)).repeat(24, axis=1)
    return random.uniform(0.2, 2, (80, 1)) * days * random.gamma(20, 1 / 20, days.shape)


@pytest.fixture(scope="module")
def learned(homes):
    history = history_of(homes, "2024-01-01", events=[EVENT])
    (vintage,) = plan_vintages(
        history.dates[0], history.dates[28], history.signals.events, history.calendar, 80, 0
    )
    rows = training_rows(history, vintage, 1)
    return LearnedBaseline({vintage.serves_from: Trees.fit(rows, 0)})


def estimates_of(kw, learned):
    history = history_of(kw, "2024-01-01", events=[EVENT])
    span = Span(*history.signals.events.iloc[0][["start", "end"]])
    trials = trial_spans(history, span, Baselines())
    found = estimate(history, [span, *trials], Baselines(), learned)
    return found.pop(span), add_totals([totals(found)])


def test_the_learned_baseline_wins_where_there_is_something_to_learn(homes, learned):
    _, trials = estimates_of(homes, learned)
    board = scoreboard.scores(trials)
    assert board.loc["learned", "meter_error_pct"] < 0.7 * board.loc["ten_in_ten", "meter_error_pct"]
    assert abs(board.loc["learned", "bias_pct"]) < 3
    assert board.loc["high_x_of_y", "bias_pct"] > 5


def test_no_baseline_reads_the_event_the_hour_before_it_or_the_future(homes, learned):
    changed = homes.copy()
    changed[:, FIRST_EVENT_HOUR - 1 :] *= 7
    before, after = (estimates_of(kw, learned)[0].baselines for kw in (homes, changed))
    assert len(before) == 6
    for method, baseline in before.items():
        np.testing.assert_array_equal(baseline, after[method], method)


def test_a_vintage_learns_only_from_before_its_date(homes):
    changed = homes.copy()
    changed[:, 21 * 24 :] = 0
    one, other = (history_of(kw, "2024-01-01") for kw in (homes, changed))
    vintage = plan_vintages(one.dates[0], one.dates[-1], one.signals.events, one.calendar, 80, 0)[0]
    np.testing.assert_array_equal(training_rows(one, vintage, 1), training_rows(other, vintage, 1))


def test_the_champion_changes_on_clear_evidence_only(homes):
    _, trials = estimates_of(homes, None)
    everyone = pd.Series(80, ["ten_in_ten", "ten_in_ten_adjusted", "regression"])
    assert scoreboard.champion(trials, everyone) == "ten_in_ten_adjusted"
    assert scoreboard.champion(trials.iloc[:10], everyone) == "ten_in_ten"
    assert (
        scoreboard.champion(trials, everyone.mask(everyone.index == "ten_in_ten_adjusted", 40))
        == "ten_in_ten"
    )


def test_the_day_ahead_baseline_keeps_day_types_apart_and_ignores_events_and_the_future():
    kw = np.where(np.arange(28) % 7 < 5, 1.0, 3.0).repeat(24)
    kw[22 * 24 + 17], kw[24 * 24 :] = 0, 99
    history = history_of(kw, "2024-01-01", events=[("2024-01-23 17:00", "2024-01-23 18:00")])
    thursday = np.datetime64("2024-01-25")
    np.testing.assert_allclose(forecast_day(history, thursday, thursday), 1, atol=0.05)
    np.testing.assert_allclose(forecast_day(history, thursday + 2, thursday), 3, atol=0.3)


def test_the_recent_miss_of_trees_that_run_low_is_measured(homes, learned):
    ((date, trees),) = learned.vintages.items()
    low = LearnedBaseline({date: replace(trees, level=(1 + trees.level) / 1.1 - 1)})
    sound, biased = (
        scoreboard.recent_miss(estimates_of(homes, each)[1], "learned") for each in (learned, low)
    )
    assert (1 + biased["learned"]) / (1 + sound["learned"]) == pytest.approx(1.1)
    assert scoreboard.recent_miss(estimates_of(homes, None)[1], "learned") == {}
