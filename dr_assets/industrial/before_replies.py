"""What sites will deliver when nobody has replied yet: who will accept at this reward, and how much then.

How much is a share of what the site has at stake. That is the drop to its step as far as its record shows
that it drops to one (`step_choice`), and otherwise its whole load.

Commercial sites that are called without being asked have the model of `commercial` instead.

Both are fitted afresh at each deadline from the record known by then, which takes milliseconds.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dr_assets.industrial.commercial import CommercialRecord
from dr_assets.industrial.effects import Effects, Observations, logistic
from dr_assets.industrial.features import is_idle
from dr_assets.industrial.rewards import Rewards
from dr_assets.industrial.step_choice import StepCases, StepRecord
from dr_assets.industrial.willingness import LEAST_EVENTS, TOKEN_SHARE, known_by, rows_of
from dr_assets.meters.ids import among
from dr_assets.programme.sectors import UNASKED

BEFORE_REPLIES = "before_replies"
_HALF_LIFE_EVENTS = 25
_MOST_EVENTS = 75
_MOST_INDUSTRIES = 12
_INDUSTRY_SD = 0.5
_NORMAL_975 = 1.96
_STEP_MARGIN = 1.1
"""A site may fall a little below its step, and a share cannot exceed 1."""
# Each common effect's prior mean and deviation in log-odds: for accepting, then for the share delivered.
_PRIORS = {
    "constant": (0.0, 2.0, -1.0, 1.5),
    "log_reward": (1.5, 1.0, 0.2, 0.3),
    "running": (0.0, 2.0, 0.0, 1.0),
    "idle": (0.0, 1.5, -2.0, 1.5),
    # A building that accepts sheds a far smaller share of its load than a plant does.
    "commercial": (0.0, 0.5, -1.5, 1.0),
    # A site that drops to a step delivers most of that drop. It is no likelier to accept.
    "on_steps": (0.0, 0.001, 2.5, 1.0),
}
_REWARD = list(_PRIORS).index("log_reward")


class Described(NamedTuple):
    """By case."""

    inputs: np.ndarray
    """In the order of the priors."""
    site: np.ndarray
    """-1 for one with no record."""
    stake_kw: np.ndarray
    """That of which the site delivers a share."""
    stake_variance: np.ndarray
    """In kW², for doubt about which step the site drops to."""
    unit_kw: np.ndarray
    """The stake, kept away from zero."""
    noise: np.ndarray
    """The day-to-day noise of its load, in those units."""


@dataclass(frozen=True)
class Inputs:
    """How cases become the regressions' inputs."""

    sites: pd.Index
    industries: pd.Index
    rewards: Rewards
    steps: StepRecord

    def of(self, cases: pd.DataFrame, arrays: StepCases) -> Described:
        site = self.sites.get_indexer(cases["meter_id"])
        most = cases["max_kw"].to_numpy()
        running = most / np.maximum(np.maximum(cases["peak_kw"].to_numpy(), most), 1e-9)
        trade = self.industries.get_indexer(cases["industry"])[:, None] == np.arange(len(self.industries))
        common = np.ones(len(cases)), self.rewards.log_ratio(cases["reward_per_kwh"]), running - 0.8
        choice = self.steps.choice(arrays, site)
        kinds = is_idle(cases), ~arrays.is_plant, choice.chance
        stake_kw = choice.chance * _STEP_MARGIN * choice.drop_kw + (1 - choice.chance) * arrays.size_kw
        unit_kw = np.maximum(stake_kw, np.maximum(arrays.spread_kw, 0.02 * arrays.size_kw))
        noise = np.hypot(arrays.spread_kw, 0.01 * arrays.size_kw) / unit_kw
        inputs = np.column_stack([*common, *kinds, trade])
        return Described(inputs, site, stake_kw, choice.chance * choice.variance, unit_kw, noise)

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
    failing: float
    """How often a site from which a clear response was due delivered next to nothing."""

    @classmethod
    def fit(cls, record: pd.DataFrame) -> Self | None:
        """From the cases known at a deadline. None if too few events have been settled."""
        record = rows_of(record, record["days"].to_numpy() > 0)
        settled = np.isfinite(record["measured_kw"].to_numpy(float))
        if len(record["event_id"].array[settled].unique()) < LEAST_EVENTS:
            return None
        age = record["end"].rank(method="dense", ascending=False).to_numpy() - 1
        record = rows_of(record, age < _MOST_EVENTS)
        weight = 0.5 ** (age[age < _MOST_EVENTS] / _HALF_LIFE_EVENTS)
        industries = record["industry"].value_counts().sort_index().nlargest(_MOST_INDUSTRIES).index
        site, sites = pd.factorize(record["meter_id"])
        arrays = StepCases.of(record)
        inputs = Inputs(sites, industries, Rewards.of(record), StepRecord.fit(arrays, site, len(sites)))
        seen = inputs.of(record, arrays)
        accepted = arrays.reply == "accepted"
        replied = arrays.reply != "unknown"
        answers = Observations(seen.inputs[replied], site[replied], accepted[replied] * 1.0, weight[replied])
        accepting = inputs.fit(answers, stage=0, between=1.5)
        replies = np.append(np.bincount(site, replied) > 0, replied.any())

        share = (arrays.measured_kw / seen.unit_kw).clip(-2, 2)
        chance = np.where(accepted | ~replies[site], 1, accepting.share(seen.inputs, site))
        used = np.isfinite(share) & (accepted | ~replied)
        by_case = seen.inputs, site, share, weight, chance, seen.noise
        outcomes = Observations(*(each[used] for each in by_case))
        delivering = inputs.fit(outcomes, stage=1, between=0.7)
        expected = logistic(delivering.log_odds(seen.inputs, site))
        due = used & (chance == 1) & (expected > 4 * seen.noise)
        failing = (share < TOKEN_SHARE * expected)[due].sum() / max(due.sum(), 1)
        return cls(inputs, replies, accepting, delivering, failing)

    def predict(self, cases: pd.DataFrame) -> pd.DataFrame:
        """`mean_kw`, `sd_kw`, and `low_kw` and `high_kw` of the 95% interval. A refusal delivers nothing."""
        from scipy.special import ndtri

        coming = self.inputs.of(cases, StepCases.of(cases))
        site = coming.site
        chance = np.where(self.replies[site], self.accepting.share(coming.inputs, site), 1)
        share = logistic(self.delivering.log_odds(coming.inputs, site))
        scatter = np.column_stack([coming.noise**2, share**2]) @ self.delivering.noise_weights
        doubt = (share * (1 - share)) ** 2 * self.delivering.own_variance[site]
        sd = np.sqrt(coming.unit_kw**2 * (scatter + doubt) + share**2 * coming.stake_variance)
        amount = np.minimum(coming.stake_kw * share, cases["max_kw"].to_numpy())
        mean = chance * amount
        # The interval's ends lie within the outcomes of an acceptance, or at the zero of a refusal.
        arm = sd * ndtri(1 - np.minimum(0.025 / chance, 0.5))
        low = np.where(chance < 0.975, np.minimum(amount - arm, 0), amount - _NORMAL_975 * sd)
        if self.failing > 0.025:
            # Failures are no part of the bell, so the low end lies among them, in the noise around zero.
            low = np.minimum(low, coming.noise * coming.unit_kw * ndtri(0.025 / self.failing))
        columns = {
            "mean_kw": mean,
            "sd_kw": np.sqrt(chance * sd**2 + chance * (1 - chance) * amount**2),
            "low_kw": low,
            "high_kw": np.minimum(np.where(chance > 0.025, amount + arm, mean), cases["max_kw"].to_numpy()),
        }
        return pd.DataFrame(columns, cases.index)


