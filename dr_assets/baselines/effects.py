"""The effect of high and low prices on load, by difference in differences.

Each home's load in a price band is set against its own reference at the same times of day. That ratio,
summed over the tariff group, is divided by the same ratio in the control group.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dr_assets.meters.panel import Panel
from dr_assets.meters.prices import price_at
from dr_assets.meters.signals import PRICE_TOLERANCE, Signals

BANDS = ("high", "low", "rebound")
"""`rebound` is the rest of a day that has a high price."""
DRAWS = 1000
_LEAST_PRE_TARIFF_DAYS = 21
_MOST_PRE_TARIFF_DAYS = 91
# Without a control group, seasons cannot be told from the tariff, so only weeks near the switch count.
_UNCONTROLLED_DAYS = 28
_LOWEST_RATIO = 0.05
_LEAST_HOMES = 3


@dataclass(frozen=True)
class Design:
    """Which intervals of a grid play which part."""

    bands: np.ndarray
    """By band and interval."""
    reference: np.ndarray
    cell: np.ndarray
    """Intervals are compared within a cell: clock time, day type and, unless before the tariff, month."""
    day: np.ndarray
    price_ratio: np.ndarray
    pre_tariff: bool


def design(times: pd.DatetimeIndex, minutes: int, signals: Signals, controlled: bool) -> Design | None:
    """None if the group's price never leaves its normal level."""
    price = price_at(signals.prices, times)
    calendar = signals.calendar
    priced = np.flatnonzero(np.isfinite(price))
    if not len(priced) or not (price[priced] > 0).any():
        return None
    dates = calendar.dates(times)
    day = (dates - dates[0]).astype(int)
    first = price[priced[0]]
    moved = np.abs(price - first) > PRICE_TOLERANCE * abs(first)
    switch = day[moved.argmax()]
    pre_tariff = bool(first > 0 and switch - day[priced[0]] >= _LEAST_PRE_TARIFF_DAYS)
    levels, counts = np.unique(price[price > 0], return_counts=True)
    usual = levels[counts.argmax()]
    # A dynamic tariff that merely starts quietly keeps offering normal prices at every time of day.
    later = np.isfinite(price) & (day >= switch)
    pre_tariff &= bool(controlled or moved[later].mean() > 0.15)
    ratio = np.maximum(price / (first if pre_tariff else usual), _LOWEST_RATIO)
    high = ratio > 1 + PRICE_TOLERANCE
    low = ratio < 1 - PRICE_TOLERANCE
    called = signals.in_event(times, minutes)
    calm_day = ~np.isin(day, day[high | called])
    cell = calendar.clock_minutes(times) * 2 + calendar.is_business(dates)
    normal = np.isfinite(price) & ~high & ~low
    if pre_tariff:
        reach = _MOST_PRE_TARIFF_DAYS if controlled else _UNCONTROLLED_DAYS
        reference = normal & calm_day & (day < switch) & (day >= switch - reach)
        counted = (day >= switch) & (controlled | (day < switch + reach))
        rest = np.isfinite(price) & ~high
    else:
        cell = cell + 2880 * (dates.astype("datetime64[M]").astype(int))
        reference = normal & calm_day
        counted = np.ones(len(times), bool)
        rest = normal
    bands = np.array([high, low, rest & ~called & np.isin(day, day[high])]) & counted
    if not bands[:2].any():
        return None
    return Design(bands, reference, np.unique(cell, return_inverse=True)[1], day, ratio, pre_tariff)


@dataclass(frozen=True)
class Sums:
    """Actual and reference load (the last axis) in each band (the one before): by home, and by day."""

    meters: pd.Index
    by_meter: np.ndarray
    by_day: np.ndarray

    @classmethod
    def join(cls, shards: "list[Sums]") -> "Sums":
        meters = pd.Index(np.concatenate([shard.meters for shard in shards]))
        return cls(
            meters, np.vstack([s.by_meter for s in shards]), np.sum([s.by_day for s in shards], axis=0)
        )


def facing_prices(panel: Panel, signals: Signals, plan: Design) -> Panel:
    """The panel without the bands' readings of homes that were then not enrolled, or not called."""
    times = panel.times
    called = signals.called(panel.meters, times, times + pd.Timedelta(minutes=panel.minutes))
    facing = signals.enrolled(panel.meters, times) & (called | ~signals.in_event(times, panel.minutes))
    return (
        panel
        if facing.all()
        else replace(panel, kw=np.where(facing | ~plan.bands.any(axis=0), panel.kw, np.nan))
    )


def band_sums(panel: Panel, plan: Design) -> Sums:
    from scipy.sparse import csr_array

    kw = np.maximum(panel.kw, 0)
    known = np.isfinite(kw)
    columns = np.arange(kw.shape[1])
    to_cells = csr_array((plan.reference.astype(float), (columns, plan.cell)))
    count = known @ to_cells
    expected = (np.nan_to_num(kw) @ to_cells) / np.where(count > 0, count, np.nan)
    by_meter = np.zeros((len(kw), len(BANDS), 2))
    by_day = np.zeros((plan.day.max() + 1, len(BANDS), 2))
    for band, inside in enumerate(plan.bands):
        pair = kw[:, inside], expected[:, plan.cell[inside]]
        both = np.isfinite(pair[0] + pair[1])
        for side, values in enumerate(pair):
            values = np.where(both, values, 0)
            by_meter[:, band, side] = values.sum(axis=1)
            by_day[:, band, side] = np.bincount(plan.day[inside], values.sum(axis=0), len(by_day))
    return Sums(panel.meters, by_meter, by_day)


