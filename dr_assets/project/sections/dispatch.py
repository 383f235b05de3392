"""Settings of whom `dr plan` may call."""

from pydantic import Field

from dr_assets.project.sections.base import Section


class Dispatch(Section):
    """The limits within which `dr plan` calls customers."""

    max_calls_per_week: int | None = Field(None, ge=1)
    """The most calls to one customer in any seven days running, past calls included. By default no limit."""
    min_days_between: int = Field(0, ge=0, le=366)
    """The least difference between the dates of two calls to one customer. With 2, a Monday's customers can
    next be called on Wednesday. With 0, they can be called twice in a day."""
    hold_out_share: float = Field(0, ge=0, le=0.5)
    """The share of the chosen customers who are drawn at random and not called, to measure the event."""
    newcomer_share: float = Field(0.1, ge=0, le=1)
    """About this share of a plan's calls goes to customers without a record, while there are any."""
    repeat_surcharge: float = Field(0.05, ge=0, le=10)
    """In choosing, a call counts as dearer by this share for each of the customer's other calls in the last
    four weeks or in the plan. That spreads the calls, and is not paid. With 0, only the cost counts."""
