"""Each home's own record: how many times the response of homes like it does it deliver, and how noisily?

A single settlement is mostly noise, so a home's multiple is drawn toward the spread of multiples in its
group. That spread is itself estimated, as a mixture of free shape: where a few homes do all the responding it
has two humps, and a home is soon placed in one of them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_MULTIPLES = np.concatenate([[0.0], np.geomspace(0.15, 20, 23)])
_WIDTHS = np.maximum(0.12 * _MULTIPLES, 0.03)
# Before any record, multiples are presumed to be spread exponentially about 1. That counts as a few homes.
_PRESUMED = np.gradient(_MULTIPLES) * np.exp(-_MULTIPLES) / (np.gradient(_MULTIPLES) @ np.exp(-_MULTIPLES))
_PRESUMED_HOMES = 5
_PRESUMED_EVENTS = 5
"""The group's noise and its share of settled meters count as this many of a home's own events."""
_MIXTURE_HOMES, _MIXTURE_ROUNDS = 2000, 60
_WHOLE_GROUP = 0.95
_SUMS = ("cross", "expected", "measured", "settled", "called", "events", "prior_kw")


@dataclass(frozen=True)
class Standing:
    """One entry for each home asked about."""

    multiple: np.ndarray
    """Its response over that of homes like it. Over the group, weighted by the prior, the mean is 1."""
    multiple_sd: np.ndarray
    noise: np.ndarray
    """The variance of its settlement, over `noise_shape`."""
    settle_chance: np.ndarray
    events: np.ndarray


def noise_shape(consumption_kw: np.ndarray, hours: float) -> np.ndarray:
    """How the variance of a home's settled mean power varies: up with its load, slowly down with length."""
    return np.asarray((consumption_kw + 0.02) ** 1.5 / np.sqrt(hours))


