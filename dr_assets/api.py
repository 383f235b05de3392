"""The Python interface. Import these names from `dr_assets`."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from dr_assets.bids.decision import Bid
from dr_assets.bids.doubts import Doubt
from dr_assets.bids.terms import Request, Terms
from dr_assets.errors import UserError
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.plan import staleness
from dr_assets.pipeline.project import Facts, Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.project.folder import Folder
from dr_assets.project.settings import suggestion
from dr_assets.steps.bids import request
from dr_assets.steps.bids.standing import bid_for_tomorrow
from dr_assets.steps.registry import STEPS, select
from dr_assets.store.catalogue import connect
from dr_assets.store.tracking_store import check_reachable
from dr_assets.tables.meters import DIRECTIONS

_LONGEST_WINDOW = pd.Timedelta(hours=24)


def query(project: str | Path, sql: str) -> pd.DataFrame:
    """Run DuckDB SQL on a project's tables."""
    with connect(Folder.at(project)) as connection:
        return connection.execute(sql).df()


def bid(
    project: str | Path,
    start: str | datetime.datetime | None = None,
    end: str | datetime.datetime | None = None,
    *,
    price: float | None = None,
    reward: float | None = None,
    penalty: float | None = None,
    confidence: float | None = None,
    target_kw: float | None = None,
    groups: Sequence[str] = (),
    direction: str | None = None,
    event: str | None = None,
) -> Bid:
    """Capacity, bid and call list for a window, as `dr bid` gives them. Times without an offset are local.

    The window is by default the standing one of `[bids]`. An `event` in the events file brings its own
    window, direction, reward and tariff groups; any other id only names the call list.
    """
    opened = Project(project)
    window = _window(start, end, opened.settings.timezone)
    for name, value, sound, wanted in (
        ("price", price, lambda v: v > 0, "above 0"),
        ("reward", reward, lambda v: v > 0, "above 0"),
        ("penalty", penalty, lambda v: v >= 0, "0 or more"),
        ("confidence", confidence, lambda v: 0 < v < 1, "between 0 and 1, such as 0.9"),
        ("target", target_kw, lambda v: v > 0, "above 0"),
    ):
        if value is not None and not (math.isfinite(value) and sound(value)):
            raise UserError(f"The {name} is {value}, but it must be {wanted}.")
    if direction not in (None, *DIRECTIONS):
        raise UserError(f"The direction is '{direction}', but it must be decrease or increase.")
    ledger = Ledger(opened, STEPS)
    context = _context(ledger)
    chosen = (groups,) if isinstance(groups, str) else tuple(groups)
    if event is not None and len(named := request.named_event(context, event, chosen)):
        own = named.iloc[0]
        if window not in (None, (own["start"], own["end"])) or direction not in (None, own["direction"]):
            first, last = (own[name].tz_convert(opened.settings.timezone) for name in ("start", "end"))
            raise UserError(
                f"In the events file, '{event}' asks load to {own['direction']} from {first:%Y-%m-%d %H:%M} "
                f"to {last:%Y-%m-%d %H:%M}. Leave out the window and direction, or name another event."
            )
        window, direction = _window(own["start"], own["end"], "UTC"), own["direction"]
        chosen, paid = tuple(named["tariff_group"]), named["reward_per_kwh"].max()
    elif event is not None and window is None:
        known = context.read("events", columns=["event_id"])["event_id"].tolist()
        raise UserError(
            f"The events file has no event '{event}', as of the last `dr run`.{suggestion(event, known)} "
            "For a new event, give its --start and --end."
        )
    else:
        paid = math.nan
    settings = opened.settings
    asked = Request(
        *(window or request.standing_window(context)),
        Terms.of(
            settings.bids, settings.payments, reward or (paid if paid > 0 else None), penalty, confidence
        ),
        direction or "decrease",
        event,
        price or math.nan,
        reward or math.nan,
        chosen,
        target_kw,
    )
    known_now = request.gather(context, asked)
    stale = staleness(ledger, [step for step in select(["bids"]) if step is not bid_for_tomorrow])
    return replace(
        known_now, doubts=[*(Doubt("results_stale", text) for text in stale), *known_now.doubts]
    ).decide(asked)


def _context(ledger: Ledger) -> Context:
    """For reading what the standing bid reads."""
    project = ledger.project
    if ledger.load(bid_for_tomorrow.name) is None:
        lack = project.warehouse.slots("meters") and bid_for_tomorrow.needs(Facts(project))
        raise UserError(
            f"A bid needs {lack}."
            if lack
            else f"{project.folder.root} has no models yet. Run `dr run` there."
        )
    check_reachable()
    # A day's work for a few shards is done sooner than worker processes start.
    if (
        sum(slot.rows for slot in project.warehouse.slots("meters"))
        <= 8 * project.settings.compute.shard_meters
    ):
        project.use_compute(scheduler=None, workers=1)
    return Context(ledger, bid_for_tomorrow, None, project.folder.warehouse)


def _window(
    start: str | datetime.datetime | None, end: str | datetime.datetime | None, timezone: str
) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    if start is None and end is None:
        return None
    if start is None or end is None:
        raise UserError("Give both the window's start and its end, or neither for the standing window.")
    first, last = _instant("start", start, timezone), _instant("end", end, timezone)
    if not first < last <= first + _LONGEST_WINDOW:
        raise UserError(f"The window from {start} to {end} must end after it starts, and within 24 hours.")
    return first, last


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
