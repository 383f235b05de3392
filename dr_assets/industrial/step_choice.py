"""Which of its load steps a site drops to when it responds, if it drops to one at all.

A site responds in one of seven ways, the same in every event. Five are steps: the next below the one that it
starts on, the one after that, its lowest, and the two above its lowest. Otherwise it sheds a fixed share of
its load, or an amount that varies. With y a clear response as a share of the site's size,

    y | step j       ~ N(drop_j, noise² + (c * drop_j)²)
    y | fixed share  ~ N(s, noise² + (c * s)²), where s ~ U(0, 1) is the site's own
    y | it varies    ~ U(0, 1)

and a few responses of every site are of the last kind. Bayes' rule gives each site's way from its record.
How common each way is, which is all that is known of a newcomer, comes from expectation-maximisation.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dr_assets.industrial.features import INTERRUPTIBLE, reach_kw, size_kw, values
from dr_assets.programme.direction import INCREASE
from dr_assets.programme.sectors import UNASKED

STEP_COLUMNS = ("step_chance", "step_response_kw")
_STEP_PRIORS = {
    "next": 0.12,
    "next_but_one": 0.04,
    "lowest": 0.2,
    "second_lowest": 0.03,
    "third_lowest": 0.01,
}
_PRIORS = np.array([*_STEP_PRIORS.values(), 0.3, 0.3])
"""How common each way is before any record: the steps, a fixed share, and an amount that varies."""
_PRIOR_SITES = 3
"""That counts as this many sites."""
_STEPS = len(_STEP_PRIORS)
_FIXED_SHARES = np.linspace(0.02, 0.98, 25)
_RELATIVE_SCATTER = 0.06
"""c."""
_LEAST_NOISE = 0.02
_ODD_SHARE = 0.1
_ROUNDS = 15
_HALF_LIFE_CALLS = 15
"""In a site's own calls, so that one that changes its ways is followed."""
_PRIOR_YIELD = 0.7
"""Of the drop to its step, what a called site delivers before any record."""
_PRIOR_LOADS = 1.0
"""A prior yield counts as much as drops that add up to this many times a site's size."""


class Choice(NamedTuple):
    """By case."""

    chance: np.ndarray
    """That the site responds by dropping to a step."""
    drop_kw: np.ndarray
    """The expected drop if it does."""
    variance: np.ndarray
    """Of that drop, in kW², for doubt about which step it is."""


@dataclass(frozen=True)
class StepCases:
    """Rows of `willingness.site_events` as arrays."""

    drops_kw: np.ndarray
    """By case and way: from the load forecast for the window down to that step."""
    size_kw: np.ndarray
    spread_kw: np.ndarray
    measured_kw: np.ndarray
    """NaN where there is nothing to learn from."""
    is_plant: np.ndarray
    """A commercial site's steps are its opening hours, which it will not switch."""
    reply: np.ndarray

    @classmethod
    def of(cls, cases: pd.DataFrame) -> Self:
        from_start = np.nan_to_num(values(cases, *INTERRUPTIBLE))
        lowest = from_start[:, -1]
        second_lowest = np.where(from_start < lowest[:, None], from_start, 0).max(axis=1)
        third_lowest = np.where(from_start < second_lowest[:, None], from_start, 0).max(axis=1)
        ways = np.column_stack([from_start[:, :2], lowest, second_lowest, third_lowest])
        # The load may change within the window, so the drops start from its mean and not from its start.
        drops_kw = values(cases, "headroom_kw") - (lowest[:, None] - ways)
        return cls(
            np.nan_to_num(drops_kw.clip(0, reach_kw(cases).to_numpy()[:, None])),
            size_kw(cases).to_numpy(),
            cases["spread_kw"].to_numpy(float),
            np.where(cases["days"].to_numpy() > 0, cases["measured_kw"].to_numpy(float), np.nan),
            ~cases["sector"].isin(UNASKED).to_numpy(),
            cases["reply"].to_numpy(),
        )

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})