def forecasts(cases: pd.DataFrame, record: pd.DataFrame) -> list[pd.DataFrame]:
    """Each case's forecast from the part of the record known at its deadline, under the case's index."""
    frames = []
    for (deadline, direction), coming in cases.groupby(["known_at", "direction"]):
        known = known_by(record, deadline, direction)
        was_unasked = _is_unasked(known, known)
        is_unasked = _is_unasked(coming, known)
        if not is_unasked.all() and (asked := ResponseRecord.fit(rows_of(known, ~was_unasked))):
            frames.append(asked.predict(rows_of(coming, ~is_unasked)))
        if is_unasked.any() and (unasked := CommercialRecord.fit(rows_of(known, was_unasked))):
            frames.append(unasked.predict(rows_of(coming, is_unasked)))
    return [frame.assign(method=BEFORE_REPLIES) for frame in frames]


def _is_unasked(cases: pd.DataFrame, record: pd.DataFrame) -> np.ndarray:
    """Whether each is a commercial site that has never replied. A newcomer does as its group's others do."""
    commercial = cases["sector"].isin(UNASKED).to_numpy()
    if not commercial.any():
        return commercial
    replies = record[record["sector"].isin(UNASKED) & record["reply"].ne("unknown")]
    has_replied = among(cases["meter_id"], replies["meter_id"])
    is_new = ~among(cases["meter_id"], record["meter_id"])
    group_replies = among(cases["tariff_group"], replies["tariff_group"])
    return np.asarray(commercial & ~has_replied & ~(is_new & group_replies))
