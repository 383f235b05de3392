"""The charts that stand beside assets in the Dagster UI. Matplotlib loads only when one is drawn."""

from functools import partial
from importlib import import_module
from typing import Any

from dr_assets.pipeline.base_context import BaseContext


def show(ctx: BaseContext, output: str, chart: str, rows: Any, *more: Any) -> None:
    """Show a chart of `report.charts`, named as in `bids.revenue`, unless there are no rows to draw."""
    if rows is not None and len(rows):
        ctx.chart(output, partial(draw, chart, rows, *more))


def draw(chart: str, *arguments: Any) -> Any:
    module, _, name = chart.partition(".")
    return getattr(import_module(f"dr_assets.report.charts.{module}"), name)(*arguments)
