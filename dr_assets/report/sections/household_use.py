"""The households' own daily forecasts, and the heating and cooling in them."""

from functools import partial

from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source
from dr_assets.report.charts import demand as charts
from dr_assets.report.formats import amount

_MONTHS = 6
_ENERGY = ["forecast_kwh", "heating_kwh", "cooling_kwh"]


def sections(source: Source) -> list[Section]:
    months = source.read("household_months", columns=["month", "days", *_ENERGY, "actual_kwh"])
    if months.empty:
        return []
    last = source.read("demand_forecasts", columns=["date"])["date"].max()
    coming = source.read("household_forecasts", columns=_ENERGY, where=[("date", "==", last)])
    blocks: list[Block] = []
    if len(coming):
        meanings = f"a household's mean forecast for {last:%d %b %Y}", "of it is heating", "of it is cooling"
        items = [
            (f"{amount(kwh)} kWh", meaning)
            for kwh, meaning in zip(coming.mean(), meanings, strict=True)
            if kwh > 0
        ]
        blocks.append(Figures(items, source.labels))
    sums = months.groupby("month").sum(min_count=1).tail(_MONTHS)
    headings = dict(zip([*_ENERGY, "actual_kwh"], ("Forecast", "Heating", "Cooling", "Read"), strict=True))
    means = sums[list(headings)].div(sums["days"], axis=0)
    origin = "the portraits' networks" if source.settings.demand.method == "paper" else "its degree days"
    caption = f"Each household's heating and cooling are estimated from {origin}, not metered."
    blocks.append(Chart(partial(charts.household_months, means), caption, source.labels))
    grid = means.dropna(axis=1, how="all").rename(columns=headings)
    grid = (
        grid.map("{:,.1f}".format)
        .replace("nan", "–")
        .set_axis(sums.index.strftime("%b %Y"))
        .rename_axis("Month")
        .reset_index()
    )
    caption = "Each day was forecast a day ahead. The table `household_forecasts` has every home's."
    return [
        Section(
            "Household forecasts",
            [*blocks, Grid("A household's mean day, in kWh", grid, caption, source.labels)],
        )
    ]
