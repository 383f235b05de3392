"""Settings of where work runs, when models are refitted and when readings are late."""

from pydantic import Field

from dr_assets.project.sections.base import Section


class Compute(Section):
    """Where per-meter work runs."""

    scheduler: str | None = None
    """A Dask scheduler's address. By default work runs on local cores."""
    workers: int | None = Field(None, ge=1)
    """Local worker processes. By default one a core, at most 8."""
    shard_meters: int = Field(256, ge=1)
    """Meters that one task holds in memory."""


class Retraining(Section):
    """When new readings refit the models."""

    every_days: int = Field(28, ge=1)
    """Refit once this many days of readings are new."""
    changed_share: float = Field(0.01, ge=0)
    """Refit once corrections and late readings change this share of the energy trained on."""


class Monitoring(Section):
    """When Dagster reports that readings have stopped arriving."""

    late_after_hours: float = Field(72, ge=0)
    """The newest reading may be this old. 0 turns the check off, as for a study of past years."""
