"""Noticing that an event has lost its call list, after which it would call and pay everyone."""

import pandas as pd

COLUMNS = ["event_id", "tariff_group", "start"]


def without_their_lists(listed: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """The rows of `events` that call everyone, although they are among those once `listed`.

    A renamed event, whose list still has the old id, is known by its group and start.
    """
    by_id = set(zip(listed["event_id"], listed["tariff_group"], strict=True))
    gone = listed[~listed["event_id"].isin(events["event_id"])]
    by_start = set(zip(gone["start"], gone["tariff_group"], strict=True))
    was_listed = [
        (event.event_id, event.tariff_group) in by_id or (event.start, event.tariff_group) in by_start
        for event in events.itertuples()
    ]
    return events[pd.Series(was_listed, events.index, bool) & ~events["by_list"]]


def ever_listed(listed: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """`listed` with the events that now call by list. Each replaces its row under an earlier id or time."""
    rows = pd.concat([listed, events.loc[events["by_list"], COLUMNS]], ignore_index=True)
    rows = rows.drop_duplicates(["event_id", "tariff_group"], keep="last")
    renamed = rows.duplicated(["start", "tariff_group"], keep="last") & ~rows["event_id"].isin(
        events["event_id"]
    )
    return rows[~renamed].sort_values(["start", "event_id", "tariff_group"], ignore_index=True)
