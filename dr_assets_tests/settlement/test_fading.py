import numpy as np
import pandas as pd

from dr_assets.settlement.fading import faded


def test_those_who_stopped_are_found_and_a_mild_season_marks_nobody_else():
    random, events, homes = np.random.default_rng(0), 24, 500
    season = np.where(np.arange(events) < 16, 1.0, 0.45)
    kw = np.outer(season, np.where(np.arange(homes) % 2, 0.0, 2.0))
    kw[16:, :20] = 0
    kw += random.normal(0, 0.25, kw.shape)
    rows = pd.DataFrame(kw).rename_axis("start").reset_index().melt("start", None, "meter_id", "kw")
    found = faded(rows.assign(tariff_group="g")).set_index("meter_id")
    assert set(range(0, 20, 2)) <= set(found.index)
    assert len(found) <= 12
    np.testing.assert_allclose(found.loc[0, ["earlier_kw", "recent_kw"]].astype(float), [2, 0], atol=0.25)


def test_chance_alone_seldom_lists_anybody_in_a_large_group():
    """Nobody fades, but every meter is twice as noisy in the last third of the events."""
    events, homes = 60, 2000
    noise_kw = np.where(np.arange(events) < 40, 0.5, 1.0)[:, None]
    listed = 0
    for seed in range(3):
        kw = 0.5 + noise_kw * np.random.default_rng(seed).normal(size=(events, homes))
        rows = pd.DataFrame(kw).rename_axis("start").reset_index().melt("start", None, "meter_id", "kw")
        listed += len(faded(rows.assign(tariff_group="g")))
    assert listed <= 1
