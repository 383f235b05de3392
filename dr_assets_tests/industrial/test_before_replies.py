import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, stdtrit

from dr_assets.industrial import before_replies
from dr_assets.industrial.before_replies import ResponseRecord
from dr_assets.industrial.effects import Effects, Observations
from dr_assets.industrial.features import INTERRUPTIBLE
from dr_assets.industrial.total import Spread, event_sums
from harness.factories import MONDAY, UTC

SITES = 40
COSTS = np.exp(np.linspace(-1, 1, SITES))


def invitations(events, seed=0, rewards=None):
    """Sites of 1,000 kW accept when the reward beats a wavering cost, and then shed 400 kW."""
    random = np.random.default_rng(seed)
    reward = np.repeat(np.exp(random.uniform(-1, 1, events)) if rewards is None else rewards, SITES)
    accepted = reward > np.tile(COSTS, events) * np.exp(random.normal(0, 0.3, len(reward)))
    day = np.repeat(MONDAY + np.arange(events), SITES)
    loads = dict.fromkeys(("baseline_kw", "max_kw", "peak_kw", "capacity_kw"), 1000.0)
    return pd.DataFrame(
        {
            "event_id": day.astype(str),
            "meter_id": np.tile(np.arange(SITES), events).astype(str),
            "known_at": UTC.instants(day),
            "end": UTC.instants(day, 600),
            "reward_per_kwh": reward,
            "reply": np.where(accepted, "accepted", "declined"),
            "measured_kw": accepted * random.normal(400, 40, len(reward)),
            **loads,
            **dict.fromkeys(INTERRUPTIBLE, 600.0),
        }
    ).assign(
        days=15, sector="industrial", industry="mill", direction="decrease", headroom_kw=600.0, spread_kw=30.0
    )


def total_at(fitted, reward):
    return fitted.predict(invitations(1, rewards=[reward]))["mean_kw"].sum()


def test_the_total_follows_the_planted_supply_curve_and_stops_where_the_evidence_does():
    fitted = ResponseRecord.fit(invitations(40))
    for reward in (0.6, 1.0, 2.0):
        truth = invitations(300, 1, [reward] * 300)["measured_kw"].sum() / 300
        assert total_at(fitted, reward) == pytest.approx(truth, abs=0.04 * 400 * SITES)
    assert total_at(fitted, 0) < 0.01 * total_at(fitted, 1)
    assert total_at(fitted, 4) == total_at(fitted, 400)


def test_one_reward_gives_no_credit_for_a_higher_one():
    fitted = ResponseRecord.fit(invitations(10, rewards=[1.0] * 10))
    assert total_at(fitted, 0.5) < total_at(fitted, 1) == total_at(fitted, 2) == total_at(fitted, np.nan)


def test_neither_the_events_own_replies_nor_the_future_are_read():
    cases = invitations(12)
    later = cases.index >= 8 * SITES
    changed = cases.assign(
        reply=cases["reply"].mask(later, "accepted"), measured_kw=cases["measured_kw"].mask(later, 9)
    )
    one, other = (pd.concat(before_replies.forecasts(each, each)) for each in (cases, changed))
    assert one.index[0] == 3 * SITES
    pd.testing.assert_frame_equal(one.loc[: 9 * SITES - 1], other.loc[: 9 * SITES - 1])
    assert not one.equals(other)


def test_the_common_effects_are_those_that_a_general_optimiser_finds():
    random = np.random.default_rng(0)
    inputs, site = np.column_stack([np.ones(600), random.normal(size=600)]), np.arange(600) % 12
    outcome = 1.0 * (random.random(600) < expit(inputs @ [0.3, 1.2] + np.linspace(-1.5, 1.5, 12)[site]))
    fitted = Effects.fit(
        Observations(inputs, site, outcome, np.ones(600)), 12, np.zeros(2), np.full(2, 2.0), 1.0
    )

    def loss(values):
        odds = inputs @ values[:2] + values[2:][site]
        # The site without a record keeps the variance between sites.
        prior = (values[:2] ** 2).sum() / 8 + (values[2:] ** 2).sum() / (2 * fitted.own_variance[-1])
        return (np.logaddexp(0, odds) - outcome * odds).sum() + prior

    np.testing.assert_allclose(
        np.r_[fitted.common, fitted.own[:-1]], minimize(loss, np.zeros(14)).x, atol=1e-3
    )


@pytest.mark.parametrize("correlation", [0.02, 0.5])
def test_a_planted_correlation_is_measured_and_the_low_side_holds_under_skewed_shocks(correlation):
    random, events = np.random.default_rng(1), 1500
    shared = np.repeat(1 - random.exponential(size=events), SITES)
    miss = correlation**0.5 * shared + (1 - correlation) ** 0.5 * random.normal(size=len(shared))
    rows = {
        "event_id": np.repeat(np.arange(events), SITES),
        "mean_kw": 5.0,
        "sd_kw": 1.0,
        "measured_kw": 5 + miss,
    }
    sums = event_sums(pd.DataFrame(rows))
    spread = Spread.fit(sums)
    assert spread.correlation == pytest.approx(correlation, rel=0.2)
    low = spread.scale(sums["sd"], sums["variance"]) * stdtrit(spread.degrees, 0.1)
    assert 0.88 < (sums["miss"] > low).mean() < 0.94
