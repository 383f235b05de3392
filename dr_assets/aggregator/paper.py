"""The paper's DA-RVFL as it is served: adapted to the size of the portfolio that it forecasts.

A bid asks about one event, and one event has no distribution to align. The unlabelled target is therefore
the source's own events as a portfolio of that size would have met them. Weather and terms are the same on
both sides, so adaptation cannot erase a real change in them.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from dr_assets.aggregator.adaptation import DARVFL
from dr_assets.aggregator.features import FEATURES, feature_matrix
from dr_assets.aggregator.scaled import feature_range, per_home
from dr_assets.evaluation.metrics import rmse

# Portfolios whose sizes lie within this ratio share their layers.
_SIZE_STEP = 1.05


def size_ratios(events: pd.DataFrame, seen: pd.DataFrame) -> np.ndarray:
    """Each event's homes over the nearest number in the range of those `seen`; 1 inside that range."""
    meters = events["meters"].to_numpy()
    return meters / meters.clip(seen["meters"].min(), seen["meters"].max())


class ServedDARVFL:
    """Learns the potential per home from the six features."""

    method = "da_rvfl"

    def __init__(self, events: pd.DataFrame, seed: int, weights: np.ndarray, members: int) -> None:
        self.lowest, self.highest = feature_range(per_home(events))
        self.source = events[[*FEATURES, "meters"]]
        outputs = (events["potential_kwh"] / events["meters"]).to_numpy()
        self.network = DARVFL(members, random_state=seed).fit(feature_matrix(events), outputs, weights)

    def predict(self, events: pd.DataFrame) -> np.ndarray:
        # The network knows nothing of other lengths, so the nearest that it has seen is taken pro rata.
        hours = events["hours"].to_numpy()
        nearest = hours.clip(self.lowest["hours"], self.highest["hours"])
        inputs = feature_matrix(events.assign(hours=nearest), nearest / hours)
        steps = self._size_steps(events)
        home_kwh = np.empty(len(events))
        for step in np.unique(steps):
            network, _ = _adapted(self, step)
            home_kwh[steps == step] = network.predict(inputs[steps == step])
        kwh = home_kwh * events["meters"].to_numpy() * hours / nearest
        return kwh.clip(0, events["baseline_kwh"].to_numpy())

    def adaptation_error(self, events: pd.DataFrame) -> np.ndarray:
        """What the layers fail to undo of each portfolio's change of size, as an RMS share of baseline."""
        steps, step_of = np.unique(self._size_steps(events), return_inverse=True)
        return np.array([_adapted(self, step)[1] for step in steps])[step_of]

    def _size_steps(self, events: pd.DataFrame) -> np.ndarray:
        return np.rint(np.log(size_ratios(events, self.source)) / np.log(_SIZE_STEP))


# Kept outside the model, whose pickle must not depend on what it has been asked.
@lru_cache(maxsize=16)
def _adapted(model: ServedDARVFL, size_step: float) -> tuple[DARVFL, float]:
    """The network for a portfolio so many steps larger or smaller, and its `adaptation_error`."""
    if size_step == 0:
        return model.network, 0.0
    target = feature_matrix(model.source, _SIZE_STEP**size_step)
    network = model.network.adapted_to(target)
    home_kwh = (model.source["baseline_kwh"] / model.source["meters"]).to_numpy()
    unadapted = model.network.predict(feature_matrix(model.source))
    return network, rmse(unadapted / home_kwh, network.predict(target) / home_kwh)
