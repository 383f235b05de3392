"""The report's section on the aggregator cold start."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from dr_assets.evaluation.metrics import coverage_pct, rmse
from dr_assets.report.blocks import Block, Chart, Figures, Section, Source, Text
from dr_assets.report.charts import aggregator as charts
from dr_assets.report.sections import distrust

_CHARTED = {"optimiser": "simulated homes", "settled": "settled events"}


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
    blocks += distrust.left_out(source, "aggregator")
    blocks += _record(record)
    blocks += _study(source, forecasts)
    return [Section("Starting with few events", blocks)]


def _study(source: Source, forecasts: pd.DataFrame) -> list[Block]:
    study = source.read("aggregator_study")
    if study.empty:
        return []
    labels = "simulated" if (study["labels"] == "simulated").any() else "measured"
    caption = (
        "The bars are errors after learning from a tenth of the events. Whiskers show the luck of the draw."
    )
    blocks: list[Block] = [Chart(partial(charts.comparison, study), caption, labels)]
    # A study that an earlier release stored has neither of these tables.
    weights = source.read("aggregator_mmd_weights")
    points = source.read("aggregator_alignment", where=[("case_number", ">", 2)])
    if len(weights):
        caption = "A greater weight on MMD brings source and target closer. That need not lower the error."
        blocks.append(Chart(partial(charts.mmd_weights, weights), caption, labels))
    blocks.append(
        Text(
            "In the paper's eight cases, each method learns from a few events. Cases 1 and 2 learn from 10% "
            "of one half of the events and forecast the rest of it. Cases 3, 5 and 7 learn from 10%, 20% and "
            "30% of the source and forecast the target; 4, 6 and 8 go the other way."
        )
    )
    analysed = source.read("aggregator_features")
    for experiment, subject in _CHARTED.items():
        scores = study[study["experiment"] == experiment]
        if scores.empty:
            continue
        tracks = forecasts[forecasts["case_name"].str.startswith(f"{experiment} case")]
        aligned = points[points["experiment"] == experiment]
        drivers = analysed[analysed["experiment"] == experiment]
        drawings: list[tuple[Callable[[pd.DataFrame], Figure], pd.DataFrame, str]] = [
            (charts.case_scores, scores, "the errors by case, as means over the draws"),
            (charts.case_forecasts, tracks, "the first draw's forecasts"),
            (charts.case_errors, tracks, "the errors of those forecasts"),
            (charts.case_alignments, aligned, "two principal components, before and after adaptation"),
            (charts.features, drivers, "how each feature bears on the energy shed"),
        ]
        blocks += [
            Chart(partial(draw, rows), f"For {subject}, this shows {caption}.", scores["labels"].iloc[0])
            for draw, rows, caption in drawings
            if len(rows)
        ]
    return blocks


def _record(record: pd.DataFrame) -> list[Block]:
    served = record[record["is_champion"]]
    share = record[record["method"] == "constant_share"]
    name = charts.METHOD_NAMES[served["method"].iloc[0]]
    labels = served["labels"].iloc[0]
    actual = served["actual_kwh"]
    error, plain = (rmse(rows["actual_kwh"], rows["forecast_kwh"]) for rows in (served, share))
    inside = coverage_pct(actual, served["q05_kwh"], served["q95_kwh"])
    figures = [
        (f"{actual.mean():,.1f} kWh", f"shed in the average one of {len(served)} events"),
        (f"{error:,.1f} kWh", f"typical error (RMSE); a constant share of baseline gives {plain:,.1f}"),
        (f"{inside:.0f}%", "of events fell inside the 90% interval"),
    ]
    return [
        Figures(figures, labels),
        Chart(partial(charts.record, served), f"Each event is forecast from earlier ones by {name}.", labels),
    ]
