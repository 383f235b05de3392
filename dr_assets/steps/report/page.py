"""Writing report.html."""

from collections.abc import Callable, Sequence

import pandas as pd

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.step import step
from dr_assets.store import atomic
from dr_assets.store.warehouse import fingerprint
from dr_assets.tables import TABLES

# The report shows summaries, and never reads a table with a row for every meter and interval or day.
_UNREAD = {
    "report",
    "loads",
    "daily_loads",
    "mean_days",
    "sample_pool",
    "capacity_forecasts",
    "settlements",
    "participation",
    "calls",
    "enrolments",
}


def write_report(project: Project, read: Callable[..., pd.DataFrame], warnings: Sequence[str] = ()) -> str:
    from dr_assets.report.blocks import Source
    from dr_assets.report.page import render

    page = render(Source(read, project.settings, project.labels), warnings)
    atomic.write_text(project.folder.report, page)
    return page


@step(
    "report",
    writes=("report",),
    reads=tuple(name for name in TABLES if name not in _UNREAD),
    settings=("bids", "block_tariff", "demand"),
)
def render_report(ctx: Context) -> None:
    """Writes the report, one HTML file for reading offline."""
    page = write_report(ctx.project, ctx.read)
    ctx.write(
        "report", pd.DataFrame([{"path": ctx.project.folder.report.name, "fingerprint": fingerprint(page)}])
    )
