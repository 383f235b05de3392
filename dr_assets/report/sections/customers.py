"""The report's parts on data quality, profiles and price effects."""

from functools import partial

import pandas as pd

from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts import baselines, profiles
from dr_assets.report.formats import amount
from dr_assets.report.sections import household_models

_FINDINGS = {
    "estimated": "Intervals that were estimated",
    "imputed": "Intervals in short gaps, filled",
    "missing": "Intervals left missing",
    "duplicates": "Duplicates dropped",
    "conflicts": "Intervals with conflicting values",
    "overlaps": "Overlapping readings dropped",
    "spikes": "Spikes",
    "flat": "Intervals in flat lines",
    "register_resets": "Register resets",
}


def sections(source: Source) -> list[Section]:
    found = {
        "Household profiles": _profiles(source),
        "Price effects": _effects(source),
        "Other tariffs": household_models.other_tariffs(source),
        "Household models": household_models.pool_and_study(source),
        "Data quality": _quality(source),
    }
    return [Section(title, blocks) for title, blocks in found.items() if blocks]


def _quality(source: Source) -> list[Block]:
    meters = source.read("meter_quality")
    if meters.empty:
        return []
    intervals = meters[["measured", "estimated", "imputed", "missing"]].sum()
    items = [
        (f"{meters['included'].sum():,} of {len(meters):,}", "meters are used in the models"),
        (f"{intervals['measured']:,}", "readings"),
        (f"{intervals['measured'] / max(intervals.sum(), 1):.2%}", "of intervals have a reading"),
    ]
    counts = {name: meters[column].sum() for column, name in _FINDINGS.items()}
    counts |= {
        f"Meters left out: {reason}": count for reason, count in meters["reason"].value_counts().items()
    }
    grid = pd.DataFrame(
        [(name, f"{count:,}") for name, count in counts.items() if count], columns=["Finding", "Count"]
    )
    found = [Grid(grid, "What cleaning found.", source.labels)] if len(grid) else []
    return [Figures(items, source.labels), *found]


def _profiles(source: Source) -> list[Block]:
    centres = source.read("profiles")
    days = source.read("profile_days")
    if centres.empty or days.empty:
        return []
    labels = source.read("profile_labels", columns=["meter_id", "season", "profile"]).sort_values("season")
    homes = labels.groupby("meter_id")["profile"].last().value_counts()
    grid = {
        "Profile": centres["profile"].astype(str) + ". " + centres["profile_name"],
        "Homes": centres["profile"].map(homes).fillna(0).map(amount),
        "kWh a day": (24 * centres["mean_kw"]).map(amount),
        "Peak, kW": centres["peak_kw"].map(amount),
    }
    names = centres.set_index("profile")["profile_name"].to_dict()
    blocks: list[Block] = [
        Chart(
            partial(profiles.mean_days, days, names), "The mean day of each kind of household.", source.labels
        ),
        Grid(pd.DataFrame(grid), "The typical home of each profile.", source.labels),
    ]
    fit = source.read("profile_validity", where=[("tariff_group", "==", "all"), ("chosen", "==", True)])[
        "silhouette"
    ]
    if (fit < 0.3).any():
        blocks.append(
            Text(
                f"The profiles shade into one another (silhouette {fit.iloc[0]:.2f}): "
                "they are tendencies, not classes."
            )
        )
    return blocks


def _effects(source: Source) -> list[Block]:
    effects = source.read("price_effects")
    blocks: list[Block] = []
    if len(effects):
        pooled = effects[effects["profile"] == "all"]
        items = [
            (f"{row.effect_pct:+.1f}%".replace("-", "−"), f"{row.tariff_group}, at {row.price_band} prices")
            for row in pooled.itertuples()
        ]
        blocks += [
            Figures(items, source.labels),
            Chart(
                partial(baselines.price_effects, effects),
                "The change in load, with its uncertainty.",
                source.labels,
            ),
        ]
        if not effects["controlled"].all():
            blocks.append(
                Text(
                    "There is no control group, so changes of weather or habit count as price effects.",
                    warning=True,
                )
            )
    return blocks
