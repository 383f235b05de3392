"""A group's forecast, shared among the homes that are called.

With m_i its multiple and c_i its chance of being settled, a home has mean_i = total * c_i m_i prior_i /
Σ c m prior. The variance is shared too, in such a way that scale² = Σ own_i² + (Σ shared_i)².
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity.customers import HomeEstimates, noise_shape
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.capacity.response import Response

SUMMED = ("baseline_kw", "consumption_kw", "weather_kw", "elastic_kw", "lstm_kw", "qr_lstm_kw", "prior_kw")
"""The columns of an event that are sums over its settled homes."""
_MOST_OWN_SHARE = 0.9
"""The group's level is never known exactly, so homes' own noise is at most this share of the variance."""
_TINY = 1e-12
_TINY_VARIANCE = 1e-18
"""These two keep homes that use nothing, or are expected to shed nothing, from dividing by zero."""


@dataclass(frozen=True)
class HomesForecast:
    """What settlement will credit to a group's homes."""

    forecast: Forecast
    ceiling_kw: float
    """The most that they could deliver."""
    members: pd.DataFrame
    """`meter_id`, `events`, `multiple`, `mean_kw`, and the two sides of each home's uncertainty: `own_kw`,
    independent of the others, and `shared_kw`, which moves with theirs. Together they make up the scale."""


@dataclass(frozen=True)
class CallForecasts:
    """The same for each of several calls on the same customers. Arrays are by call, and then by customer."""

    centre_kw: np.ndarray
    scale_kw: np.ndarray
    degrees: float
    ceiling_kw: np.ndarray
    members: pd.DataFrame
    """`meter_id`, and whatever else the calls share."""
    mean_kw: np.ndarray
    own_kw: np.ndarray
    shared_kw: np.ndarray

    @classmethod
    def join(cls, parts: "Sequence[CallForecasts]") -> "CallForecasts":
        by_call = ("centre_kw", "scale_kw", "ceiling_kw", "mean_kw", "own_kw", "shared_kw")
        arrays: dict[str, Any] = {name: np.concatenate([getattr(p, name) for p in parts]) for name in by_call}
        return replace(parts[0], **arrays)

    def of_call(self, call: int) -> HomesForecast:
        forecast = Forecast(float(self.centre_kw[call]), float(self.scale_kw[call]), self.degrees)
        figures = {name: getattr(self, name)[call] for name in ("mean_kw", "own_kw", "shared_kw")}
        return HomesForecast(forecast, float(self.ceiling_kw[call]), self.members.assign(**figures))


@dataclass(frozen=True)
class CalledHomes:
    """The same homes under several calls."""

    meters: np.ndarray
    kw: Mapping[str, np.ndarray]
    """Each of `SUMMED`, by call and home."""

    @classmethod
    def of_one_call(cls, homes: pd.DataFrame) -> "CalledHomes":
        return cls(homes["meter_id"].to_numpy(), {name: homes[name].to_numpy(float)[None] for name in SUMMED})

    def in_calls(self, calls: slice) -> "CalledHomes":
        return CalledHomes(self.meters, {name: kw[calls] for name, kw in self.kw.items()})


def share_out(
    total: Response, ceiling_kw: np.ndarray, homes: CalledHomes, estimates: HomeEstimates, hours: np.ndarray
) -> CallForecasts:
    """With each home's part of the total's mean and of its variance."""

    def over_homes(values: np.ndarray) -> np.ndarray:
        return np.asarray(values.sum(axis=1, keepdims=True))

    settle_chance = estimates.settle_chance
    prior_kw = homes.kw["prior_kw"] + _TINY
    consumption_kw = homes.kw["consumption_kw"]
    total_variance = total.scale_kw[:, None] ** 2

    level = total.centre_kw[:, None] / over_homes(settle_chance * estimates.multiple * prior_kw)
    like_homes_kw = level * prior_kw  # what a settled home with a multiple of 1 delivers
    mean_kw = settle_chance * estimates.multiple * like_homes_kw

    # A home's own variance: its settlement's noise, its uncertain multiple, and whether it settles at all.
    noise_variance = estimates.noise * noise_shape(consumption_kw, hours[:, None])
    multiple_variance = (estimates.multiple_sd * like_homes_kw) ** 2
    settling_variance = mean_kw**2 * (1 - settle_chance) / (settle_chance + _TINY)
    own_variance = settle_chance * (noise_variance + multiple_variance) + settling_variance
    own_variance *= np.minimum(
        1, _MOST_OWN_SHARE * total_variance / (over_homes(own_variance) + _TINY_VARIANCE)
    )

    # The rest is shared. An error in the level falls on those who respond, and one in the baselines on those
    # who consume.
    shared_variance = np.maximum(total_variance - over_homes(own_variance), 0)
    baseline_variance = np.clip(total.noise_kw[:, None] ** 2 - over_homes(own_variance), 0, shared_variance)
    level_variance = shared_variance - baseline_variance
    response_kw = estimates.multiple * prior_kw
    exposure_kw = np.hypot(
        np.sqrt(level_variance) * response_kw / over_homes(response_kw),
        np.sqrt(baseline_variance) * consumption_kw / (over_homes(consumption_kw) + _TINY),
    )
    members = {"meter_id": homes.meters, "events": estimates.events, "multiple": estimates.multiple}
    return CallForecasts(
        centre_kw=total.centre_kw,
        scale_kw=total.scale_kw,
        degrees=total.degrees,
        ceiling_kw=ceiling_kw,
        members=pd.DataFrame(members),
        mean_kw=mean_kw,
        own_kw=np.sqrt(own_variance),
        shared_kw=np.sqrt(shared_variance) * exposure_kw / (over_homes(exposure_kw) + _TINY_VARIANCE),
    )
