"""Whom to call and to hold out, for every coming commitment."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.api.bids import check_terms, staleness
from dr_assets.api.programme import Programme
from dr_assets.api.stored import Stored
from dr_assets.errors import UserError
from dr_assets.pipeline.project import Project
from dr_assets.programme.views import WithTable
from dr_assets.readers import read_calls, read_commitments
from dr_assets.resources.doubts import Doubt
from dr_assets.steps.meters.sources import side_files
from dr_assets.store import plans
from dr_assets.store.parquet import empty_frame
from dr_assets.tables import TABLES


def plan(
    project: Programme | str | Path,
    *,
    confidence: float | None = None,
    seed: int | None = None,
    replace: Sequence[str] = (),
    save: bool = False,
) -> pd.DataFrame:
    """Whom to call and to hold out in every coming event that has a commitment, as `dr plan` gives them.

    The lists are chosen together, for the least expected payment to customers at which each commitment is
    firm: mean - z * standard deviation ≥ committed kW. They keep the caps and rests of `[dispatch]`, counting
    past calls. An event is coming if it starts after the last reading. One that has a call list keeps it.

    Parameters
    ----------
    project : Programme, str or Path
        A programme, or a project's folder. A folder's commitments and call lists are read as they are now,
        and all else as of its last `dr run`.
    confidence : float, optional
        The chance, between 0 and 1, with which each commitment is to be met. By default that of `[bids]`.
    seed : int, optional
        Of the draw of the hold-outs. By default the programme's.
    replace : list of str, optional
        Events that are planned again although they have a call list.
    save : bool
        Whether the new lists are written into the project's folder, where the next `dr run` finds them.

    Returns
    -------
    pandas.DataFrame
        `event_id`, `meter_id` and `held_out`, as the table `calls`. Its `attrs` hold the rest of the answer:
        `targets` (a dict for each commitment, with its `firm_kw`, and any `shortfall_kw` and its `cause`),
        `hold_outs`, `expected_cost`, `hold_out_cost`, `gap`, `seed` and `warnings`.

    References
    ----------
    docs/planning.md gives the model and every field.

    Examples
    --------
    >>> import shutil, tempfile
    >>> coming = dr.Programme.open(folder).read("events").sort_values("start")["event_id"].iloc[-1]
    >>> with tempfile.TemporaryDirectory() as own:
    ...     _ = shutil.copytree(folder, own, dirs_exist_ok=True)
    ...     _ = dr.accept(own, coming, kw=20)
    ...     calls = dr.plan(own)
    >>> list(calls.columns)
    ['event_id', 'meter_id', 'held_out']
    >>> calls.attrs["targets"][0]["firm_kw"] >= 20
    True
    """
    from dr_assets.dispatch.plan import make_plan  # Pyomo is slow to import

    programme = (
        project if isinstance(project, Programme) else Programme.of_stored(Stored(project, refit=False))
    )
    check_terms(None, None, None, None, confidence, None, None)
    if seed is not None and not (isinstance(seed, int) and seed >= 0):
        raise UserError(f"The seed is {seed}, but it must be a whole number, 0 or more.")
    again = [replace] if isinstance(replace, str) else list(replace)
    settings = programme.settings
    stored = programme.source.project if isinstance(programme.source, Stored) else None
    if save and not stored:
        raise UserError(
            "Only a project's folder can keep call lists. Give a programme in memory its lists as a frame: "
            "`Programme(readings, calls=...)`."
        )
    doubts = staleness(programme)
    # Two plans at once would each find the events without a list, and the second would replace the first's.
    with stored.warehouse.lock("plan") if stored and save else nullcontext():
        new_lists = empty_frame(TABLES["calls"])
        if stored:
            stored = Project(stored.folder.root)  # an earlier plan may have added to dr.toml
            # A plan usually follows `dr accept` at once, with no run between them.
            programme = programme.with_source(
                WithTable(programme.source, "commitments", _commitments(stored))
            )
            lists = _call_lists(stored)
            plans.check_replaceable(again, programme.read("calls"), lists)
            unread = lists.merge(programme.read("calls"), "left_anti")["event_id"]
            new_lists = lists[lists["event_id"].isin(unread)]
        found = make_plan(
            programme,
            settings.bids.confidence if confidence is None else confidence,
            settings.seed if seed is None else seed,
            new_lists,
            again,
        )
        files = {}
        if stored and save:
            files = plans.save(stored.folder, found.calls, found.planned, found.seed)
            doubts += _about_replaced(again, lists, found.calls)
    summary: dict[str, Any] = {
        name: value for name, value in vars(found).items() if name not in ("calls", "doubts")
    }
    doubts += found.doubts
    found.calls.attrs = summary | {
        "files": {event_id: str(path) for event_id, path in files.items()},
        "warnings": [doubt.text for doubt in doubts],
        "warning_names": [doubt.name for doubt in doubts],
    }
    return found.calls


def _commitments(project: Project) -> pd.DataFrame:
    for name, source in side_files(project, "commitments").items():
        rows = read_commitments(project.folder.root / name, source, project.settings.timezone)
        return rows[TABLES["commitments"].names]
    return empty_frame(TABLES["commitments"])


def _call_lists(project: Project) -> pd.DataFrame:
    """Rows of `calls`, each with its `file`."""
    names = TABLES["calls"].names
    files = [
        read_calls(project.folder.root / name, source, project.settings.timezone)[names].assign(file=name)
        for name, source in plans.with_saved(project.folder, side_files(project, "calls")).items()
    ]
    return pd.concat(files or [empty_frame(TABLES["calls"]).assign(file="")]).drop_duplicates(names[:2])


def _about_replaced(event_ids: list[str], before: pd.DataFrame, after: pd.DataFrame) -> list[Doubt]:
    said = []
    for event_id in event_ids:
        was, now = (
            set(rows.loc[(rows["event_id"] == event_id) & ~rows["held_out"], "meter_id"])
            for rows in (before, after)
        )
        if was:
            said.append(
                Doubt(
                    "list_replaced",
                    f"The list of {event_id} is replaced: {len(now - was):,} customers are added and "
                    f"{len(was - now):,} dropped. If the old one was sent, tell them. It is kept in "
                    f"{plans.REPLACED}.",
                )
            )
    return said