def _resampled(sums: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Totals by draw, band and side. The first draw is the data as it is."""
    draws = [sums[random.integers(len(sums), size=len(sums))].sum(axis=0) for _ in range(DRAWS)]
    return np.array([sums.sum(axis=0), *draws])


def _ratio(totals: np.ndarray) -> np.ndarray:
    return totals[..., 0] / np.where((totals > 0).all(axis=-1), totals[..., 1], np.nan)


def _changes(
    treated: Sums, control: Sums | None, rows: tuple[np.ndarray, np.ndarray], seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The relative change, and the load that there would have been, by draw and band."""
    random = np.random.default_rng(seed)
    totals = _resampled(treated.by_meter[rows[0]], random)
    if control is None:
        # All homes share each day's weather, which resampling homes alone would not show.
        drift = _ratio(_resampled(treated.by_day, random))
        trend = drift / drift[0]
    else:
        trend = _ratio(_resampled(control.by_meter[rows[1]], random))
    return _ratio(totals) / trend - 1, totals[..., 1] * trend


def price_effects(
    treated: Sums, control: Sums | None, profiles: pd.Series, plan: Design, prior_rebound: float, seed: int
) -> pd.DataFrame:
    """Rows of `price_effects` for one tariff group. `profiles` maps homes of both groups to their profile."""
    labels = [profiles.reindex(sums.meters).to_numpy() for sums in (treated, control or treated)]
    everyone = (np.ones(len(labels[0]), bool), np.ones(len(labels[1]), bool))
    if len(labels[0]) < _LEAST_HOMES:
        return pd.DataFrame()
    pooled, size = _changes(treated, control, everyone, seed)
    own = {}
    for profile in np.unique(labels[0][np.isfinite(labels[0].astype(float))]):
        alike = labels[1] == profile
        if (labels[0] == profile).sum() >= _LEAST_HOMES:
            rows = (labels[0] == profile, alike if alike.sum() >= _LEAST_HOMES else everyone[1])
            own[profile] = _changes(treated, control, rows, seed + int(profile))[0]
    found = []
    for band, name in enumerate(BANDS[:2]):
        if np.isnan(pooled[0, band]):
            continue
        shared = {
            "price_band": name,
            "price_ratio": np.exp(np.log(plan.price_ratio[plan.bands[band]]).mean()),
            "rebound_share": _rebound(pooled * size, prior_rebound) if name == "high" else np.nan,
            "reference": "pre_tariff" if plan.pre_tariff else "normal_prices",
            "controlled": control is not None,
        }
        low, high = np.nanquantile(pooled[1:, band], [0.025, 0.975])
        found.append(
            {"profile": "all", "meters": len(labels[0]), **_percent(pooled[0, band], low, high), **shared}
        )
        draws = {p: d[:, band] for p, d in own.items() if np.isfinite(d[0, band])}
        for profile, (effect, error) in _shrunk(draws, pooled[:, band]).items():
            bounds = _percent(effect, effect - 1.96 * error, effect + 1.96 * error)
            found.append(
                {"profile": str(int(profile)), "meters": (labels[0] == profile).sum(), **bounds, **shared}
            )
    return pd.DataFrame(found)


def _percent(effect: float, low: float, high: float) -> dict[str, float]:
    return {"effect_pct": 100 * effect, "ci_low_pct": 100 * low, "ci_high_pct": 100 * high}


def _shrunk(draws: dict[int, np.ndarray], pooled: np.ndarray) -> dict[int, tuple[float, float]]:
    """Each profile's effect and standard error, pulled toward the pooled effect by how noisy it is."""
    if not draws:
        return {}
    effects = np.array([values[0] for values in draws.values()])
    noise = np.array([np.nanvar(values[1:]) for values in draws.values()]) + 1e-12
    pooled_noise = np.nanvar(pooled[1:])
    # A few profiles cannot show that they do not differ, so some room for difference always remains.
    between = max(np.average((effects - pooled[0]) ** 2 - noise, weights=1 / noise), pooled_noise)
    trust = between / (between + noise)
    errors = np.sqrt(trust * noise + (1 - trust) ** 2 * pooled_noise)
    return dict(zip(draws, zip(pooled[0] + trust * (effects - pooled[0]), errors, strict=True), strict=True))


def _rebound(energy_change: np.ndarray, prior: float) -> float:
    """Energy gained in the rest of the day over energy shed, weighed against the prior."""
    shed = -energy_change[0, 0]
    gained = energy_change[:, 2]
    if not shed > 0 or np.isnan(gained[0]):
        return prior
    trust = 0.3**2 / (0.3**2 + np.nanvar(gained[1:] / shed))
    return float(np.clip(prior + trust * (gained[0] / shed - prior), 0, 1))
