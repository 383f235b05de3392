"""A portfolio's reduction as one distribution, from its parts' distributions and their correlation."""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import pandas as pd

from dr_assets.capacity.delivered_share import Forecast

DRAWS = 2**14
_EVEN_LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS
_NORMAL = Forecast(0, 1, 1e9)
_LEVELS = {"q05_kw": 0.05, "q50_kw": 0.5, "q95_kw": 0.95}


@dataclass(frozen=True)
class Resource:
    """One tariff group's customers of one sector, as mean kW over the window in the direction asked for."""

    tariff_group: str
    sector: str
    method: str
    labels: str
    forecast: Forecast
    ceiling_kw: float
    members: pd.DataFrame
    """`meter_id`, `profile_name`, `events`, `mean_kw`, `cost_per_kwh`, and the two sides of each one's
    uncertainty: `own_kw`, independent of the others, and `shared_kw`, which moves with theirs. Together they
    make up the forecast's scale."""
    shape: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    """The reduction by interval start, relative to its mean. Empty if it is flat."""

    def quantiles(self) -> np.ndarray:
        """`DRAWS` equally likely outcomes in rising order.

        Those above the ceiling are ruled out and not piled on it, so that a bound never makes a bid certain.
        """
        possible = max(self.forecast.chance_below(self.ceiling_kw), 0.5)
        return np.asarray(self.forecast.quantile(_EVEN_LEVELS * possible))


class Portfolio:
    def __init__(self, parts: list[Resource], correlation: np.ndarray, seed: int) -> None:
        self.parts, self.correlation, self._seed = parts, correlation, seed
        self.draws = np.array([part.quantiles() for part in parts])
        if len(parts) > 1:
            # A Gaussian copula that deals out each part's exact quantiles, so that the means have no
            # sampling error.
            normal = _even_normals(len(parts), seed)
            np.put_along_axis(
                self.draws, (square_root(correlation) @ normal).argsort(axis=1), self.draws.copy(), 1
            )
        self.total = self.draws.sum(axis=0)

    @cached_property
    def members(self) -> pd.DataFrame:
        numbered = [
            part.members.assign(part=n, tariff_group=part.tariff_group, sector=part.sector)
            for n, part in enumerate(self.parts)
        ]
        return pd.concat(numbered, ignore_index=True)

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
        # A ceiling moves a part's mean a little, and its members share that evenly.
        moved = self.draws.mean(axis=1) - [part.members["mean_kw"].sum() for part in self.parts]
        moved /= [max(len(part.members), 1) for part in self.parts]
        unit = (self.total - self.total.mean()) / (self.spread_kw(self.members) + 1e-18)
        for name, members in self.members.groupby("profile_name"):
            draws = (members["mean_kw"] + moved[members["part"]]).sum() + unit * self.spread_kw(members)
            rows.append(
                ("profile", name, len(members), draws, [self.parts[n] for n in members["part"].unique()])
            )
        return pd.DataFrame(
            {
                "level": level,
                "name": name,
                "meters": meters,
                **summary(draws, confidence),
                "method": ", ".join(sorted({part.method for part in parts})),
                "labels": "simulated" if any(part.labels == "simulated" for part in parts) else "measured",
            }
            for level, name, meters, draws, parts in rows
        )

    def interval_draws(self, edges: pd.DatetimeIndex) -> np.ndarray:
        """By draw and interval. They average to `total`, but each interval has a scatter of its own."""
        shapes, count = np.ones((len(self.parts), len(edges) - 1)), len(edges) - 1
        for shape, part in zip(shapes, self.parts, strict=True):
            if len(part.shape):
                shape[:] = part.shape.to_numpy()[
                    np.maximum(part.shape.index.searchsorted(edges[:-1], "right") - 1, 0)
                ]
        shapes /= shapes.mean(axis=1, keepdims=True)
        # One interval averages out less noise than the window, as a shorter event does.
        variance = np.array([part.forecast.scale**2 for part in self.parts]) @ shapes * (np.sqrt(count) - 1)
        half = np.random.default_rng([self._seed, 1]).standard_normal((DRAWS // 2, count)) * np.sqrt(variance)
        scatter = np.concatenate([half, -half])
        return np.asarray(self.draws.T @ shapes + scatter - scatter.mean(axis=1, keepdims=True))

    def intervals(self, edges: pd.DatetimeIndex, confidence: float) -> pd.DataFrame:
        draws = self.interval_draws(edges).T
        return pd.DataFrame(
            [{"ts": ts, **summary(own, confidence)} for ts, own in zip(edges[:-1], draws, strict=True)]
        )


@cache
def _even_normals(count: int, seed: int) -> np.ndarray:
    """Uncorrelated rows of `DRAWS` normals. Steps of irrational length fill space more evenly than chance."""
    squarefree = [n for n in range(2, 2 * count + 4) if all(n % k**2 for k in range(2, int(n**0.5) + 1))]
    shift = np.random.default_rng(seed).random((count, 1))
    normal = _NORMAL.quantile((shift + np.outer(np.sqrt(squarefree[:count]), np.arange(DRAWS))) % 1)
    return np.linalg.solve(np.linalg.cholesky(np.cov(normal)), normal)


def summary(draws: np.ndarray, confidence: float) -> dict[str, float]:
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
