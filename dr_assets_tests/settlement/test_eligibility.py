import numpy as np
import pandas as pd

from dr_assets.baselines.rules import RuleBook
from dr_assets.project.sections.baselines import Baselines
from dr_assets.project.sections.markets import Eligibility
from dr_assets.settlement.eligibility import Admission, Trial, try_rules, verdicts
from dr_assets_tests.support import history_of

TEST = Admission.of(Eligibility(days=6))


def test_accuracy_and_bias_on_paper():
    actual = np.array([[10.0] * 6] * 3 + [[-10] * 6, [10, 10, *[np.nan] * 4], [0] * 6])
    errors = np.array([[1, -1] * 3, [3, -3] * 3, [0.5] * 6, [1, -1] * 3, [0] * 6, [0] * 6])
    rows = verdicts(Trial(actual + errors, actual, np.arange(6)), TEST)
    np.testing.assert_allclose(rows["rrmse_pct"], [10, 30, 5, 10, 0, np.nan])
    np.testing.assert_allclose(rows["bias_pct"], [0, 0, 5, 0, 0, np.nan])
    assert list(rows["eligible"]) == [True, False, False, True, False, False]


def test_noisy_homes_fail_alone_and_pass_together_and_event_days_are_left_out():
    kw = np.random.default_rng(0).gamma(4, 0.25, (100, 60, 24))
    kw[:, 57, 17:19] = 50
    history = history_of(kw.reshape(100, -1), "2024-04-01", events=[("2024-05-28 17:00", "2024-05-28 19:00")])
    windows = TEST.windows(
        history.calendar, pd.Timestamp("2024-05-31", tz="UTC"), history.signals.event_dates()
    )
    trial = try_rules(RuleBook.of(Baselines()).on(history), ["ten_in_ten"], windows)["ten_in_ten"]
    alone, together = verdicts(trial, TEST), verdicts(Trial.of_sum(trial.summed(), trial.day), TEST)
    assert not alone["eligible"].any() and set(alone["days"]) == {6}
    assert together["eligible"].all()
