"""The block-tariff review: bills, their breakdown by block, and whether the limits do their job."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand.cleaning import interpolate, unoccupied
from dr_assets.demand.daily import Usage, exact, row_means
from dr_assets.project.sections.demand import BlockTariff, Demand


@dataclass(frozen=True)
class Cycles:
    """The billing cycles that consecutive dates touch."""

    starts: np.ndarray
    lengths: np.ndarray
    first_columns: np.ndarray

    @classmethod
    def of(cls, dates: np.ndarray, start_day: int) -> "Cycles":
        months, firsts = np.unique((dates - (start_day - 1)).astype("datetime64[M]"), return_index=True)
        first_days = months.astype("datetime64[D]")
        lengths = ((months + 1).astype("datetime64[D]") - first_days).astype(int)
        return cls(first_days + (start_day - 1), lengths, firsts)

    def totals(self, kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Energy and the count of known days, by meter and cycle."""
        known = np.add.reduceat(np.isfinite(kwh).astype(int), self.first_columns, axis=1)
        return np.add.reduceat(exact(kwh), self.first_columns, axis=1) / 1e6, known


def block_of(kwh: np.ndarray, limits: tuple[float, ...]) -> np.ndarray:
    """The block, from 1, in which a cycle's energy ends. A limit belongs to the block below it."""
    return np.searchsorted(limits, kwh, side="left") + 1


def energy_by_block(kwh: np.ndarray, limits: tuple[float, ...]) -> np.ndarray:
    """The energy charged at each block's price, along a new last axis."""
    edges = np.array([0, *limits, np.inf])
    return np.clip(kwh[..., None] - edges[:-1], 0, np.diff(edges))


def bill(kwh: np.ndarray, tariff: BlockTariff) -> np.ndarray:
    return (energy_by_block(kwh, tariff.limits_kwh) * tariff.prices_per_kwh).sum(axis=-1)


def limits_covering(mean_cycle_kwh: np.ndarray, shares: tuple[float, ...]) -> tuple[float, ...]:
    """The lowest whole limits that keep these shares of households within them."""
    return tuple(np.ceil(np.quantile(mean_cycle_kwh, shares, method="inverted_cdf")).tolist())


@dataclass(frozen=True)
class Review:
    """Some households' bills. The tallies of several reviews over the same dates add up."""

    bills: pd.DataFrame
    households: pd.DataFrame
    tally: np.ndarray
    """By cycle and block: the households that end there, then the energy charged there in millionths."""


def review(usage: Usage, tariff: BlockTariff, settings: Demand) -> Review:
    """Bill every occupied home for each cycle whose days are all read or interpolated."""
    usage = usage.select(~np.any(list(unoccupied(usage.kwh, settings).values()), axis=0))
    cycles = Cycles.of(usage.dates, tariff.cycle_start_day)
    limits = np.array(tariff.limits_kwh)
    kwh, days = cycles.totals(interpolate(usage.kwh, settings.max_gap_days))
    whole = days == cycles.lengths
    kwh = np.where(whole, kwh, np.nan)
    block = block_of(kwh, tariff.limits_kwh)
    charge = bill(kwh, tariff)
    row, cycle = np.nonzero(whole)
    bills = pd.DataFrame(
        {
            "meter_id": usage.meters[row],
            "cycle_start": cycles.starts[cycle],
            "interpolated_days": (days - cycles.totals(usage.kwh)[1])[whole],
            "kwh": kwh[whole],
            "block": block[whole],
            "bill": charge[whole],
        }
    )
    mean = row_means(kwh)
    nearest = limits[np.abs(mean[:, None] / limits - 1).argmin(axis=1)]
    close = np.abs(kwh[..., None] - limits) <= tariff.near_limit_share * limits
    households = pd.DataFrame(
        {
            "meter_id": usage.meters,
            "cycles": whole.sum(axis=1),
            "mean_cycle_kwh": mean,
            "mean_bill": row_means(charge),
            "block": block_of(mean, tariff.limits_kwh),
            "nearest_limit_kwh": nearest,
            "near_limit": np.abs(mean - nearest) <= tariff.near_limit_share * nearest,
            "cycles_near_limit": close.any(axis=2).sum(axis=1),
        }
    )
    ending = whole[..., None] & (block[..., None] == np.arange(1, len(limits) + 2))
    tally = np.stack([ending.sum(axis=0), exact(energy_by_block(kwh, tariff.limits_kwh)).sum(axis=0)])
    return Review(bills, households[whole.any(axis=1)], tally)


def breakdown(tally: np.ndarray, dates: np.ndarray, tariff: BlockTariff) -> pd.DataFrame:
    """Households, energy and revenue by cycle and block."""
    billed = tally[0].any(axis=1)
    homes = tally[0][billed]
    kwh = tally[1][billed] / 1e6
    cycle, block = np.indices(homes.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "cycle_start": Cycles.of(dates, tariff.cycle_start_day).starts[billed][cycle],
            "block": block + 1,
            "households": homes.ravel(),
            "households_pct": (100 * homes / homes.sum(axis=1, keepdims=True)).ravel(),
            "kwh": kwh.ravel(),
            "revenue": (kwh * tariff.prices_per_kwh).ravel(),
        }
    )


def design_checks(mean_cycle_kwh: np.ndarray, tariff: BlockTariff) -> pd.DataFrame:
    """Whether each limit covers its share of households and the last price is moderate; and what would be."""
    targets = tariff.coverage_targets
    *_, lower, top = tariff.prices_per_kwh
    suggestions = limits_covering(mean_cycle_kwh, targets)
    rows = []
    for block, (limit, target, better) in enumerate(
        zip(tariff.limits_kwh, targets, suggestions, strict=False), 1
    ):
        covered = float((mean_cycle_kwh <= limit).mean())
        rows.append(("coverage", block, covered, target, covered >= target, limit, better))
    most = tariff.max_price_ratio
    moderate = top / lower <= most + 1e-9
    rows.append(("price_ratio", len(tariff.prices_per_kwh), top / lower, most, moderate, top, most * lower))
    return pd.DataFrame(rows, columns=["rule", "block", "value", "target", "passes", "current", "suggested"])
