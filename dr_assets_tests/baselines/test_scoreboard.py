import numpy as np
import pytest

from dr_assets.baselines import scoreboard
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.scoreboard import Trials
from dr_assets_tests.baselines.heated_homes import EVENT_DAY, history, homes, temperatures, weather_of


def trials_with(days, **errors):
    """Two meters of 10 kW, which each method misses by about its own error."""
    random, trials = np.random.default_rng(0), Trials()
    for day in range(days):
        baselines = {method: 10 + error + random.normal(0, 0.1, 2) for method, error in errors.items()}
        trials += Trials.on_day(day, np.full(2, 10.0), baselines)
    return trials


def test_scores_on_paper():
    one, other = (
        Trials.on_day(3, np.array([kw]), {"m": np.array([b])}) for kw, b in ((10.0, 13.0), (-10.0, -11.0))
    )
    assert scoreboard.scores([one + other])["m"] == pytest.approx(
        {
            "days": 1,
            "meter_error_pct": 20,
            "portfolio_mape_pct": 10,
            "bias_pct": 10,
            "relative_rmse_pct": 10 * 5**0.5,
        }
    )


def test_the_champion_changes_on_clear_evidence_only():
    everyone = {"learned": 2, "regression": 2}
    assert trials_with(10, learned=1, regression=0).champion(everyone) == "regression"
    assert trials_with(4, learned=1, regression=0).champion(everyone) == "learned"
    assert trials_with(10, learned=1, regression=0.98).champion(everyone) == "learned"
    assert trials_with(10, learned=1, regression=0).champion({"learned": 2, "regression": 1}) == "learned"


def test_a_biased_method_gets_a_wider_interval():
    margins = trials_with(10, sound=0, biased=1).half_widths_kw()
    assert margins["sound"] < 0.2 < 1 < margins["biased"]


def test_a_cold_event_is_tried_on_the_earlier_cold_days():
    celsius = temperatures(0, snap_c=15)
    celsius[21 * 24 : 25 * 24] = -10
    known = history(homes(0, celsius, count=1), weather_of(celsius))
    days = list(scoreboard.trial_spans(known, Span(*known.signals.events.iloc[0][["start", "end"]]), 45))
    assert set(days[:5]) == {21, 22, 23, 24, EVENT_DAY - 1}
