"""The coming events that have a commitment, and which of their customers count toward each."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from dr_assets.programme import queries, zones
from dr_assets.programme.programme import Programme
from dr_assets.resources.doubts import Doubt
from dr_assets.settlement.commitments import Commitment, Commitments
from dr_assets.settlement.money import months_of

NO_ZONE = ""


class Window(NamedTuple):
    """An event, or those of its tariff groups that it calls at the same time."""

    start: pd.Timestamp
    end: pd.Timestamp
    event_id: str
    direction: str

    @classmethod
    def of(cls, event: Any) -> "Window":
        return cls(event.start, event.end, event.event_id, event.direction)


@dataclass(frozen=True)
class Due:
    """One row of a commitment, as it falls due in an event."""

    commitment: Commitment
    covered: dict[Window, set[tuple[str, str]]]
    """The tariff groups and zones whose deliveries count. Events that overlap may share a month's."""

    @property
    def start(self) -> pd.Timestamp:
        first = min(window.start for window in self.covered)
        return max(first, self.commitment.start or first)

    @property
    def end(self) -> pd.Timestamp:
        last = max(window.end for window in self.covered)
        return min(last, self.commitment.end or last)

    @property
    def event_ids(self) -> list[str]:
        return list(dict.fromkeys(window.event_id for window in sorted(self.covered)))


def coming(programme: Programme) -> tuple[list[Due], list[Doubt]]:
    """What is due in the events that start after the last reading, in time order."""
    _, readings_end = queries.data_span(programme)
    events = programme.read("events")
    begun = events.loc[events["start"] < readings_end, "event_id"]
    events = _by_zone(programme, events[~events["event_id"].isin(begun)])
    rows = programme.read("commitments")
    over = {*begun, *programme.read("cancelled_events")["event_id"]} - set(events["event_id"])
    commitments = Commitments(rows[~rows["event_id"].isin(over)])
    obligations = commitments.obligations(events)
    dues = []
    for obligation in [*obligations, *commitments.zones_months(obligations)]:
        for part in obligation.parts:
            covered: dict[Window, set[tuple[str, str]]] = {}
            for event in obligation.members:
                if part.meets(event.start, event.end):
                    covered.setdefault(Window.of(event), set()).add((event.tariff_group, event.zone))
            dues += [Due(part, covered)] if covered else []
    groups = set(programme.read("enrolments", columns=["tariff_group"])["tariff_group"])
    said = [Doubt("commitment_unmatched", text) for text in commitments.problems(events, groups)]
    return sorted(dues, key=lambda due: due.start), said


def _by_zone(programme: Programme, events: pd.DataFrame) -> pd.DataFrame:
    """A row of `events`, with its `month`, for each `zone` in which it may call someone."""
    enrolled = programme.read("enrolments", columns=["meter_id", "tariff_group"])
    enrolled["zone"] = enrolled["meter_id"].map(zones.of_meters(programme)).astype("str").fillna(NO_ZONE)
    rows = events.merge(enrolled[["tariff_group", "zone"]].drop_duplicates(), on="tariff_group")
    rows = rows[zones.reaches(rows, rows["zone"])]
    return rows.assign(month=months_of(rows["start"], programme.settings.timezone))
