"""Keeping each figure that a settlement has had, so that a later change can be traced."""

import numpy as np
import pandas as pd

from dr_assets.tables.declare import EVENT_ID, METER_ID, Table, boolean, instant, integer, number

JOURNAL = Table(
    "settlement-history",
    "Every version of every settlement. Its files are the only copy, so a release must always read them.",
    ("meter_id", "event_id", "revision"),
    (
        METER_ID,
        EVENT_ID,
        integer("revision", "0 for the first version."),
        instant("start", "The event's start."),
        instant("recorded_at", "When this version was computed."),
        boolean("called", "False once the event or the meter's call has been taken back."),
        number("actual_kwh", "The reading.", nullable=True),
        number("reduction_kwh", "The reduction.", nullable=True),
        number("amount", "The payment.", nullable=True),
    ),
)
_KEY = ["meter_id", "event_id"]
# Sums taken in another order, or on another machine, differ by less.
_SAME = 1e-6


def new_versions(journal: pd.DataFrame, current: pd.DataFrame, now: pd.Timestamp) -> pd.DataFrame:
    """The rows to add to the journal: settlements that are new, have changed or are gone.

    `current` has `meter_id`, `event_id`, `start`, `actual_kwh`, `reduction_kwh` and `amount`.
    """
    latest = journal.sort_values("revision").drop_duplicates(_KEY, keep="last").astype({"called": float})
    both = current.merge(latest, how="outer", on=_KEY, suffixes=("", "_was"), indicator=True)
    called = both["_merge"] != "right_only"
    changed = both["called"] != called.astype(float)
    changed |= differs(both["reduction_kwh"], both["reduction_kwh_was"])
    changed |= differs(both["amount"], both["amount_was"])
    rows = both.assign(
        called=called,
        revision=both["revision"].fillna(-1).astype(int) + 1,
        start=both["start"].fillna(both["start_was"]),
        recorded_at=now,
    )
    return rows.loc[changed, JOURNAL.names]


def changes(journal: pd.DataFrame) -> pd.DataFrame:
    """Rows of `settlement_history`: each version beside the one before it."""
    # A task that ran twice has written its versions twice.
    versions = journal.sort_values("recorded_at").drop_duplicates([*_KEY, "revision"])
    earlier = versions.assign(revision=versions["revision"] + 1)
    both = versions.merge(earlier, on=[*_KEY, "revision"], suffixes=("", "_was"))
    causes = {
        "withdrawn": ~both["called"],
        "reinstated": ~both["called_was"],
        "readings": differs(both["actual_kwh"], both["actual_kwh_was"]),
        "baseline": differs(both["reduction_kwh"], both["reduction_kwh_was"]),
    }
    return both.assign(
        cause=np.select(list(causes.values()), list(causes), "terms"),
        earlier_at=both["recorded_at_was"],
        revised_at=both["recorded_at"],
        earlier_reduction_kwh=both["reduction_kwh_was"],
        earlier_amount=both["amount_was"],
        difference=both["amount"].fillna(0) - both["amount_was"].fillna(0),
    )


def differs(new: pd.Series, old: pd.Series) -> np.ndarray:
    """By row: whether a figure has changed. Two nulls are the same."""
    return ~np.isclose(new.to_numpy(float), old.to_numpy(float), rtol=0, atol=_SAME, equal_nan=True)
