"""Settings of the industrial potential."""

from typing import Literal

from pydantic import Field

from dr_assets.project.sections.base import Section


class Industrial(Section):
    """Industrial potential."""

    method: Literal["auto", "paper"] = "auto"
    """`auto` serves the models that did best in our comparisons, and `paper` the paper's Gaussian process."""
    days: int = Field(15, ge=3, le=30)
    """Event-free days of the event's type that are decomposed. They may lie four times as many days back."""
    scale_days: int = Field(3, ge=1, le=30)
    """The newest of those days, whose trend sets the production scale."""
    min_step_minutes: int = Field(60, ge=15, le=720)
    """How long the typical day must rest at a level for that to be a step."""
    min_labels: int = Field(60, ge=20)
    """Settled site-events that the Gaussian process needs. With fewer, a reply gets a wide guess."""
    exact_limit: int = Field(1000, ge=200, le=5000)
    """With more settled site-events than this, the Gaussian process is sparse."""
