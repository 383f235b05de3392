"""A portfolio's reduction as one distribution, from its parts' distributions and their correlation.

A part is one tariff group's customers of one sector. Its mean reduction over the window, X_p in kW, is
Student's t, truncated at the most that the part could deliver. The portfolio delivers

    X = Σ_p X_p,    with the X_p joined by a Gaussian copula of correlation R.

X has no closed form, so it is held as `DRAWS` equally likely outcomes.

**Subsets.** Member i of part p has a mean m_i, an independent error of scale o_i (`own_kw`) and a loading
s_i (`shared_kw`) on an error that the whole part shares. A set A of members, such as a profile or a call
list, is taken to have the distribution of X, moved and stretched to

    mean(A) = Σ_i m_i,    scale(A)² = Σ_i o_i² + Sᵀ C S,    S_p = Σ_{i in A and p} s_i,

where C is the correlation between the parts' shared errors.

**Intervals.** In interval t, before the window, in it or after it, the portfolio delivers

    Σ_p (shape_pt X_p + e_pt).

Each part's shape and the covariance of its scatter e are measured on its earlier events; see
`capacity.curves`. The scatter averages zero over the window, and is correlated between parts as R says. Only
for a part with too few events is it assumed. In a window of n intervals its variance then starts from
(√n - 1) shape_pt scale_p², since a mean's variance falls with the square root of its length.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import count, islice
from math import isqrt
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity.curves import AFTER, BEFORE, DURING, Shape
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.resources.resource import DRAWS, Resource
from dr_assets.settlement.flanks import HOURS_AFTER, HOURS_BEFORE

_NORMAL = Forecast(centre=0, scale=1, degrees=1e9)
_REPORTED_LEVELS = {"q05_kw": 0.05, "q50_kw": 0.5, "q95_kw": 0.95}
_UNMEASURED_FLANK_SHARE = 0.4
"""Until events show otherwise, pre-heating or rebound may well be this share of the response."""
_LEAST_SHARED_FRACTION = 1e-9
_TINY_KW = 1e-18
"""These two keep a part without any uncertainty from dividing by zero."""


class Portfolio:
    """The joint distribution of `parts`, whose forecast errors have this `correlation` matrix.

    `draws` holds the outcomes in kW by part and draw, and `total` their sum by draw.
    """

    def __init__(self, parts: list[Resource], correlation: np.ndarray, seed: int) -> None:
        self.parts = parts
        self.correlation = correlation
        self._seed = seed
        self.draws = np.array([part.quantiles() for part in parts])
        if len(parts) > 1:
            self.draws = gaussian_copula(self.draws, correlation, seed)
        self.total = self.draws.sum(axis=0)

    @cached_property
    def members(self) -> pd.DataFrame:
        """All the parts' members. `part` is each one's index into `parts`."""
        numbered = [
            part.members.assign(part=number, tariff_group=part.tariff_group, sector=part.sector)
            for number, part in enumerate(self.parts)
        ]
        return pd.concat(numbered, ignore_index=True)

    @cached_property
    def expected_kw(self) -> pd.Series:
        """By row of `members`, means that add up to that of `total`.

        Ruling out outcomes above the ceiling lowers a part's mean. Its members share that in proportion to
        their covariance with the part, o_i² + s_i Σ s.
        """
        members = self.members
        by_part = members.groupby("part")
        covariance = members["own_kw"] ** 2 + members["shared_kw"] * by_part["shared_kw"].transform("sum")
        share = (covariance + _TINY_KW) / (covariance + _TINY_KW).groupby(members["part"]).transform("sum")
        shift_kw = self.draws.mean(axis=1)[members["part"]] - by_part["mean_kw"].transform("sum")
        return members["mean_kw"] + share * shift_kw

    def quantile(self, level: float) -> float:
        """The kW that the portfolio falls short of with the chance `level`."""
        return float(np.quantile(self.total, level, method="hazen"))

    def spread_kw(self, members: pd.DataFrame) -> float:
        """The scale of the sum of some rows of `members`: √(Σ o_i² + Sᵀ C S)."""
        independent_variance = (members["own_kw"] ** 2).sum()
        shared_kw = np.bincount(members["part"], weights=members["shared_kw"], minlength=len(self.parts))
        shared_variance = shared_kw @ self.shared_correlation @ shared_kw
        return float(np.sqrt(independent_variance + shared_variance))

    @property
    def shared_correlation(self) -> np.ndarray:
        """C_pq = R_pq / (f_p f_q), where f is the fraction of a part's scale that its members share.

        Parts are correlated through their shared errors alone, which must therefore be so more strongly.
        """
        shared_kw = np.array([part.members["shared_kw"].sum() for part in self.parts])
        scale_kw = np.array([part.forecast.scale for part in self.parts])
        fraction = shared_kw / (scale_kw + _TINY_KW) + _LEAST_SHARED_FRACTION
        return nearest_correlation(self.correlation / np.outer(fraction, fraction))

    def scales_below_mean(self, level: float) -> float:
        """How many of its scales a subset's quantile lies below its mean, going by the whole portfolio's."""
        below_mean_kw = self.members["mean_kw"].sum() - self.quantile(level)
        return float(below_mean_kw / (self.spread_kw(self.members) + _TINY_KW))

    def of_members(self, members: pd.DataFrame) -> "Portfolio":
        """The portfolio in which only some rows of `members` are called."""
        numbers = np.sort(members["part"].unique())
        parts = []
        for number in numbers:
            part = self.parts[number]
            own = members[members["part"] == number]
            scale = self.spread_kw(own)
            forecast = Forecast(own["mean_kw"].sum(), scale, part.forecast.degrees)
            headroom = (part.ceiling_kw - part.forecast.centre) / (part.forecast.scale + _TINY_KW)
            ceiling_kw = forecast.centre + headroom * scale
            curve = part.curve and part.curve.of_fewer(len(own))
            parts.append(replace(part, forecast=forecast, ceiling_kw=ceiling_kw, members=own, curve=curve))
        fraction = np.array([p.members["shared_kw"].sum() / (p.forecast.scale + _TINY_KW) for p in parts])
        correlation = self.shared_correlation[np.ix_(numbers, numbers)] * np.outer(fraction, fraction)
        return Portfolio(parts, nearest_correlation(correlation), self._seed)

    def breakdown(self, confidence: float) -> pd.DataFrame:
        """The window's distribution in total and by tariff group, sector and profile."""

        def row(level: str, name: Any, meters: int, draws: np.ndarray, parts: Sequence[Resource]) -> dict:
            simulated = any(part.labels == "simulated" for part in parts)
            return {
                "level": level,
                "name": name,
                "meters": meters,
                **summary(draws, confidence),
                "method": ", ".join(sorted({part.method for part in parts})),
                "labels": "simulated" if simulated else "measured",
            }

        rows = [row("total", "all", len(self.members), self.total, self.parts)]
        for level in ("tariff_group", "sector"):
            for name, members in self.members.groupby(level):
                draws = self.draws[members["part"].unique()].sum(axis=0)
                rows.append(row(level, name, len(members), draws, self._parts_of(members)))
        for name, members in self.members.groupby("profile_name"):
            draws = self._subset_draws(members)
            rows.append(row("profile", name, len(members), draws, self._parts_of(members)))
        return pd.DataFrame(rows)

    def _parts_of(self, members: pd.DataFrame) -> list[Resource]:
        return [self.parts[number] for number in members["part"].unique()]

    def _subset_draws(self, members: pd.DataFrame) -> np.ndarray:
        """Outcomes in kW for members that are not whole parts: the total's, at their own mean and scale."""
        mean_kw = self.expected_kw[members.index].sum()
        standardised = (self.total - self.total.mean()) / (self.spread_kw(self.members) + _TINY_KW)
        return np.asarray(mean_kw + standardised * self.spread_kw(members))

    def interval_draws(self, edges: pd.DatetimeIndex, phase: str = DURING) -> np.ndarray:
        """Outcomes in kW by draw and interval, for intervals that fill the window or the hours on one side.

        Those of the window average to `total`.
        """
        shapes = [part.shape(edges, phase) for part in self.parts]
        lengths = np.diff(edges.asi8)
        # A stream apart from the copula's. Antithetic pairs leave each interval's mean exact.
        random = np.random.default_rng([self._seed, 1])
        normals = random.standard_normal((len(self.parts), DRAWS // 2, len(lengths)))
        normals = np.tensordot(square_root(self.correlation), normals, 1)
        half = np.zeros(normals.shape[1:])
        for part, shape, own in zip(self.parts, shapes, normals, strict=True):
            if shape.covariance_kw2 is None:
                half += own * _assumed_scatter_kw(part, shape, phase)
            else:
                tails = np.sqrt(shape.degrees / random.chisquare(shape.degrees, (len(own), 1)))
                half += tails * (own @ _symmetric_root(shape.covariance_kw2))
        if phase == DURING:
            half -= np.average(half, axis=1, weights=lengths, keepdims=True)
        relative = np.array([shape.relative for shape in shapes])
        return np.asarray(self.draws.T @ relative + np.concatenate([half, -half]))

    def curve(self, edges: pd.DatetimeIndex, minutes: int) -> pd.DataFrame:
        """Rows of `next_bid_curve` for the window with these `edges`, and steps of `minutes` around it."""
        step = f"{minutes}min"
        by_phase = {
            BEFORE: pd.date_range(end=edges[0], periods=HOURS_BEFORE * 60 // minutes + 1, freq=step),
            DURING: edges,
            AFTER: pd.date_range(edges[-1], periods=HOURS_AFTER * 60 // minutes + 1, freq=step),
        }
        frames = []
        for phase, own in by_phase.items():
            draws = self.interval_draws(own, phase)
            quantiles = np.quantile(draws, list(_REPORTED_LEVELS.values()), axis=0, method="hazen")
            columns = {
                "ts": own[:-1],
                "minutes": -((own[:-1] - own[1:]) // pd.Timedelta(minutes=1)),
                "phase": phase,
                "mean_kw": draws.mean(axis=0),
                **dict(zip(_REPORTED_LEVELS, quantiles, strict=True)),
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def intervals(self, edges: pd.DatetimeIndex, confidence: float) -> pd.DataFrame:
        """The `summary` of each interval, with its start as `ts`."""
        by_interval = zip(edges[:-1], self.interval_draws(edges).T, strict=True)
        return pd.DataFrame([{"ts": start, **summary(draws, confidence)} for start, draws in by_interval])


def summary(draws: np.ndarray, confidence: float) -> dict[str, float]:
    """`mean_kw`, `q05_kw`, `q50_kw`, `q95_kw` and `firm_kw` of equally likely outcomes in kW.

    Firm capacity is what is delivered with the chance `confidence`, and is never below zero.
    """
    levels = _REPORTED_LEVELS | {"firm_kw": 1 - confidence}
    quantiles = dict(zip(levels, np.quantile(draws, list(levels.values()), method="hazen"), strict=True))
    quantiles["firm_kw"] = max(quantiles["firm_kw"], 0.0)
    return {"mean_kw": draws.mean(), **quantiles}


def _assumed_scatter_kw(part: Resource, shape: Shape, phase: str) -> np.ndarray:
    """Standard deviations by interval, for a part whose events have not measured them."""
    if phase != DURING:
        unknown_kw = np.hypot(part.forecast.scale, _UNMEASURED_FLANK_SHARE * part.forecast.centre)
        return np.full(len(shape.relative), unknown_kw)
    # One interval averages out less noise than the window, as a shorter event does.
    return np.asarray(part.forecast.scale * np.sqrt(shape.relative * (np.sqrt(len(shape.relative)) - 1)))


def _symmetric_root(covariance: np.ndarray) -> np.ndarray:
    """Unlike `square_root`, it keeps each interval with its own normal, which the parts have in common."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    return np.asarray(eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T)


def gaussian_copula(quantiles: np.ndarray, correlation: np.ndarray, seed: int) -> np.ndarray:
    """Reorder rising `quantiles`, [..., parts, draws], to have the ranks of rows of correlated normals.

    This is Iman and Conover's method. Each part keeps its exact quantiles, so its mean has no sampling error.
    """
    normals = square_root(correlation) @ _quasi_random_normals(*quantiles.shape[-2:], seed)
    draws = np.empty_like(quantiles)
    np.put_along_axis(draws, np.broadcast_to(normals.argsort(axis=1), draws.shape), quantiles, axis=-1)
    return draws


@cache
def _quasi_random_normals(rows: int, draws: int, seed: int) -> np.ndarray:
    """Uncorrelated rows of standard normals, which fill space more evenly than random ones.

    They come from a Kronecker sequence, u_k = (shift + k √a) mod 1, with another square-free a for each row.
    """
    square_free = (a for a in count(2) if all(a % root**2 for root in range(2, isqrt(a) + 1)))
    steps = np.sqrt(list(islice(square_free, rows)))
    shifts = np.random.default_rng(seed).random((rows, 1))
    uniforms = (shifts + np.outer(steps, np.arange(draws))) % 1
    normals = _NORMAL.quantile(uniforms)
    # Whitening removes the little correlation that a finite sequence leaves.
    return np.linalg.solve(np.linalg.cholesky(np.cov(normals)), normals)


def square_root(correlation: np.ndarray) -> np.ndarray:
    """Loadings L on independent factors, with L Lᵀ = `correlation`. Negative eigenvalues count as zero."""
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    return np.asarray(eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)))


def nearest_correlation(matrix: np.ndarray) -> np.ndarray:
    """A valid correlation matrix near `matrix`, since pairs measured on different events need not agree.

    Entries are clipped to ±1, negative eigenvalues are dropped, and the diagonal is scaled back to 1.
    """
    clipped = np.clip(matrix, -1, 1)
    np.fill_diagonal(clipped, 1)
    loadings = square_root(clipped)
    covariance = loadings @ loadings.T
    variances = covariance.diagonal()
    return np.asarray(covariance / np.sqrt(np.outer(variances, variances)))
