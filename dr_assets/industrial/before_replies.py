"""What sites will deliver when nobody has replied yet: who will accept at this reward, and how much then.

Commercial sites that are called without being asked have the model of `commercial` instead.

Both are fitted afresh at each deadline from the record known by then, which takes milliseconds.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.industrial.commercial import CommercialRecord
from dr_assets.industrial.effects import Effects, Observations, logistic
from dr_assets.industrial.features import is_idle, size_kw
from dr_assets.industrial.rewards import Rewards
from dr_assets.industrial.willingness import LEAST_EVENTS, known_by
from dr_assets.meters.ids import among
from dr_assets.programme.sectors import COMMERCIAL

BEFORE_REPLIES = "before_replies"
_HALF_LIFE_EVENTS = 25
_MOST_EVENTS = 75
_MOST_INDUSTRIES = 12
_INDUSTRY_SD = 0.5
_NORMAL_975 = 1.96
# Each common effect's prior mean and deviation in log-odds: for accepting, then for the share delivered.
_PRIORS = {
    "constant": (0.0, 2.0, -1.0, 1.5),
    "log_reward": (1.5, 1.0, 0.2, 0.3),
    "running": (0.0, 2.0, 0.0, 1.0),
    "idle": (0.0, 1.5, -2.0, 1.5),
    # A building that accepts sheds a far smaller share of its load than a plant does.
    "commercial": (0.0, 0.5, -1.5, 1.0),
}
_REWARD = list(_PRIORS).index("log_reward")


@dataclass(frozen=True)
class Inputs:
    """How cases become the regressions' inputs."""

    sites: pd.Index
    industries: pd.Index
    rewards: Rewards

    def of(self, cases: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The inputs in the order of the priors, and each case's site; -1 for one with no record."""
        stake = cases["max_kw"].to_numpy()
        running = stake / np.maximum(np.maximum(cases["peak_kw"].to_numpy(), stake), 1e-9)
        trade = self.industries.get_indexer(cases["industry"])[:, None] == np.arange(len(self.industries))
        common = np.ones(len(cases)), self.rewards.log_ratio(cases["reward_per_kwh"]), running - 0.8
        kinds = is_idle(cases), cases["sector"].eq(COMMERCIAL)
        return np.column_stack([*common, *kinds, trade]), self.sites.get_indexer(cases["meter_id"])

    def fit(self, seen: Observations, stage: int, between: float) -> Effects:
        priors = np.array(list(_PRIORS.values()))[:, 2 * stage : 2 * stage + 2]
        priors = np.vstack([priors, np.tile([0, _INDUSTRY_SD], (len(self.industries), 1))])
        effects = Effects.fit(seen, len(self.sites), priors[:, 0], priors[:, 1], between)
        common = effects.common.copy()
        # Operators pay more on harder days, which can make a reward look as if it put sites off.
        common[_REWARD] = max(common[_REWARD], 0)
        return replace(effects, common=common)


@dataclass(frozen=True)
class ResponseRecord:
    """Takes rows of `willingness.site_events` of one direction, and ignores their replies."""

    inputs: Inputs
    replies: np.ndarray
    """By site, the newcomer last: whether it answers invitations. One that never does is simply called."""
    accepting: Effects
    delivering: Effects

    @classmethod
    def fit(cls, record: pd.DataFrame) -> Self | None:
        """From the cases known at a deadline. None if too few events have been settled."""
        record = record[record["days"] > 0]
        if record.loc[record["measured_kw"].notna(), "event_id"].nunique() < LEAST_EVENTS:
            return None
        age = record["end"].rank(method="dense", ascending=False).to_numpy() - 1
        record = record[age < _MOST_EVENTS]
        weight = 0.5 ** (age[age < _MOST_EVENTS] / _HALF_LIFE_EVENTS)
        industries = record["industry"].value_counts().sort_index().nlargest(_MOST_INDUSTRIES).index
        inputs = Inputs(pd.Index(record["meter_id"].unique()), industries, Rewards.of(record))
        values, site = inputs.of(record)
        accepted = record["reply"].eq("accepted").to_numpy()
        replied = record["reply"].ne("unknown").to_numpy()
        answers = Observations(values[replied], site[replied], accepted[replied] * 1.0, weight[replied])
        accepting = inputs.fit(answers, stage=0, between=1.5)
        replies = np.append(np.bincount(site, replied) > 0, replied.any())

        stake, noise = _stake(record)
        share = (record["measured_kw"].to_numpy() / stake).clip(-2, 2)
        chance = np.where(accepted | ~replies[site], 1, accepting.share(values, site))
        used = np.isfinite(share) & (accepted | ~replied)
        outcomes = Observations(*(each[used] for each in (values, site, share, weight, chance, noise)))
        return cls(inputs, replies, accepting, inputs.fit(outcomes, stage=1, between=0.7))

    def predict(self, cases: pd.DataFrame) -> pd.DataFrame:
        """`mean_kw`, `sd_kw`, and `low_kw` and `high_kw` of the 95% interval. A refusal delivers nothing."""
        from scipy.special import ndtri

        values, site = self.inputs.of(cases)
        stake, noise = _stake(cases)
        chance = np.where(self.replies[site], self.accepting.share(values, site), 1)
        share = logistic(self.delivering.log_odds(values, site))
        scatter = np.column_stack([noise**2, share**2]) @ self.delivering.noise_weights
        sd = stake * np.sqrt(scatter + (share * (1 - share)) ** 2 * self.delivering.own_variance[site])
        amount = np.minimum(stake * share, cases["max_kw"].to_numpy())
        mean = chance * amount
        # The interval's ends lie within the outcomes of an acceptance, or at the zero of a refusal.
        arm = sd * ndtri(1 - np.minimum(0.025 / chance, 0.5))
        columns = {
            "mean_kw": mean,
            "sd_kw": np.sqrt(chance * sd**2 + chance * (1 - chance) * amount**2),
            "low_kw": np.where(chance < 0.975, np.minimum(amount - arm, 0), amount - _NORMAL_975 * sd),
            "high_kw": np.minimum(np.where(chance > 0.025, amount + arm, mean), cases["max_kw"].to_numpy()),
        }
        return pd.DataFrame(columns, cases.index)


def _stake(cases: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The kW of which a site delivers a share, and the day-to-day noise of its load as such a share."""
    stake = size_kw(cases).to_numpy()
    return stake, np.hypot(cases["spread_kw"].to_numpy() / stake, 0.01)


def forecasts(cases: pd.DataFrame, record: pd.DataFrame) -> list[pd.DataFrame]:
    """Each case's forecast from the part of the record known at its deadline, under the case's index."""
    frames = []
    for (deadline, direction), coming in cases.groupby(["known_at", "direction"]):
        known = known_by(record, deadline, direction)
        was_unasked = _is_unasked(known, known)
        is_unasked = _is_unasked(coming, known)
        if not is_unasked.all() and (asked := ResponseRecord.fit(known[~was_unasked])):
            frames.append(asked.predict(coming[~is_unasked]))
        if is_unasked.any() and (unasked := CommercialRecord.fit(known[was_unasked])):
            frames.append(unasked.predict(coming[is_unasked]))
    return [frame.assign(method=BEFORE_REPLIES) for frame in frames]


def _is_unasked(cases: pd.DataFrame, record: pd.DataFrame) -> np.ndarray:
    """Whether each is a commercial site that has never replied. A newcomer does as its group's others do."""
    commercial = cases["sector"].eq(COMMERCIAL).to_numpy()
    if not commercial.any():
        return commercial
    replies = record[record["sector"].eq(COMMERCIAL) & record["reply"].ne("unknown")]
    has_replied = among(cases["meter_id"], replies["meter_id"])
    is_new = ~among(cases["meter_id"], record["meter_id"])
    group_replies = among(cases["tariff_group"], replies["tariff_group"])
    return np.asarray(commercial & ~has_replied & ~(is_new & group_replies))
