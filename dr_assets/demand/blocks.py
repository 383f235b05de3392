"""Block-tariff segments: fuzzy C-means on use, the blocks reached, and use on hot or cold days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand import fuzzy
from dr_assets.demand.daily import Days, ratio, row_means
from dr_assets.demand.tariff import Cycles, limits_covering
from dr_assets.demand.validity import validity_table
from dr_assets.project.sections.demand import BlockTariff, Demand

_LEAST_EXTREME_DAYS = 10
_SENSITIVE_RATIO = 1.3


@dataclass(frozen=True)
class BlockAttributes:
    """What the households are compared on."""

    cycles: Cycles
    limits_kwh: tuple[float, ...]
    extreme: str | None
    """`hot`, `cold`, or None where the data has too few of either."""
    extreme_days: np.ndarray

    @classmethod
    def choose(
        cls, kwh: np.ndarray, days: Days, tariff: BlockTariff | None, settings: Demand
    ) -> "BlockAttributes":
        """Without a tariff, calendar months stand in, with the limits that cover 80% and 95% of homes."""
        cycles = Cycles.of(days.date, tariff.cycle_start_day if tariff else 1)
        limits = tariff.limits_kwh if tariff else limits_covering(row_means(kwh) * 365.25 / 12, (0.8, 0.95))
        for name, chosen in (
            ("hot", days.has_weather & (days.mean_c > settings.hot_day_c)),
            ("cold", days.has_weather & (days.mean_c < settings.cold_day_c)),
        ):
            if chosen.sum() >= _LEAST_EXTREME_DAYS:
                return cls(cycles, limits, name, chosen)
        return cls(cycles, limits, None, np.zeros(len(days), bool))

    def of(self, kwh: np.ndarray) -> pd.DataFrame:
        mean = row_means(kwh)
        energy, known = self.cycles.totals(kwh)
        per_cycle = np.where(
            2 * known >= self.cycles.lengths, ratio(energy, known) * self.cycles.lengths, np.nan
        )
        table = pd.DataFrame({"mean_daily_kwh": mean})
        for block, limit in enumerate(self.limits_kwh, 2):
            reached = (per_cycle > limit).sum(axis=1)
            counted = np.isfinite(per_cycle).sum(axis=1)
            table[f"block_{block}_share"] = ratio(reached, counted, mean * 365.25 / 12 > limit)
        if self.extreme:
            table[f"{self.extreme}_day_ratio"] = ratio(row_means(kwh[:, self.extreme_days]), mean, 1.0)
        return table


@dataclass(frozen=True)
class BlockSegments:
    low: pd.Series
    span: pd.Series
    centres: pd.DataFrame
    """In the attributes' own units, by segment name, from the lowest use up."""
    validity: pd.DataFrame

    @classmethod
    def fit(cls, attributes: pd.DataFrame, seed: int) -> "BlockSegments":
        # Scaling by the very extremes would let one huge household squeeze all the others together.
        low = attributes.quantile(0.01, interpolation="lower")
        span = attributes.quantile(0.99, interpolation="higher") - low
        points = _scaled(attributes, low, span)
        counts = range(3, min(7, fuzzy.most_clusters(points)) + 1)
        candidates = {count: fuzzy.cluster(points, count, seed) for count in counts}
        validity = validity_table(points, candidates)
        best = validity["clusters"][validity["score"].idxmax()] if candidates else 1
        scaled = candidates.get(best, points.mean(axis=0, keepdims=True))
        centres = (pd.DataFrame(scaled, columns=attributes.columns) * span + low).sort_values(
            "mean_daily_kwh"
        )
        typical = attributes["mean_daily_kwh"].median()
        centres.index = [_name(n, row, typical) for n, (_, row) in enumerate(centres.iterrows(), 1)]
        return cls(low, span, centres, validity.assign(chosen=validity["clusters"] == best))

    def predict(self, attributes: pd.DataFrame) -> pd.DataFrame:
        """Each household's membership of each segment."""
        points, centres = (_scaled(table, self.low, self.span) for table in (attributes, self.centres))
        return pd.DataFrame(fuzzy.memberships(points, centres), attributes.index, self.centres.index)


def _scaled(attributes: pd.DataFrame, low: pd.Series, span: pd.Series) -> np.ndarray:
    return ratio((attributes[low.index] - low).to_numpy(), span.to_numpy(), 0.0).clip(0, 1)


def _name(number: int, centre: pd.Series, typical_kwh: float) -> str:
    size = np.searchsorted([0.7, 1.4, 2.5], centre["mean_daily_kwh"] / typical_kwh)
    block = 1 + int((centre.filter(like="_share") > 0.5).sum())
    words = [("low", "ordinary", "high", "very high")[size] + " use", f"block {block}"]
    for attribute, word in (("hot_day_ratio", "heat-sensitive"), ("cold_day_ratio", "cold-sensitive")):
        if centre.get(attribute, 1) > _SENSITIVE_RATIO:
            words.append(word)
    return f"{number}: {', '.join(words)}"
