"""The default method, an RVFL ensemble with the portfolio's size divided out, and its naive rival."""

import numpy as np
import pandas as pd

from dr_assets.aggregator.features import FEATURES
from dr_assets.aggregator.rvfl import RVFL

_MEMBERS = 20
_NEUTRAL_C = 18.0
# Five events say little about a feature's spread, so each has a fixed one: the change that is expected
# to matter. Load and incentive are in multiples of their means.
_SCALES = {
    "home_kw": 2.0,
    "incentive_per_kwh": 1.0,
    "degrees_c": 10.0,
    "high_c": 10.0,
    "low_c": 30.0,
    "start_hour": 12.0,
    "hours": 6.0,
}


def per_home(events: pd.DataFrame) -> pd.DataFrame:
    """The six features with the portfolio's size taken out, and the day's degrees of heating or cooling."""
    columns = {name: events[name].to_numpy(float) for name in (*FEATURES, "meters")}
    columns["home_kw"] = columns["baseline_kwh"] / columns["meters"] / columns["hours"]
    columns["degrees_c"] = np.abs((columns["high_c"] + columns["low_c"]) / 2 - _NEUTRAL_C)
    return pd.DataFrame(np.column_stack([columns[name] for name in _SCALES]), events.index, list(_SCALES))


def feature_range(features: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The lowest and the highest of each column."""
    values = features.to_numpy()
    return pd.Series(values.min(axis=0), features.columns), pd.Series(values.max(axis=0), features.columns)


def _size(events: pd.DataFrame) -> np.ndarray:
    """In proportion to homes and hours, but to only the root of a home's load: much of that is inelastic."""
    return np.sqrt(np.prod([events[name].to_numpy() for name in ("baseline_kwh", "meters", "hours")], axis=0))


class ScaledRVFL:
    """Learns the potential per unit of size.

    That does exactly what adaptation does roughly, carrying a forecast to a portfolio of another size,
    and it leaves a real change in the weather or the reward in place.
    """

    method = "scaled_rvfl"

    def __init__(self, events: pd.DataFrame, seed: int, weights: np.ndarray) -> None:
        features = per_home(events)
        size = _size(events)
        self.lowest, self.highest = feature_range(features)
        units = {name: features[name].mean() or 1.0 for name in ("home_kw", "incentive_per_kwh")}
        scales = tuple(scale * units.get(name, 1.0) for name, scale in _SCALES.items())
        inputs = features.to_numpy(float)
        outputs = events["potential_kwh"].to_numpy() / size
        # Groups called at the same time share that day's luck. Taken as repeats, they would pass it off
        # as signal, so they share one event's weight and only one of them sets the ridge strength.
        _, first, call, groups = np.unique(
            pd.DatetimeIndex(events["start"]).asi8, return_index=True, return_inverse=True, return_counts=True
        )
        weight = weights * size / (weights * size)[first].mean()
        self.network = RVFL(_MEMBERS, scales=scales, random_state=seed)
        self.network.fit(inputs[first], outputs[first], weight[first])
        if len(first) < len(events):
            self.network.set_params(alpha=self.network.alpha_).fit(inputs, outputs, weight / groups[call])

    def predict(self, events: pd.DataFrame) -> np.ndarray:
        # Beyond what it has seen, the network's trend is a guess: it is held at the edge.
        inputs = per_home(events).to_numpy(float).clip(self.lowest.to_numpy(), self.highest.to_numpy())
        return (self.network.predict(inputs) * _size(events)).clip(0, events["baseline_kwh"].to_numpy())


class ConstantShare:
    """Every portfolio sheds the share of its baseline that the source did."""

    def __init__(self, events: pd.DataFrame, weights: np.ndarray) -> None:
        shed_kwh = weights @ events["potential_kwh"].to_numpy()
        self.share = float(np.clip(shed_kwh / (weights @ events["baseline_kwh"].to_numpy()), 0, 1))

    def predict(self, events: pd.DataFrame) -> np.ndarray:
        return self.share * events["baseline_kwh"].to_numpy()
