"""Which customers respond most, which have faded, and which would pass a market's test."""

import pandas as pd

from dr_assets.meters.ids import named
from dr_assets.plurals import counted
from dr_assets.programme import sectors
from dr_assets.report.blocks import Block, Grid, Section, Source, Text
from dr_assets.report.formats import amount, kw

_LISTED = 5


def sections(source: Source) -> list[Section]:
    response = source.read("customer_response", where=[("events", ">", 0)])
    blocks = (
        [*_best(source, response), *_faded(source, response), *_eligible(source)] if len(response) else []
    )
    return [Section("Responders", blocks)] if blocks else []


def _best(source: Source, response: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for homes, rows in response.groupby(response["sector"] == sectors.RESIDENTIAL):
        kind = "homes" if homes else "sites"
        best = rows.nlargest(_LISTED, "mean_kw")
        grid = {
            "Meter": best["meter_id"],
            "Tariff group": best["tariff_group"],
            "Events": best["events"].map("{:,}".format),
            "Expected, kW": best["mean_kw"].map(amount) + " ± " + best["sd_kw"].map(amount),
        }
        caption = "The figures are for the bid's window, with the standard deviation of one event."
        if len(rows) >= 4 * _LISTED and (total := rows["mean_kw"].sum()) > 0:
            share = rows["mean_kw"].nlargest(len(rows) // 4).sum() / total
            caption += (
                f" The best quarter of the {len(rows):,} is expected to give {share:.0%} of their total."
            )
        blocks.append(
            Grid(f"The {kind} that are expected to shed most", pd.DataFrame(grid), caption, source.labels)
        )
    return blocks


def _faded(source: Source, response: pd.DataFrame) -> list[Block]:
    faded = source.read("faded_responders")
    if faded.empty:
        return [Text("No customer's response has faded by more than chance can explain.")]
    faded = faded.join(response.set_index("meter_id")["mean_kw"], on="meter_id")
    worst = faded.loc[(faded["earlier_kw"] - faded["recent_kw"]).nlargest(_LISTED).index]
    grid = {
        "Meter": worst["meter_id"],
        "Tariff group": worst["tariff_group"],
        "Earlier, kW": worst["earlier_kw"].map(amount),
        "Lately, kW": worst["recent_kw"].map(amount),
        "In the bid, kW": worst["mean_kw"].map(amount),
    }
    caption = (
        "In the last third of their events, they shed under half of what they did before. The table "
        f"`faded_responders` lists {counted(len(faded), 'customer')}."
    )
    blocks: list[Block] = [
        Grid("Customers whose response has faded", pd.DataFrame(grid), caption, source.labels)
    ]
    # The test and the forecast remember differently, and the bidder must know where they part.
    counted_on = faded[faded["mean_kw"] > faded["earlier_kw"] / 2]
    if len(counted_on):
        said = (
            f"The bid still expects {kw(counted_on['mean_kw'].sum())} from {named(counted_on['meter_id'])}. "
            "That is over half of their earlier response, because the forecast also weighs their earlier "
            "events. Ask whether they still take part before you call them."
        )
        blocks.append(Text(said, True, "faded_but_counted"))
    return blocks


def _eligible(source: Source) -> list[Block]:
    key = ["tariff_group", "meter_id", "sector"]
    tested = source.read("eligibility", columns=[*key, "eligible"])
    tested = tested.groupby(key, dropna=False, as_index=False)["eligible"].any()
    homes = tested["sector"] == sectors.RESIDENTIAL
    sites = tested[~homes]
    groups = tested[homes & tested["meter_id"].isna()]
    passed = []
    if len(sites):
        passed.append(f"{sites['eligible'].sum():,} of {counted(len(sites), 'site')}")
    if len(groups):
        passed.append(f"{groups['eligible'].sum():,} of {counted(len(groups), 'group')} of homes")
    return [Text(f"The market's admission test is passed by {' and '.join(passed)}.")] if passed else []
