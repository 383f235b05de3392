"""The Python interface. Import these names from `dr_assets`."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from dr_assets.bids.decision import Bid
from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.plan import staleness
from dr_assets.pipeline.project import Facts, Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.project.folder import Folder
from dr_assets.steps.bids import request
from dr_assets.steps.bids.standing import bid_for_tomorrow
from dr_assets.steps.registry import STEPS, select
from dr_assets.store.catalogue import connect
from dr_assets.store.tracking_store import check_reachable

_LONGEST_WINDOW = pd.Timedelta(hours=24)


def query(project: str | Path, sql: str) -> pd.DataFrame:
    """Run DuckDB SQL on a project's tables."""
    with connect(Folder.at(project)) as connection:
        return connection.execute(sql).df()


def bid(
    project: str | Path,
    start: str | datetime.datetime,
    end: str | datetime.datetime,
    *,
    price: float | None = None,
    reward: float | None = None,
    penalty: float | None = None,
    confidence: float | None = None,
    target_kw: float | None = None,
    groups: Sequence[str] = (),
) -> Bid:
    """Capacity, bid and call list for a window, as `dr bid` gives them. Times without an offset are local."""
    opened = Project(project)
    first, last = (
        _instant(name, value, opened.settings.timezone) for name, value in (("start", start), ("end", end))
    )
    if not first < last <= first + _LONGEST_WINDOW:
        raise UserError(f"The window from {start} to {end} must end after it starts, and within 24 hours.")
    for name, value, sound, wanted in (
        ("price", price, lambda v: v > 0, "above 0"),
        ("reward", reward, lambda v: v > 0, "above 0"),
        ("penalty", penalty, lambda v: v >= 0, "0 or more"),
        ("confidence", confidence, lambda v: 0 < v < 1, "between 0 and 1, such as 0.9"),
        ("target", target_kw, lambda v: v > 0, "above 0"),
    ):
        if value is not None and not (math.isfinite(value) and sound(value)):
            raise UserError(f"The {name} is {value}, but it must be {wanted}.")
    ledger = Ledger(opened, STEPS)
    if ledger.load(bid_for_tomorrow.name) is None:
        lack = opened.warehouse.slots("meters") and bid_for_tomorrow.needs(Facts(opened))
        raise UserError(
            f"A bid needs {lack}." if lack else f"{opened.folder.root} has no models yet. Run `dr run` there."
        )
    check_reachable()
    terms = request.terms_of(opened.settings.bids, reward, penalty, confidence)
    # A day's work for a few shards is done sooner than worker processes start.
    if len(opened.warehouse.read("meters", columns=["meter_id"])) <= 8 * opened.settings.compute.shard_meters:
        opened.use_compute(scheduler=None, workers=1)
    context = Context(ledger, bid_for_tomorrow, None, opened.folder.warehouse)
    found = request.answer(
        context, first, last, terms, price, [groups] if isinstance(groups, str) else groups, target_kw
    )
    models = [step for step in select(["bids"]) if step.group != "bids"]
    return replace(found, warnings=[*staleness(ledger, models), *found.warnings])


def _instant(name: str, value: str | datetime.datetime, timezone: str) -> pd.Timestamp:
    try:
        stamp = pd.Timestamp(datetime.datetime.fromisoformat(value) if isinstance(value, str) else value)
    except ValueError:
        raise UserError(f"The {name} '{value}' is not a date and time such as 2025-01-15T17:00.") from None
    if stamp.tz is None:
        stamp = stamp.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(stamp):
        raise UserError(
            f"The clock change skips or repeats the {name} {value}. Add its offset, such as +01:00."
        )
    return stamp.tz_convert("UTC").as_unit("us")
