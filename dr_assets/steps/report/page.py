"""Writing report.html."""

import operator
from collections.abc import Callable, Sequence

import pandas as pd

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import FailedCheck
from dr_assets.pipeline.step import step
from dr_assets.store import atomic
from dr_assets.store.warehouse import fingerprint
from dr_assets.tables import TABLES

# The report shows summaries, and never reads a table with a row for every meter and interval or day.
_UNREAD = {
    *("report", "loads", "daily_loads", "mean_days", "participation", "calls", "enrolments", "sample_pool"),
    *("settlements", "settlement_intervals", "baseline_days", "payments", "comparison_homes"),
    *("capacity_forecasts", "home_expectations", "home_baselines", "home_backtest"),
}
_SUBJECTS = {"aggregator": "Cold start: ", "demand": "Daily demand: ", "industrial": "Sites: "}


def write_report(
    project: Project,
    read: Callable[..., pd.DataFrame],
    failed: Sequence[FailedCheck],
    warnings: Sequence[str] = (),
    call: Callable[..., str] = operator.call,
) -> str:
    from dr_assets.report.blocks import Source, Text
    from dr_assets.report.page import render

    doubts = [Text(_SUBJECTS.get(check.group, "") + check.sentence, True, check.name) for check in failed]
    page = render(Source(read, project.settings, project.labels, doubts), warnings, call)
    atomic.write_text(project.folder.report, page)
    return page


@step(
    "report",
    writes=("report",),
    reads=tuple(name for name in TABLES if name not in _UNREAD),
    settings=("bids", "payments", "block_tariff", "demand"),
    version=2,
)
def render_report(ctx: Context) -> None:
    """Writes the report, one HTML file for reading offline."""
    page = write_report(ctx.project, ctx.read, ctx.warnings(), call=ctx.cached)
    ctx.write(
        "report", pd.DataFrame([{"path": ctx.project.folder.report.name, "fingerprint": fingerprint(page)}])
    )
