"""The report's section on the aggregator cold start."""

from functools import partial

import pandas as pd

from dr_assets.evaluation.metrics import coverage_pct, rmse
from dr_assets.report.blocks import Block, Chart, Figures, Section, Source, Text
from dr_assets.report.charts import aggregator as charts


def sections(source: Source) -> list[Section]:
    forecasts = source.read("aggregator_forecasts")
    settled, simulated = (
        forecasts[forecasts["case_name"] == f"{name} record"] for name in ("settled", "optimiser")
    )
    record = settled if len(settled) else simulated
    if record.empty:
        return []
    blocks: list[Block] = [
        Text(
            "A tariff group that has had no events borrows its forecast: from the settled events of other "
            "groups or, until there are enough, from simulated homes that manage their own energy."
        )
    ]
    if settled.empty:
        blocks.append(
            Text(
                "Too few events have been settled to score this on real responses. These figures show only "
                "how well the model copies simulated homes; real homes shed much less.",
                warning=True,
            )
        )
    blocks += _record(record)
    study = source.read("aggregator_study")
    if len(study):
        labels = "simulated" if (study["labels"] == "simulated").any() else "measured"
        caption = "Error after learning from a tenth of the events. Whiskers show the luck of the draw."
        blocks.append(Chart(partial(charts.comparison, study), caption, labels))
    return [Section("Starting with few events", blocks)]


def _record(record: pd.DataFrame) -> list[Block]:
    served = record[record["is_champion"]]
    naive = record[record["method"] == "naive"]
    labels = served["labels"].iloc[0]
    actual = served["actual_kwh"]
    error, plain = (rmse(rows["actual_kwh"], rows["forecast_kwh"]) for rows in (served, naive))
    inside = coverage_pct(actual, served["q05_kwh"], served["q95_kwh"])
    figures = [
        (f"{actual.mean():,.1f} kWh", f"shed in the average one of {len(served)} events"),
        (f"{error:,.1f} kWh", f"typical error (RMSE); the mean of earlier events gives {plain:,.1f}"),
        (f"{inside:.0f}%", "of events fell inside the 90% interval"),
    ]
    return [
        Figures(figures, labels),
        Chart(partial(charts.record, served), "Each event, forecast from earlier ones.", labels),
    ]
