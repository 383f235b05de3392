"""Which customers respond most, which have faded, and which would pass a market's test."""

import pandas as pd

from dr_assets.programme import sectors
from dr_assets.report.blocks import Block, Grid, Section, Source, Text
from dr_assets.report.formats import amount

_LISTED = 5


def sections(source: Source) -> list[Section]:
    response = source.read("customer_response", where=[("events", ">", 0)])
    blocks = [*_best(source, response), *_faded(source), *_eligible(source)] if len(response) else []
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
        caption = f"The {kind} expected to shed most in the bid's window, ± one event's standard deviation."
        if len(rows) >= 4 * _LISTED and (total := rows["mean_kw"].sum()) > 0:
            share = rows["mean_kw"].nlargest(len(rows) // 4).sum() / total
            caption += (
                f" The best quarter of the {len(rows):,} is expected to give {share:.0%} of their total."
            )
        blocks.append(Grid(pd.DataFrame(grid), caption, source.labels))
    return blocks


def _faded(source: Source) -> list[Block]:
    faded = source.read("faded_responders")
    if faded.empty:
        return [Text("No customer's response has clearly faded against that of its group.")]
    worst = faded.loc[(faded["earlier_kw"] - faded["recent_kw"]).nlargest(_LISTED).index]
    grid = {
        "Meter": worst["meter_id"],
        "Tariff group": worst["tariff_group"],
        "Earlier, kW": worst["earlier_kw"].map(amount),
        "Lately, kW": worst["recent_kw"].map(amount),
    }
    caption = f"Customers who used to respond and now do far less: {len(faded):,} in `faded_responders`."
    return [Grid(pd.DataFrame(grid), caption, source.labels)]


def _eligible(source: Source) -> list[Block]:
    key = ["tariff_group", "meter_id", "sector"]
    tested = source.read("eligibility", columns=[*key, "eligible"])
    tested = tested.groupby(key, dropna=False, as_index=False)["eligible"].any()
    homes = tested["sector"] == sectors.RESIDENTIAL
    kinds = {"sites": tested[~homes], "groups of homes": tested[homes & tested["meter_id"].isna()]}
    return [
        Text(
            f"{kind.capitalize()} that pass the test in `eligibility` under a rule-book baseline: "
            f"{rows['eligible'].sum():,} of {len(rows):,}."
        )
        for kind, rows in kinds.items()
        if len(rows)
    ]
