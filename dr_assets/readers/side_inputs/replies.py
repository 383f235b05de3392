"""Whom each event called, and what they answered: the call lists and the declarations."""

import pandas as pd

from dr_assets.readers.side_inputs.amounts import kilowatts, not_negative, per_kwh
from dr_assets.readers.side_inputs.glossaries import CALL_STATUSES, FLAGS, REPLIES
from dr_assets.readers.side_inputs.table import SideTable, missing_column
from dr_assets.readers.side_inputs.values import flags, meaning, meanings, says, unique_rows

_KEY = ["event_id", "meter_id"]


def call_rows(table: SideTable) -> pd.DataFrame:
    """`held_out` and `opted_out` of each meter. `listed` is false in a file that holds only opt-outs."""
    statuses = meanings(table, "status", CALL_STATUSES)
    held_out = flags(table, "held_out") | statuses.eq("held_out").any(axis=1)
    opted_out = flags(table, "opted_out") | statuses.eq("opted_out").any(axis=1)
    only_opt_outs = bool(len(opted_out) and opted_out.all())
    if only_opt_outs:
        table.attempt.note(
            "It holds only opt-outs, so it is no call list: its events call their other meters."
        )
    rows = pd.DataFrame({name: table.text(name) for name in _KEY})
    not_called = says(table, "called", FLAGS, "false") | statuses.eq("not_called").any(axis=1)
    not_called &= ~held_out & ~opted_out
    # An event that lost its whole list would call everyone.
    calls_nobody = (not_called | held_out).groupby(rows["event_id"]).transform("all")
    rows = rows.assign(held_out=held_out, opted_out=opted_out | not_called, listed=not only_opt_outs)
    return unique_rows(table, rows[~not_called | calls_nobody], _KEY)


def declaration_rows(table: SideTable) -> pd.DataFrame:
    """A row for each reply. A customer who has not answered has none."""
    if not (table.has("participates") or table.has("opted_out")):
        raise missing_column(table.grid, "declarations", "participates")
    table.text("participates")  # refuses an empty cell
    replies = meaning(table, "participates", REPLIES).fillna(
        "no_reply" if table.has("participates") else "true"
    )
    replies = replies.mask(flags(table, "opted_out"), "false")
    rows = {
        "event_id": table.text("event_id"),
        "meter_id": table.text("meter_id"),
        "participates": replies == "true",
        "declared_kw": kilowatts(table, "declared_kw"),
        "declared_price": not_negative(table, "declared_price", per_kwh(table, "declared_price")),
    }
    return unique_rows(table, pd.DataFrame(rows)[replies != "no_reply"], _KEY)
