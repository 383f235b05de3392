"""Site-events as the regressions see them: everything relative to the site's size."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.industrial.features import INTERRUPTIBLE, reach_kw, size_kw
from dr_assets.industrial.willingness import RATES, promised_kw

GP = "gp"
GP_UNDECLARED = "gp_undeclared"
GP_NO_WILLINGNESS = "gp_no_willingness"


@dataclass(frozen=True)
class Design:
    inputs: pd.DataFrame
    prior: np.ndarray
    """A rule of thumb for the share shed; the process learns the departures from it."""
    unit: np.ndarray
    """The departures are measured in this, so that they shrink with what is at stake."""
    noise_terms: np.ndarray


def design(cases: pd.DataFrame, method: str) -> Design:
    size = size_kw(cases)
    reach = (reach_kw(cases) / size).clip(upper=1.5)
    spread = cases["spread_kw"] / size
    loads = cases[[*INTERRUPTIBLE, "headroom_kw"]]
    inputs = pd.DataFrame(
        np.minimum(loads.to_numpy() / size.to_numpy()[:, None], 1.5), loads.index, loads.columns
    )
    inputs = inputs.assign(scale_factor=cases["scale_factor"].clip(0, 2), reach=reach, spread=spread)
    prior = 0.3 * reach
    at_stake = 0.5 * reach
    doubts = [at_stake**2]
    if method != GP_NO_WILLINGNESS:
        usual = cases["shed_share"].clip(lower=0) * reach
        inputs = inputs.assign(**cases[RATES], reward=cases["reward_per_kwh"], usual=usual)
        prior = cases["participation_rate"] * usual
        doubts += [usual**2, prior * (reach - prior)]
    if method == GP:
        # A site may accept without naming an amount.
        at_stake = (promised_kw(cases) / size).fillna(usual)
        prior = cases["follow_through_rate"] * at_stake
        offer = (cases["declared_kw"] / size).clip(0, 3)
        inputs = inputs.assign(**cases[["declared_share", "price_share"]], offer=offer, prior=prior)
        doubts = [at_stake**2, 5 * prior * (at_stake - prior), (reach * offer.isna()) ** 2]
    unit = np.hypot(at_stake, 0.1).to_numpy()
    terms = np.column_stack([np.ones(len(cases)), 5 * spread**2, *doubts]) / unit[:, None] ** 2
    return Design(inputs, prior.to_numpy(), unit, terms)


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
        values = inputs[self.centre.index].to_numpy(float)
        return np.nan_to_num((values - self.centre.to_numpy()) / self.scale.to_numpy()).clip(-4, 4)
