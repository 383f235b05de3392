"""A portfolio's reduction as one distribution, from its parts' distributions and their correlation."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from dr_assets.capacity.delivered_share import Forecast

DRAWS = 2**14
_LEVELS = {"q05_kw": 0.05, "q50_kw": 0.5, "q95_kw": 0.95}


@dataclass(frozen=True)
class Resource:
    """One tariff group's customers of one sector, as mean kW over the window."""

    tariff_group: str
    sector: str
    method: str
    labels: str
    forecast: Forecast
    ceiling_kw: float
    members: pd.DataFrame
    """`meter_id`, `profile_name`, `mean_kw`, `cost_per_kwh`, and the two sides of each one's uncertainty:
    `own_kw`, independent of the others, and `shared_kw`, which moves with theirs. Together they make up
    the forecast's scale."""
    shape: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    """The reduction by interval start, relative to its mean. Empty if it is flat."""

    def quantile(self, level: np.ndarray) -> np.ndarray:
        return np.minimum(self.forecast.quantile(level), self.ceiling_kw)


def split_uncertainty(
    mean_kw: np.ndarray, own_kw: np.ndarray, scale_kw: float
) -> tuple[np.ndarray, np.ndarray]:
    """Members' own and shared parts of a group's scale. What their own noise does not explain is shared."""
    explained = float((own_kw**2).sum())
    # The group's level is never known exactly, so some uncertainty is always shared.
    own = own_kw * np.sqrt(min(1, 0.8 * scale_kw**2 / (explained + 1e-18)))
    size = np.abs(mean_kw) + 1e-12
    return own, size / size.sum() * np.sqrt(max(scale_kw**2 - (own**2).sum(), 0))


class Portfolio:
    def __init__(self, parts: list[Resource], correlation: np.ndarray, seed: int) -> None:
        from scipy.special import ndtri

        self.parts, self.correlation = parts, correlation
        random = np.random.default_rng(seed)
        levels = (np.arange(DRAWS) + 0.5) / DRAWS
        normal = np.array([random.permutation(ndtri(levels)) for _ in parts])
        # A Gaussian copula that deals out each part's exact quantiles, so one part alone has no
        # sampling error.
        ranks = (square_root(correlation) @ normal).argsort(axis=1).argsort(axis=1)
        self.draws = np.array([part.quantile(levels)[rank] for part, rank in zip(parts, ranks, strict=True)])
        self.total = self.draws.sum(axis=0)
        numbered = [
            part.members.assign(part=n, tariff_group=part.tariff_group, sector=part.sector)
            for n, part in enumerate(parts)
        ]
        self.members = pd.concat(numbered, ignore_index=True)

    def quantile(self, level: float) -> float:
        return float(np.quantile(self.total, level, method="hazen"))

    def spread_kw(self, members: pd.DataFrame) -> float:
        """The scale of the sum of some members."""
        shared = np.bincount(members["part"], members["shared_kw"], len(self.parts))
        return float(np.sqrt((members["own_kw"] ** 2).sum() + shared @ self.shared_correlation @ shared))

    @property
    def shared_correlation(self) -> np.ndarray:
        """Parts are correlated through their shared sides alone, which must therefore be so more strongly."""
        shares = (
            np.array([p.members["shared_kw"].sum() / (p.forecast.scale + 1e-18) for p in self.parts]) + 1e-9
        )
        return nearest_correlation(self.correlation / np.outer(shares, shares))

    def scales_below_mean(self, level: float) -> float:
        """How many of its scales a subset's quantile lies below its mean, going by the whole portfolio's."""
        return (self.members["mean_kw"].sum() - self.quantile(level)) / (self.spread_kw(self.members) + 1e-18)

    def breakdown(self, confidence: float) -> pd.DataFrame:
        """The window's distribution in total and by tariff group, sector and profile."""
        rows = [("total", "all", len(self.members), self.total, self.parts)]
        for level in ("tariff_group", "sector"):
            for name, members in self.members.groupby(level):
                own = members["part"].unique()
                rows.append(
                    (level, name, len(members), self.draws[own].sum(axis=0), [self.parts[n] for n in own])
                )
        unit = (self.total - self.members["mean_kw"].sum()) / (self.spread_kw(self.members) + 1e-18)
        for name, members in self.members.groupby("profile_name"):
            draws = members["mean_kw"].sum() + unit * self.spread_kw(members)
            rows.append(
                ("profile", name, len(members), draws, [self.parts[n] for n in members["part"].unique()])
            )
        return pd.DataFrame(
            {
                "level": level,
                "name": name,
                "meters": meters,
                **_summary(draws, confidence),
                "method": ", ".join(sorted({part.method for part in parts})),
                "labels": "simulated" if any(part.labels == "simulated" for part in parts) else "measured",
            }
            for level, name, meters, draws, parts in rows
        )

    def intervals(self, edges: pd.DatetimeIndex, confidence: float) -> pd.DataFrame:
        """A single interval averages out less noise than the window, as a shorter event does."""
        rows = []
        for start, end in pairwise(edges):
            widening, total = ((edges[-1] - edges[0]) / (end - start)) ** 0.25, np.zeros(DRAWS)
            for part, draws in zip(self.parts, self.draws, strict=True):
                shape = float(part.shape.asof(start)) if len(part.shape) else 1.0
                miss = (draws - part.forecast.centre) * widening * np.sqrt(abs(shape))
                total += np.minimum(part.forecast.centre * shape + miss, part.ceiling_kw * max(shape, 1))
            rows.append({"ts": start, **_summary(total, confidence)})
        return pd.DataFrame(rows)


def _summary(draws: np.ndarray, confidence: float) -> dict[str, float]:
    *levels, firm = np.quantile(draws, [*_LEVELS.values(), 1 - confidence], method="hazen")
    return {"mean_kw": draws.mean(), **dict(zip(_LEVELS, levels, strict=True)), "firm_kw": max(firm, 0.0)}


def square_root(correlation: np.ndarray) -> np.ndarray:
    """Loadings on independent factors that give this correlation."""
    values, vectors = np.linalg.eigh(correlation)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))


def nearest_correlation(matrix: np.ndarray) -> np.ndarray:
    """Pairs measured on different events need not fit together; this drops what cannot be."""
    clipped = np.clip(matrix, -1, 1)
    np.fill_diagonal(clipped, 1)
    valid = square_root(clipped) @ square_root(clipped).T
    return np.asarray(valid / np.sqrt(np.outer(valid.diagonal(), valid.diagonal())))
