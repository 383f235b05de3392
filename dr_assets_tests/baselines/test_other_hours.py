"""Earlier events at other hours barely move a baseline."""

import numpy as np
import pandas as pd
import pytest

from dr_assets_tests.baselines.heated_homes import (
    DAYS,
    EVENT_DAY,
    FIRST,
    HOURS,
    event_on,
    homes,
    learned,
    temperatures,
    weather_of,
)
from dr_assets_tests.support import history_of


def shops(seed, celsius):
    """kW by shop and hour: open on weekdays from 8 to 20, with cooling, and each day at its own level."""
    random = np.random.default_rng([seed, 2])
    is_open = (HOURS // 24 % 7 < 5) & (HOURS % 24 >= 8) & (HOURS % 24 < 20)
    shape = 0.3 + is_open * (0.65 + 0.02 * np.maximum(celsius - 18, 0))
    level = random.normal(1, 0.04, (25, DAYS)).repeat(24, axis=1)
    return random.lognormal(4, 0.5, (25, 1)) * shape * level * random.normal(1, 0.03, level.shape)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("meters", "warmer_c"), [(shops, 18), (homes, 0)])
def test_random_earlier_events_at_other_hours_barely_move_a_baseline(meters, warmer_c, seed):
    random = np.random.default_rng(seed)
    celsius = temperatures(seed) + warmer_c
    kw = meters(seed, celsius)
    day = EVENT_DAY + 1
    event = event_on(day, 16, 18)
    alone = learned(history_of(kw, FIRST, events=[event], weather=weather_of(celsius)))[0]

    earlier = []
    for other in sorted({*random.choice(day, 12), day - 2, day - 1}):
        start = random.choice([2, 6, 8, 9, 10, 11, 20])
        kw[:, other * 24 + start : other * 24 + start + 2] *= random.uniform(0, 0.8)
        earlier.append(event_on(other, start, start + 2))
    known = history_of(kw, FIRST, events=[*earlier, event], weather=weather_of(celsius))
    assert known.signals.events["start"].iloc[-1] == pd.Timestamp(event[0], tz="UTC")
    beside_others = learned(known)[0]

    assert beside_others.sum() == pytest.approx(alone.sum(), rel=0.01)
    np.testing.assert_allclose(beside_others.sum(axis=1), alone.sum(axis=1), rtol=0.04)