class CustomerRecords:
    """Running sums for each home. Events are added in time order, and fade with `half_life` later ones."""

    def __init__(self, half_life: float) -> None:
        self._keep = 0.5 ** (1 / half_life)
        self._meters = pd.Index([], dtype=object)
        self._sums = {name: np.zeros(0) for name in _SUMS}
        self._delivered_kw = self._expected_kw = 0.0
        self._mixture: tuple[np.ndarray, float] | None = None

    def add(
        self,
        meters: np.ndarray,
        prior_kw: np.ndarray,
        consumption_kw: np.ndarray,
        kw: np.ndarray,
        hours: float,
    ) -> float:
        """Add the homes that an event called; `kw` is what each delivered, NaN if it went unsettled.

        Returns the settled homes' mean multiple as it stood before, which is above 1 after a good call list.
        """
        settled = np.isfinite(kw)
        selection, rows = self.selection(meters[settled], prior_kw[settled]), self._rows(meters)
        if len(new := meters[rows < 0]):
            rows[rows < 0] = len(self._meters) + np.arange(len(new))
            self._meters = self._meters.append(pd.Index(new, dtype=object)).astype(object)
            self._sums = {name: np.append(old, np.zeros(len(new))) for name, old in self._sums.items()}
        sums, self._mixture = self._sums, None
        sums["prior_kw"][rows] += (prior_kw - sums["prior_kw"][rows]) / (sums["called"][rows] + 1)
        sums["called"][rows] = self._keep * sums["called"][rows] + 1
        sums["settled"][rows] *= self._keep
        if not settled.any():
            return selection
        rows, prior_kw, consumption_kw, kw = (each[settled] for each in (rows, prior_kw, consumption_kw, kw))
        total = selection * prior_kw.sum() + 1e-12
        self._delivered_kw = 0.85 * self._delivered_kw + kw.sum()
        self._expected_kw = 0.85 * self._expected_kw + total
        # The event's own level is noisy and the running one is late, so each counts half.
        level = max(kw.sum() / total + self._delivered_kw / self._expected_kw, 0) / 2
        # What is left of the group's miss is taken as an error that the homes' baselines share.
        kw = kw - (kw.sum() - level * total) * consumption_kw / (consumption_kw.sum() + 1e-12)
        expected, weight = level * prior_kw, 1 / noise_shape(consumption_kw, hours)
        for name, product in (("cross", expected * kw), ("expected", expected**2), ("measured", kw**2)):
            sums[name][rows] = self._keep * sums[name][rows] + weight * product
        sums["settled"][rows] += 1
        sums["events"][rows] += 1
        return selection

    def _rows(self, meters: np.ndarray) -> np.ndarray:
        """Each one's place in the sums; -1 for a home without any."""
        return self._meters.get_indexer(pd.Index(meters, dtype=object))

    def selection(self, meters: np.ndarray, prior_kw: np.ndarray) -> float:
        """The mean multiple of these homes, weighted by their prior."""
        known = np.count_nonzero(self._rows(meters) >= 0)
        if known >= _WHOLE_GROUP * len(self._meters) or not prior_kw.sum() > 0:
            return 1.0
        return float(np.average(self.standing(meters).multiple, weights=prior_kw))

    def standing(self, meters: np.ndarray) -> Standing:
        """A home without a record stands as the group does."""
        rows = self._rows(meters)
        sums = {name: np.append(values, 0.0) for name, values in self._sums.items()}
        estimate = sums["cross"] / (sums["expected"] + 1e-18)
        squares = np.maximum(sums["measured"] - estimate * sums["cross"], 0)
        freedom = np.maximum(np.minimum(sums["settled"], sums["events"]) - 1, 0)
        pooled = squares.sum() / freedom.sum() if freedom.sum() else sums["measured"].mean()
        noise = (squares + _PRESUMED_EVENTS * pooled) / (freedom + _PRESUMED_EVENTS) + 1e-12
        variance = noise / (sums["expected"] + 1e-18)
        if self._mixture is None:
            some = slice(None, None, len(estimate) // _MIXTURE_HOMES + 1)
            mixture = _fit_mixture(estimate[some], variance[some])
            means = _posterior(estimate[some], variance[some], mixture)[0]
            self._mixture = mixture, float(np.average(means, weights=sums["prior_kw"][some] + 1e-12))
        mixture, mean = self._mixture
        multiple, multiple_sd = _posterior(estimate[rows], variance[rows], mixture)
        usual = sums["settled"].sum() / sums["called"].sum() if len(self._meters) else 1.0
        chance = (sums["settled"] + _PRESUMED_EVENTS * usual) / (sums["called"] + _PRESUMED_EVENTS)
        return Standing(multiple / mean, multiple_sd / mean, noise[rows], chance[rows], sums["events"][rows])


def _likelihood(estimate: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """By home and component of the mixture, up to a factor for each home."""
    total = variance[:, None] + _WIDTHS**2
    logs = -0.5 * ((estimate[:, None] - _MULTIPLES) ** 2 / total + np.log(total))
    return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)))


def _fit_mixture(estimate: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The components' weights, by expectation-maximisation."""
    likelihood, weights = _likelihood(estimate, variance), _PRESUMED
    for _ in range(_MIXTURE_ROUNDS):
        counts = weights * ((1 / (likelihood @ weights)) @ likelihood) + _PRESUMED_HOMES * _PRESUMED
        weights = counts / counts.sum()
    return weights


def _posterior(
    estimate: np.ndarray, variance: np.ndarray, mixture: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each home's multiple: the mean, which is above zero, and the standard deviation."""
    chances = _likelihood(estimate, variance) * mixture
    chances /= chances.sum(axis=1, keepdims=True)
    trust = _WIDTHS**2 / (_WIDTHS**2 + variance[:, None])
    means = _MULTIPLES + trust * (estimate[:, None] - _MULTIPLES)
    mean = (chances * means).sum(axis=1)
    spread = (chances * ((means - mean[:, None]) ** 2 + (1 - trust) * _WIDTHS**2)).sum(axis=1)
    return np.maximum(mean, 1e-6), np.sqrt(spread)
