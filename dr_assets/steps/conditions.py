"""What steps need of the inputs. A `needs_` function names what is lacking, or gives None."""

from dr_assets.pipeline.project import Facts, Project
from dr_assets.programme.source import Partition

_INTERVALS = "hourly or finer readings"


def needs_intervals(facts: Facts) -> str | None:
    return None if facts.has_intervals else _INTERVALS


def needs_events(facts: Facts) -> str | None:
    return needs_intervals(facts) or (None if len(facts.events) else "an events file")


def needs_homes(facts: Facts) -> str | None:
    return None if len(facts.homes) else f"households with {_INTERVALS}"


def needs_sites(facts: Facts) -> str | None:
    if len(facts.sites):
        return None
    return "meters of sector `industrial` or `commercial` in the customers file, read hourly or more often"


def needs_customers(facts: Facts) -> str | None:
    return None if len(facts.homes) or len(facts.sites) else _INTERVALS


def has_homes(facts: Facts, partition: Partition) -> bool:
    return bool((facts.homes["tariff_group"] == partition.group).any())


def has_sites(facts: Facts, partition: Partition) -> bool:
    return bool((facts.sites["tariff_group"] == partition.group).any())


def has_past_events(facts: Facts, partition: Partition) -> bool:
    starts = facts.events.loc[facts.events["tariff_group"] == partition.group, "start"]
    past = starts[starts < facts.coverage["end"].max()]
    return bool(past.between(*facts.calendar.season_bounds(partition.season), "left").any())


def lead_days(project: Project) -> int:
    """All of `[bids]` that most forecasts depend on: a new reward or window must not redo them."""
    return project.settings.bids.lead_days
