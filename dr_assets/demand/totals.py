"""Like-for-like daily totals: the demand of a fixed set of households, whichever of them reported."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Usage, exact, ratio

TOTAL = "total"
OTHER_PORTRAITS = "other portraits"
_LEAST_PORTRAIT_SHARE = 0.03
_PRIOR_HOUSEHOLDS = 3


@dataclass(frozen=True)
class Cohort:
    """The households in the total, in cells that share a block segment and a portrait."""

    cells: pd.DataFrame
    """`blocks`, `portraits`, `households` and `typical_kwh`, by cell number."""
    households: pd.DataFrame
    """The rows it was made from, with `cell`: -1 for a household that is left out."""

    @classmethod
    def of(cls, households: pd.DataFrame) -> "Cohort":
        kept = households[households["included"]].sort_values("meter_id")
        groups = kept.groupby(["block_segment", "portrait"])
        cells = groups.agg(households=("meter_id", "size"), typical_kwh=("typical_kwh", "sum")).reset_index()
        small = cells.groupby("portrait")["households"].transform("sum") < _LEAST_PORTRAIT_SHARE * len(kept)
        cells = cells.assign(
            blocks=cells["block_segment"], portraits=cells["portrait"].mask(small, OTHER_PORTRAITS)
        )
        return cls(cells, households.assign(cell=groups.ngroup().reindex(households.index, fill_value=-1)))

    def segments(self) -> dict[str, list[str]]:
        """The series that each segmentation forecasts and adds up."""
        return {name: sorted(set(self.cells[name])) for name in ("blocks", "portraits")}

    def totals(self, sums: np.ndarray, dates: np.ndarray, min_reporting_share: float) -> pd.DataFrame:
        """Daily rows for the total and each segment, from the summed `cell_sums` of all households.

        A household without a reading counts as its typical use, times what the households of its cell
        that did report used relative to theirs. Only the same day's readings enter, so nothing leaks.
        """
        metered = sums[0, :-1] / 1e6
        covered = sums[1, :-1] / 1e6
        reporting = sums[2, :-1]
        size = self.cells["typical_kwh"].to_numpy()
        homes = self.cells["households"].to_numpy()
        overall = ratio(metered.sum(axis=0), covered.sum(axis=0))
        prior = _PRIOR_HOUSEHOLDS * size.sum() / homes.sum()
        absent = np.where(reporting == homes[:, None], 0, size[:, None] - covered)
        kwh = metered + absent * (metered + prior * overall) / (covered + prior)
        kwh[:, covered.sum(axis=0) < min_reporting_share * size.sum() * (1 - 1e-9)] = np.nan
        series = [("whole", TOTAL, np.ones(len(size), bool))] + [
            (name, segment, (self.cells[name] == segment).to_numpy())
            for name, segments in self.segments().items()
            for segment in segments
        ]
        frames = [
            {
                "date": dates,
                "segmentation": name,
                "segment": segment,
                "households": homes[cells].sum(),
                "reporting": reporting[cells].sum(axis=0),
                "metered_kwh": metered[cells].sum(axis=0),
                "kwh": kwh[cells].sum(axis=0),
                "all_meters_kwh": sums[0].sum(axis=0) / 1e6 if segment == TOTAL else np.nan,
            }
            for name, segment, cells in series
        ]
        return pd.concat(map(pd.DataFrame, frames), ignore_index=True)


def cell_sums(usage: Usage, households: pd.DataFrame, cells: int) -> np.ndarray:
    """By cell and day: energy read, the typical use of those read, and their count.

    `households` has `cell` and `typical_kwh` in the order of `usage`. Those left out fill an extra last cell.
    """
    read = np.isfinite(usage.kwh)
    cell = households["cell"].to_numpy()
    each = np.stack(
        [exact(usage.kwh), read * exact(households["typical_kwh"].to_numpy(float))[:, None], read]
    )
    sums = np.zeros((3, cells + 1, len(usage.dates)), np.int64)
    for number in np.unique(cell):
        sums[:, number] = each[:, cell == number].sum(axis=1)
    return sums


def roster_ratio(totals: pd.DataFrame) -> float:
    """What all meters read over the like-for-like total, as the median of the last seven known days."""
    recent = totals[(totals["segment"] == TOTAL) & (totals["kwh"] > 0)].sort_values("date").tail(7)
    return float((recent["all_meters_kwh"] / recent["kwh"]).median())
