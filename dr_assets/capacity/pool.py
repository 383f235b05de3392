"""The sample pool: real household-days, varied prices, and the optimiser's answer to them."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History
from dr_assets.capacity.days import Days, load_limits
from dr_assets.capacity.optimiser import Problems, disagreement, solve, solve_with_highs
from dr_assets.project.sections.households import Capacity

_PRIOR_SPREAD = 0.6
"""The standard deviation of an unmeasured elasticity, as a share of it."""
PRICE_RATIOS = (0.3, 8.0)
"""The lowest and the highest price in the pool, over the normal price."""
_SOLVERS = {"fast": solve, "highs": solve_with_highs}
_DAYS_CHECKED = 4


@dataclass(frozen=True)
class Elasticities:
    """Mean and standard deviation by price band and profile, with 0 for homes of any other profile."""

    by_band: dict[str, dict[int, tuple[float, float]]]
    rebound: float
    calibrated: bool

    @classmethod
    def of(cls, effects: pd.DataFrame, group: str, priors: Capacity) -> "Elasticities":
        """From `price_effects`. A group without effects of its own borrows the other groups' mean."""
        prior = (priors.prior_elasticity, _PRIOR_SPREAD * priors.prior_elasticity)
        if effects.empty or not (effects["price_band"] == "high").any():
            return cls({"high": {0: prior}, "low": {0: prior}}, priors.prior_rebound, False)
        own = effects[effects["tariff_group"] == group]
        rows = own if (own["price_band"] == "high").any() else effects

        def elasticity(column: str) -> pd.Series:
            return -np.log(np.maximum(1 + rows[column] / 100, 0.01)) / np.log(rows["price_ratio"])

        spread = (elasticity("ci_high_pct") - elasticity("ci_low_pct")).abs() / (2 * 1.96)
        table = pd.DataFrame({"mean": elasticity("effect_pct"), "spread": spread})
        table = table.groupby([rows["price_band"], rows["profile"].replace("all", "0").astype(int)]).mean()
        bands = {
            band: {p: (m, s) for (_, p), m, s in part.itertuples()} for band, part in table.groupby(level=0)
        }
        return cls({"low": bands["high"]} | bands, float(rows["rebound_share"].mean()), True)

    def draw(self, band: str, profile: int, count: int, random: np.random.Generator) -> np.ndarray:
        mean, spread = self.by_band[band].get(profile, self.by_band[band][0])
        return np.maximum(random.normal(mean, spread, count), 0)


def price_curves(count: int, steps: int, random: np.random.Generator) -> np.ndarray:
    """Price ratios with one peak, mostly in the evening, and half of the time a valley."""
    hour = np.arange(steps) * 24 / steps

    def window(start: np.ndarray, hours: np.ndarray) -> np.ndarray:
        return (hour - start[:, None]) % 24 < hours[:, None]

    start = np.where(
        random.random(count) < 0.5, random.integers(16, 20, count), random.integers(0, 24, count)
    )
    peak = window(start, random.choice([1, 2, 3, 3, 4, 6, 6, 12, 24], count))
    valley = window(
        random.integers(0, 24, count), random.integers(3, 13, count) * (random.random(count) < 0.5)
    )
    high = np.exp(random.uniform(np.log(1.1), np.log(PRICE_RATIOS[1]), (count, 1)))
    return np.where(peak, high, np.where(valley, random.uniform(PRICE_RATIOS[0], 0.9, (count, 1)), 1.0))


