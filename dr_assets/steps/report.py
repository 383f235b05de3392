"""The report group: one page from the other groups' tables."""

import operator
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from dr_assets.evaluation.checks import FailedCheck
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.step import step
from dr_assets.settlement.fading import faded_responders
from dr_assets.store import atomic
from dr_assets.store.warehouse import fingerprint
from dr_assets.tables import TABLES

# The report shows summaries, and never reads a table with a row for every meter and interval or day.
_UNREAD = {
    *("report", "loads", "daily_loads", "mean_days", "participation", "calls", "enrolments", "sample_pool"),
    *("settlements", "settlement_intervals", "baseline_days", "payments", "comparison_homes"),
    *("capacity_forecasts", "home_expectations", "home_baselines", "home_backtest"),
}


def write_report(
    project: Project,
    read: Callable[..., pd.DataFrame],
    failed: Sequence[FailedCheck],
    warnings: Sequence[str] = (),
    call: Callable[..., str] = operator.call,
) -> str:
    from dr_assets.report.blocks import Source
    from dr_assets.report.page import render

    page = render(Source(read, project.settings, project.labels, failed), warnings, call)
    atomic.write_text(project.folder.report, page)
    return page


def write_month_report(
    project: Project, month: str, failed: Sequence[FailedCheck], warnings: Sequence[str] = ()
) -> Path:
    from dr_assets.report.blocks import Source
    from dr_assets.report.page import render_month

    checks = [check for check in failed if check.group == "settlement"]
    page = render_month(
        Source(project.warehouse.read, project.settings, project.labels, checks), month, warnings
    )
    path = project.folder.root / f"report-{month}.html"
    atomic.write_text(path, page)
    return path


@step("report", writes=("faded_responders",), reads=("settlements", "events"), version=2)
def find_faded_responders(ctx: Context) -> None:
    """Sets each customer's latest settlements against its earlier ones."""
    ctx.write("faded_responders", faded_responders(ctx.programme))


@step(
    "report",
    writes=("report",),
    reads=tuple(name for name in TABLES if name not in _UNREAD),
    settings=("bids", "payments", "baselines", "block_tariff", "demand"),
    needs_folder=True,
    version=6,
)
def render_report(ctx: Context) -> None:
    """Writes the report, one HTML file for reading offline."""
    page = write_report(ctx.project, ctx.read, ctx.warnings(), call=ctx.cached)
    ctx.write(
        "report", pd.DataFrame([{"path": ctx.project.folder.report.name, "fingerprint": fingerprint(page)}])
    )


STEPS = [find_faded_responders, render_report]
