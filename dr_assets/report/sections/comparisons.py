"""The report's comparison of baseline and household methods."""

import re

import pandas as pd

from dr_assets.report.blocks import Block, Grid, Section, Source
from dr_assets.report.charts import capacity
from dr_assets.report.formats import amount

_BASELINES = {
    "meter_error_pct": "Error per meter, %",
    "portfolio_mape_pct": "Portfolio error, %",
    "bias_pct": "Bias, %",
}
_EVENTS = {
    "mae_w_per_home": "Error, W a home",
    "coverage_pct": "Coverage, %",
    "width_w_per_home": "Width, W a home",
}
_POOL = {
    "reduction_wape_pct": "Reduction error, %",
    "load_mae_kw": "Load error, kW",
    "load_mape_pct": "Load error, %",
}
_ORDINARY_DAYS = "Each baseline was tried on days without an event."
_TABLES = (
    ("baselines", "residential event-like days", _BASELINES, "Household baselines", _ORDINARY_DAYS),
    ("baselines", "commercial event-like days", _BASELINES, "Commercial baselines", _ORDINARY_DAYS),
    ("baselines", "industrial event-like days", _BASELINES, "Industrial baselines", _ORDINARY_DAYS),
    (
        "capacity",
        "events",
        _EVENTS,
        "Day-ahead forecasts of household groups",
        "Coverage and width are those of the 90% intervals.",
    ),
    (
        "capacity",
        "study: pool",
        _POOL,
        "Household models against the optimiser",
        "The errors show how well each model copies the optimiser.",
    ),
    (
        "capacity",
        "study: events",
        _EVENTS,
        "Household models in later events",
        "The models were not calibrated on these events.",
    ),
)
_NAMES = capacity.METHOD_NAMES | {
    "champion": "The one served",
    "learned": "Weather-aware model",
    "ten_in_ten": "10-in-10",
    "ten_in_ten_adjusted": "10-in-10, adjusted on the day",
    "high_x_of_y": "High X of Y",
    "middle_x_of_y": "Middle X of Y",
    "regression": "Time-of-week regression",
    "control_scaled": "10-in-10, scaled by comparison homes",
    "textbook": "Textbook 20%",
    "qr_lstm": "QR-LSTM",
    "paper_qr_lstm": "The paper's QR-LSTM",
    "time_of_day_share": "Share by time of day",
}
_ACRONYMS = re.compile(r"\b(lstm|gru|cnn|svr|gb|bl01|caiso|pjm|nyiso|ercot)\b", re.IGNORECASE)


def _readable(method: str) -> str:
    return _NAMES.get(method) or _ACRONYMS.sub(
        lambda word: word[0].upper(), method.replace("_", " ").capitalize()
    )


def sections(source: Source) -> list[Section]:
    blocks: list[Block] = []
    for system, scope, headings, title, caption in _TABLES:
        rows = source.read(
            "metrics",
            where=[("system", "==", system), ("scope", "==", scope), ("metric", "in", list(headings))],
        )
        if (rows["season"] == "all").any():
            rows = rows[rows["season"] == "all"]
        table = rows.pivot_table("value", "method", "metric")
        if table.empty:
            continue
        table = table[[name for name in headings if name in table]]
        table = table.sort_values(table.columns[0]).map(amount).rename(columns=headings)
        grid = pd.concat([table.index.to_series(name="Method").map(_readable), table], axis=1)
        several = " The figures are means over tariff groups and seasons." if len(rows) > table.size else ""
        blocks.append(Grid(title, grid, caption + several, rows["labels"].iloc[0]))
    return [Section("Methods compared", blocks)] if blocks else []