@dataclass(frozen=True)
class StepRecord:
    """By site, a newcomer last."""

    chance: np.ndarray
    steps: np.ndarray
    """The probability of each step, given that the site drops to one."""

    @classmethod
    def fit(cls, record: StepCases, site: np.ndarray, sites: int) -> Self:
        """From cases in time order. `site` gives each one's site a number below `sites`."""
        share = record.measured_kw / record.size_kw
        noise = np.hypot(record.spread_kw / record.size_kw, _LEAST_NOISE)
        # A site that did nothing shows nothing of where it would have gone.
        clear = (share > 2 * noise) & record.is_plant
        site = site[clear]
        drops = record.drops_kw[clear] / record.size_kw[clear, None]
        expected = np.hstack([drops, np.tile(_FIXED_SHARES, (len(site), 1))])
        sd = np.hypot(noise[clear, None], _RELATIVE_SCATTER * expected)
        density = np.exp(-0.5 * ((share[clear, None] - expected) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
        weight = 0.5 ** (_later_cases(site) / _HALF_LIFE_CALLS)
        terms = weight[:, None] * np.log((1 - _ODD_SHARE) * density + _ODD_SHARE)
        likelihood = np.exp(np.column_stack([np.bincount(site, term, sites + 1) for term in terms.T]))
        fixed_share = likelihood[:, _STEPS:].mean(axis=1)
        likelihood = np.column_stack([likelihood[:, :_STEPS], fixed_share, np.ones(sites + 1)])

        seen = likelihood[np.unique(site)]
        common = _PRIORS
        for _ in range(_ROUNDS):
            common = (_normalised(seen * common).sum(axis=0) + _PRIOR_SITES * _PRIORS) / (
                len(seen) + _PRIOR_SITES
            )
        of_steps = _normalised(likelihood * common)[:, :_STEPS]
        return cls(of_steps.sum(axis=1), _normalised(of_steps))

    def choice(self, cases: StepCases, site: np.ndarray) -> Choice:
        """A `site` of -1 is a newcomer."""
        steps = self.steps[site]
        drop_kw = (steps * cases.drops_kw).sum(axis=1)
        variance = (steps * (cases.drops_kw - drop_kw[:, None]) ** 2).sum(axis=1)
        return Choice(self.chance[site] * cases.is_plant, drop_kw, variance)


def earlier_steps(cases: pd.DataFrame, first: int = 0) -> dict[str, np.ndarray]:
    """`STEP_COLUMNS` for the rows from `first` on, from the like cases that had ended by each one's deadline.

    `step_chance` is the chance that the site responds by dropping to a step. `step_response_kw` is the drop
    to its likely step, times the share of such drops that it has delivered.
    """
    arrays = StepCases.of(cases)
    site, meters = pd.factorize(cases["meter_id"])
    ends, deadlines = (pd.DatetimeIndex(cases[name]).as_unit("us").asi8 for name in ("end", "known_at"))
    kind = 2 * np.asarray(cases["direction"].array == INCREASE) + arrays.is_plant
    chance = np.zeros(len(cases))
    response_kw = np.zeros(len(cases))
    for deadline, own_kind in set(zip(deadlines[first:], kind[first:], strict=True)):
        known = (ends <= deadline) & (kind == own_kind) & np.isfinite(arrays.measured_kw)
        rows = (deadlines == deadline) & (kind == own_kind)
        record = arrays[known]
        coming = arrays[rows]
        fitted = StepRecord.fit(record, site[known], len(meters))
        offered = _switched_kw(record, fitted.choice(record, site[known])) / record.size_kw
        delivered = (record.measured_kw / record.size_kw).clip(-1, 1)
        # Until a site has replied, its refusals count against it too.
        willing = record.reply != "declined"
        if_asked = _yields(delivered, offered, site[known], len(meters))
        if_willing = _yields(delivered * willing, offered * willing, site[known], len(meters))
        choice = fitted.choice(coming, site[rows])
        yields = np.where(coming.reply == "unknown", if_asked[site[rows]], if_willing[site[rows]])
        chance[rows] = choice.chance
        response_kw[rows] = yields * _switched_kw(coming, choice)
    return dict(zip(STEP_COLUMNS, (chance[first:], response_kw[first:]), strict=True))


def _switched_kw(cases: StepCases, choice: Choice) -> np.ndarray:
    """A plant that works in batches at no set times has no steps, but is seen to switch between days."""
    return np.fmax(choice.drop_kw, (1 - choice.chance) * cases.spread_kw / 2)


def _yields(delivered: np.ndarray, offered: np.ndarray, site: np.ndarray, sites: int) -> np.ndarray:
    """Each site's sum of `delivered` over its sum of `offered`, drawn toward that of all."""
    of_all = (delivered.sum() + _PRIOR_LOADS * _PRIOR_YIELD) / (offered.sum() + _PRIOR_LOADS)
    own = np.bincount(site, delivered, sites) + _PRIOR_LOADS * of_all
    return np.asarray(np.maximum(own / (np.bincount(site, offered, sites) + _PRIOR_LOADS), 0))


def _later_cases(site: np.ndarray) -> np.ndarray:
    """How many cases of the same site follow each."""
    order = np.argsort(site, kind="stable")
    later = np.empty(len(site))
    later[order] = np.searchsorted(site[order], site[order], side="right") - np.arange(len(site)) - 1
    return later


def _normalised(weights: np.ndarray) -> np.ndarray:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
