"""Money that rests on the default reward says so, and money on a reward that someone gave does not."""

from dataclasses import replace

import pandas as pd

from dr_assets.bids.assumptions import ASSUMED_REWARD, about_terms
from dr_assets.bids.terms import Terms
from dr_assets.project.sections.households import Bids
from dr_assets.settlement.payments import assumed_reward


def test_a_bid_says_so_until_a_reward_is_given():
    def says_so(terms):
        return ASSUMED_REWARD in [doubt.text for doubt in about_terms(terms)]

    default = Terms(0.5, 1.0, 0.9)
    assert says_so(default)
    assert not says_so(replace(default, bids=Bids(reward_per_kwh=0.5)))
    assert not says_so(replace(default, events_have_rewards=True))
    assert not says_so(replace(default, reward_per_kwh=0.8))


def test_payments_name_the_events_without_a_reward():
    events = pd.DataFrame({"event_id": ["a", "b"], "reward_per_kwh": [2.0, None]})
    assert "0.5 a kWh in 1 of 2 events, such as b" in assumed_reward(events, Bids())
    assert assumed_reward(events, Bids(reward_per_kwh=0.5)) is None
    assert assumed_reward(events[:1], Bids()) is None
