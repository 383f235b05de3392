"""Both segmentations, fitted on a sample of households and applied to any number of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand import temperature
from dr_assets.demand.behaviour import SHAPE_COLUMNS, behaviour_types
from dr_assets.demand.blocks import BlockAttributes, BlockSegments
from dr_assets.demand.cleaning import exclusions, interpolate, reporting_days
from dr_assets.demand.daily import Days, Usage, ratio, row_sums
from dr_assets.demand.portraits import ATTRIBUTES, Portraits
from dr_assets.demand.temperature import Bands
from dr_assets.evaluation.fit import Stopwatch
from dr_assets.project.sections.demand import BlockTariff, Demand


@dataclass(frozen=True)
class Assignment:
    households: pd.DataFrame
    memberships: pd.DataFrame
    temperature_index: pd.DataFrame


@dataclass(frozen=True)
class Describer:
    """Turns households' use on the training days into the attributes that they are clustered on."""

    days: Days
    settings: Demand
    blocks: BlockAttributes
    bands: Bands

    def describe(self, usage: Usage, shape: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """The attributes by meter, and the temperature index by meter and band."""
        kwh = interpolate(usage.kwh, self.settings.max_gap_days)
        table = self.blocks.of(kwh).set_axis(usage.meters)
        shape = shape.reindex(usage.meters, columns=SHAPE_COLUMNS)
        table["behaviour"] = behaviour_types(kwh, self.days, shape.to_numpy(float))
        table[temperature.RESPONSE_COLUMNS] = temperature.degree_day_response(usage.kwh, self.days)
        table[[*ATTRIBUTES, "peak_index"]] = np.nan
        if len(self.bands) < 2:
            return table, np.empty((len(kwh), 0))
        index = temperature.temperature_index(kwh, self.bands)
        table[ATTRIBUTES] = temperature.swing_and_scatter(kwh, self.bands, index)
        table["peak_index"] = np.nan_to_num(index, nan=1).max(axis=1)
        return table, index


@dataclass(frozen=True)
class Segmentation:
    describer: Describer
    open_days: np.ndarray
    """Days on which enough meters reported. A gap that nearly everybody shares counts against nobody."""
    level: np.ndarray
    """Each day's use relative to the average day's."""
    blocks: BlockSegments
    portraits: Portraits

    @classmethod
    def fit(
        cls,
        usage: Usage,
        shape: pd.DataFrame,
        days: Days,
        tariff: BlockTariff | None,
        settings: Demand,
        seed: int,
        watch: Stopwatch | None = None,
    ) -> "Segmentation | None":
        """None when cleaning leaves no household."""
        open_days = reporting_days(usage.kwh, settings)
        if not open_days.any():
            return None
        usage = usage.select(pd.isna(exclusions(usage.kwh[:, open_days], settings)))
        if not len(usage.meters):
            return None
        chosen = BlockAttributes.choose(usage.kwh, days, tariff, settings)
        describer = Describer(days, settings, chosen, Bands.of(days))
        attributes = describer.describe(usage, shape)[0]
        watch = watch or Stopwatch()
        with watch.timing("block_segments"):
            blocks = BlockSegments.fit(attributes[chosen.of(usage.kwh[:1]).columns], seed)
        with watch.timing("portraits"):
            portraits = Portraits.fit(attributes, seed)
        return cls(describer, open_days, _daily_level(usage.kwh), blocks, portraits)

    def assign(self, usage: Usage, shape: pd.DataFrame) -> Assignment:
        reason = exclusions(usage.kwh[:, self.open_days], self.describer.settings)
        roster = pd.DataFrame(
            {"included": pd.isna(reason), "reason": reason}, usage.meters.rename("meter_id")
        )
        usage = usage.select(pd.isna(reason))
        if not len(usage.meters):
            return Assignment(roster.reset_index(), pd.DataFrame(), pd.DataFrame())
        table, index = self.describer.describe(usage, shape)
        belonging = {"blocks": self.blocks.predict(table), "portraits": self.portraits.predict(table)}
        table = table.assign(
            block_segment=belonging["blocks"].idxmax(axis=1),
            portrait=belonging["portraits"].idxmax(axis=1),
            typical_kwh=_sizes(usage.kwh, self.level).round(6),
            min_daily_kwh=np.nanmin(usage.kwh, axis=1),
            max_daily_kwh=np.nanmax(usage.kwh, axis=1),
        )
        stacked = pd.concat({name: each.stack().dropna() for name, each in belonging.items()})
        memberships = stacked.rename_axis(["segmentation", "meter_id", "segment"]).reset_index(
            name="membership"
        )
        row, band = np.nonzero(np.isfinite(index))
        by_band = self.describer.bands.table.iloc[band].assign(
            meter_id=usage.meters[row].to_numpy(), use_ratio=index[row, band]
        )
        return Assignment(roster.join(table).reset_index(), memberships, by_band)

    def summary(self, households: pd.DataFrame) -> pd.DataFrame:
        """Each segment's size and centre, one attribute to a row."""
        tables = {}
        for name, column, centres in (
            ("blocks", "block_segment", self.blocks.centres),
            ("portraits", "portrait", self.portraits.named_centres()),
        ):
            sizes = households.groupby(column)["typical_kwh"].agg(households="size", typical_kwh="sum")
            tables[name] = sizes.join(centres).astype(float).stack().dropna()
        return (
            pd.concat(tables).rename_axis(["segmentation", "segment", "attribute"]).reset_index(name="value")
        )

    def validity(self) -> pd.DataFrame:
        tables = (
            self.blocks.validity.assign(segmentation="blocks", within="all"),
            self.portraits.validity.assign(segmentation="portraits"),
        )
        filled = [table for table in tables if len(table)]
        return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()


def _sizes(kwh: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Use on an average day. Unlike the plain mean, it is fair to a home that was read only in winter."""
    return ratio(row_sums(kwh), row_sums(np.isfinite(kwh) * level), 0.0)


def _daily_level(kwh: np.ndarray) -> np.ndarray:
    """Fit use as a household's size times a day's level, by turns."""
    level = np.ones(kwh.shape[1])
    for _ in range(10):
        level = _sizes(kwh.T, _sizes(kwh, level))
    return level / level[np.isfinite(kwh).any(axis=0)].mean()
