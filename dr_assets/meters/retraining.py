"""The retraining policy: when the data has moved far enough to refit the models."""

from dataclasses import dataclass

from dr_assets.project.sections.operations import Retraining

OPEN_DAYS = 2
"""The newest days still fill up with late readings and observed weather, so they are not compared."""


@dataclass(frozen=True)
class Snapshot:
    """The data as a training saw it. Days count from 1970."""

    first_day: int
    day_kwh: list[float]
    customers: dict[str, str]
    """Each meter with readings, and what the customers file says of it."""
    groups: list[str]
    side_inputs: str
    """A digest of weather, prices, events and declarations before the open days."""
    request: str
    """Changed by `dr run --retrain`."""

    @property
    def last_day(self) -> int:
        return self.first_day + len(self.day_kwh) - 1


def refit_reason(trained: Snapshot, now: Snapshot, same_side_inputs: bool, policy: Retraining) -> str | None:
    new_days = now.last_day - trained.last_day
    if now.request != trained.request:
        return "it was asked for"
    if new_days >= min(policy.every_days, max(len(trained.day_kwh) // 2, 1)):
        return f"{new_days} days of readings are new"
    if now.groups != trained.groups or any(now.customers.get(m) != v for m, v in trained.customers.items()):
        return "the customers changed"
    if not same_side_inputs:
        return "past weather, prices, events or declarations changed"
    if new_days < 0 or now.first_day != trained.first_day:
        return "the readings cover other days"
    before = trained.day_kwh[:-OPEN_DAYS]
    changed = sum(abs(old - new) for old, new in zip(before, now.day_kwh, strict=False))
    if changed > policy.changed_share * sum(before):
        return "past readings changed"
    return None
