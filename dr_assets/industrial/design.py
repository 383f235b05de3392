"""Site-events as the regressions see them: everything relative to the site's size."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.industrial.features import INTERRUPTIBLE, reach_kw, size_kw, values
from dr_assets.industrial.willingness import RATES, promised_kw

GP = "gp"
GP_UNDECLARED = "gp_undeclared"
GP_NO_WILLINGNESS = "gp_no_willingness"
GP_PAPER = "gp_paper"
GP_PAPER_UNDECLARED = "gp_paper_undeclared"
GP_PAPER_NO_WILLINGNESS = "gp_paper_no_willingness"
PAPER_WILLINGNESS = {
    GP_PAPER: ("participation_rate", "valid_response_rate", "declared_share", "price_share"),
    GP_PAPER_UNDECLARED: ("participation_rate", "valid_response_rate"),
    GP_PAPER_NO_WILLINGNESS: (),
}
"""The paper's processes, with the inputs that each has beside the scale factor and the drops."""


@dataclass(frozen=True)
class Design:
    inputs: pd.DataFrame
    prior: np.ndarray
    """A rule of thumb for the share shed; the process learns the departures from it."""
    unit: np.ndarray
    """The departures are measured in this, so that they shrink with what is at stake."""
    noise_terms: np.ndarray


def design(cases: pd.DataFrame, method: str) -> Design:
    if method in PAPER_WILLINGNESS:
        return _as_published(cases, PAPER_WILLINGNESS[method])

    def column(name: str) -> np.ndarray:
        return cases[name].to_numpy(float)

    size = size_kw(cases).to_numpy()
    reach = np.minimum(reach_kw(cases).to_numpy() / size, 1.5)
    spread = column("spread_kw") / size
    inputs = {name: np.minimum(column(name) / size, 1.5) for name in (*INTERRUPTIBLE, "headroom_kw")}
    inputs |= {"scale_factor": column("scale_factor").clip(0, 2), "reach": reach, "spread": spread}
    prior = 0.3 * reach
    at_stake = 0.5 * reach
    doubts = [at_stake**2]
    if method != GP_NO_WILLINGNESS:
        on_steps = column("step_chance")
        by_steps = np.minimum(column("step_response_kw") / size, reach)
        usual = on_steps * by_steps + (1 - on_steps) * np.maximum(column("shed_share"), 0) * reach
        inputs |= {name: column(name) for name in RATES} | {
            "reward": column("reward_per_kwh"),
            "usual": usual,
        }
        prior = usual
        doubts += [usual**2, usual * (reach - usual)]
    if method == GP:
        offer = (column("declared_kw") / size).clip(0, 3)
        # A site may accept without naming an amount.
        unnamed = np.isnan(offer)
        at_stake = np.where(unnamed, usual, promised_kw(cases) / size)
        prior = np.where(unnamed, usual, column("follow_through_rate") * at_stake)
        inputs |= {name: column(name) for name in ("declared_share", "price_share")}
        inputs |= {"offer": offer, "prior": prior}
        doubts = [at_stake**2, 5 * prior * (at_stake - prior), (reach * unnamed) ** 2]
    unit = np.hypot(at_stake, 0.1)
    terms = np.column_stack([np.ones(len(cases)), 5 * spread**2, *doubts]) / unit[:, None] ** 2
    return Design(pd.DataFrame(inputs, cases.index), prior, unit, terms)


def _as_published(cases: pd.DataFrame, willingness: tuple[str, ...]) -> Design:
    """The paper's inputs, with no rule of thumb and one noise for all.

    It measures the declaration against the site's capacity, so here the drops and the response are too.
    """
    size = size_kw(cases).to_numpy()
    capacity = np.fmax(np.fmax.reduce(values(cases, "capacity_kw", "peak_kw"), axis=1), size)
    inputs = {name: cases[name].to_numpy(float) / capacity for name in INTERRUPTIBLE}
    inputs |= {name: cases[name].to_numpy(float).clip(0, 2) for name in ("scale_factor", *willingness)}
    count = len(cases)
    return Design(pd.DataFrame(inputs, cases.index), np.zeros(count), capacity / size, np.ones((count, 1)))


def shares(cases: pd.DataFrame) -> np.ndarray:
    """The label: reduction over size. One site's freak day must not outweigh all the others."""
    return (cases["measured_kw"] / size_kw(cases)).clip(-2, 2).to_numpy()


@dataclass(frozen=True)
class Scaler:
    centre: pd.Series
    scale: pd.Series

    @classmethod
    def fit(cls, inputs: pd.DataFrame) -> Self:
        """An input that never varied says nothing, and is dropped."""
        spread = inputs.std()
        return cls(inputs.mean(), spread.where(spread > 1e-9))

    def apply(self, inputs: pd.DataFrame) -> np.ndarray:
        raw = inputs[self.centre.index].to_numpy(float)
        return np.nan_to_num((raw - self.centre.to_numpy()) / self.scale.to_numpy()).clip(-4, 4)
