"""The report's parts on price effects, other tariffs and data quality."""

from functools import partial

import pandas as pd

from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts import baselines
from dr_assets.report.sections import distrust, household_models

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
        "Price effects": _effects(source),
        "Other tariffs": household_models.other_tariffs(source),
        "Household models": distrust.left_out(source, "capacity") + household_models.pool_and_study(source),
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
    found = (
        [Grid("What cleaning found", grid, "The counts are over all the readings.", source.labels)]
        if len(grid)
        else []
    )
    return [Figures(items, source.labels), *found]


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
                "Each dot is the change in load at that price, and each line its 95% interval.",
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
