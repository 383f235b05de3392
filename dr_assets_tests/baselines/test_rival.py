"""The warning that a sound rival disagrees with the served figure, on cases worked on paper."""

import numpy as np
import pandas as pd
import pytest

from dr_assets.baselines.method_choice import MethodChoice
from dr_assets.baselines.rival import disagreement
from dr_assets.baselines.scoreboard import Trials


def warning(rival="regression", trial_error_kw=1.1, reduction_kwh=40.0, meters=100, unlike=False, days=5):
    """`learned` erred by 1 kW on each trial day, and is served at 100 kWh, from 70 to 130."""
    trials = Trials()
    for day in range(days):
        baselines = {"learned": np.array([11.0]), rival: np.array([10 + trial_error_kw])}
        trials += Trials.on_day(day, np.array([10.0]), baselines)
    rows = pd.DataFrame(
        {
            "event_id": "E1",
            "method": ["learned", rival],
            "is_champion": [True, False],
            "meters": [100, meters],
            "reduction_kwh": [100.0, reduction_kwh],
            "q05_kwh": [70.0, np.nan],
            "q95_kwh": [130.0, np.nan],
        }
    )
    return disagreement(rows, {"E1": MethodChoice(None, trials=trials, trials_are_unlike=unlike)})


def test_it_names_the_event_and_both_figures():
    assert "E1 is settled at 100.0 kWh (90% interval 70.0 to 130.0), but `regression` gives 40.0" in warning()
    assert "gives 140.0" in warning(reduction_kwh=133.0, meters=95, unlike=True)


@pytest.mark.parametrize(
    "case",
    [
        {"reduction_kwh": 75.0},
        {"trial_error_kw": 1.5},
        {"rival": "ten_in_ten", "unlike": True},
        {"meters": 50, "reduction_kwh": 10.0},
        {"days": 2},
    ],
)
def test_it_is_quiet_if_the_rival_agrees_or_is_not_sound(case):
    assert warning(**case) is None