def generate(
    history: History,
    profiles: np.ndarray,
    elasticities: Elasticities,
    days_per_home: int,
    seed: int,
    solver: str = "fast",
) -> pd.DataFrame:
    """Rows of `sample_pool`. A home's draws depend on its id, and not on which homes it is batched with.

    They also have the optimiser's bounds, as `lower_kw`, `upper_kw` and `least_energy`, for `check`.
    """
    base, most = load_limits(history.kw)
    usable = np.isfinite(history.cube.sum(axis=2)) & history.calm_days
    temperature = np.broadcast_to(history.temperature, history.kw.shape).reshape(history.cube.shape)
    steps = history.per_day
    parts = []
    draws = []
    names = []
    for home in np.flatnonzero(usable.any(axis=1)):
        meter = history.panel.meters[home]
        profile = int(profiles[home])
        random = np.random.default_rng([seed, zlib.crc32(f"{meter} {history.dates[0]}".encode())])
        days = random.choice(np.flatnonzero(usable[home]), days_per_home)
        # Events that cross midnight are framed from another hour, so some samples are too.
        first = random.integers(steps, size=days_per_home) * (random.random(days_per_home) < 0.2)
        slots = (first[:, None] + np.arange(steps)) % steps
        curves = np.maximum(history.cube[home, days], 0), price_curves(days_per_home, steps, random)
        baseline, ratio = (np.take_along_axis(curve, slots, 1) for curve in curves)
        own, low, high = (np.full(days_per_home, value) for value in (profile, base[home], most[home]))
        celsius = np.take_along_axis(temperature[home, days], slots, 1)
        parts.append(Days(baseline, ratio, slots * history.minutes, own, low, high, celsius))
        draws.append([elasticities.draw(band, profile, days_per_home, random) for band in ("high", "low")])
        names.append(
            pd.DataFrame({"meter_id": meter, "sample": range(days_per_home), "date": history.dates[days]})
        )
    if not parts:
        return pd.DataFrame()
    pool = Days.join(parts)
    shedding, filling = np.concatenate(draws, axis=1)
    problems = Problems.of(pool, shedding, filling, np.full(len(pool), elasticities.rebound))
    named = pd.concat(names, ignore_index=True)
    rows = pd.concat([named.loc[named.index.repeat(steps)].reset_index(drop=True), pool.to_rows()], axis=1)
    return rows.assign(
        response_kw=_SOLVERS[solver](problems).ravel(),
        calibrated=elasticities.calibrated,
        lower_kw=problems.lower.ravel(),
        upper_kw=problems.upper.ravel(),
        least_energy=problems.energy.repeat(steps),
    )


def check(rows: pd.DataFrame, seed: int) -> str | None:
    """Solve a few days of `generate` again by HiGHS, and say if their responses differ."""
    if rows.empty:
        return None
    steps = int(rows["step"].max()) + 1
    days = np.random.default_rng(seed).permutation(len(rows) // steps)[:_DAYS_CHECKED]

    def by_day(column: str) -> np.ndarray:
        return np.asarray(rows[column].to_numpy(float).reshape(-1, steps)[days])

    problems = Problems(
        price=by_day("price_ratio"),
        baseline=by_day("baseline_kw"),
        lower=by_day("lower_kw"),
        upper=by_day("upper_kw"),
        energy=by_day("least_energy")[:, 0],
    )
    return disagreement(problems, by_day("response_kw"))


def mean_days(days: Days, response_kw: np.ndarray) -> pd.DataFrame:
    """Rows of `pool_mean_days`, from the samples that are dear at 19:00 and not at noon or midnight."""
    is_dear = days.price_ratio > 1
    dear_at = {hour: (is_dear & (days.minute == 60 * hour)).any(axis=1) for hour in (0, 12, 19)}
    chosen = dear_at[19] & ~dear_at[12] & ~dear_at[0]
    rows = days[chosen].to_rows().assign(response_kw=response_kw[chosen].ravel())
    by_time = rows.groupby(["profile", "minute"])
    means = by_time[["price_ratio", "baseline_kw", "response_kw"]].mean()
    return means.assign(samples=by_time.size()).reset_index()


def held_out(meters: pd.Series | np.ndarray, share: float, salt: str = "") -> np.ndarray:
    """A split by household that does not move when other households come or go."""
    return np.array([zlib.crc32(f"{salt}{meter}".encode()) % 1000 < 1000 * share for meter in meters], bool)
