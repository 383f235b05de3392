"""Baselines for new meters, which have too few days to show their own response to the weather.

A new meter's regression is corrected by the error that its weights w would make on its established peers:

    baseline = Σ_d w_d load_d + size ratio * (p_* - Σ_d w_d p_d)

where p_d is the peers' mean kW on day d above their own means, and p_* is that of their baselines.
"""

from dataclasses import dataclass, replace

import numpy as np

from dr_assets.baselines.history import weighted_mean
from dr_assets.baselines.model import Fit
from dr_assets.baselines.sums import Additive

LEAST_PEERS = 5
"""The mean of fewer is no steadier than the new meter's own few days."""
_LARGEST_SIZE_RATIO = 3
"""A few days measure a meter's size poorly, and a much larger meter is unlike its peers."""


@dataclass(frozen=True)
class PeerSums(Additive):
    """Sums over established meters, by day of the history. The last day holds their baselines."""

    meters: np.ndarray
    above_mean_kw: np.ndarray
    import_kw: np.ndarray

    @classmethod
    def of(cls, fit: Fit, peers: np.ndarray) -> "PeerSums":
        kw = np.column_stack([fit.daily_kw, fit.kw.mean(axis=1)])[peers]

        def by_day(values: np.ndarray) -> np.ndarray:
            return np.bincount(fit.days, np.nansum(values, axis=0))

        return cls(
            meters=by_day(np.isfinite(kw)),
            above_mean_kw=by_day(kw - weighted_mean(kw)[:, None]),
            import_kw=by_day(np.maximum(kw, 0)),
        )

    @property
    def are_enough(self) -> bool:
        return bool(self.meters[-1] >= LEAST_PEERS)

    def raised_by(self, kw: float) -> "PeerSums":
        """The same with each peer's baseline that much higher."""
        above_mean_kw = self.above_mean_kw.copy()
        above_mean_kw[-1] += self.meters[-1] * kw
        return replace(self, above_mean_kw=above_mean_kw)


def follow_peers(fit: Fit, peers: PeerSums) -> Fit:
    """The fit with its new meters' baselines corrected, if they have enough peers."""
    new = np.flatnonzero(~fit.established)
    if not len(new) or not peers.are_enough:
        return fit
    count = np.maximum(peers.meters[fit.days], 1)
    above_mean_kw = peers.above_mean_kw[fit.days] / count
    import_kw = peers.import_kw[fit.days] / count

    own_import = np.maximum(fit.daily_kw[new], 0)
    peer_import = np.isfinite(own_import) @ import_kw[:-1]
    size_ratio = np.divide(
        np.nansum(own_import, axis=1), peer_import, out=np.ones(len(new)), where=peer_import > 0
    )
    peer_error_kw = above_mean_kw[-1] - fit.weights[new] @ above_mean_kw[:-1]
    correction_kw = np.minimum(size_ratio, _LARGEST_SIZE_RATIO) * peer_error_kw

    # The peers' baselines hold their day-of adjustment, which takes the place of the new meter's own.
    kw = fit.kw.copy()
    kw[new] += (correction_kw - fit.adjustment_kw[new, -1])[:, None]
    return replace(fit, kw=kw)
