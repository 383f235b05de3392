"""Every step, in running order."""

from collections.abc import Sequence

from dr_assets.errors import UserError
from dr_assets.pipeline.step import Step, with_upstream
from dr_assets.project.settings import suggestion
from dr_assets.steps import (
    aggregator,
    baselines,
    bids,
    capacity,
    curves,
    demand,
    ex_ante,
    impacts,
    industrial,
    meters,
    profiles,
    report,
    settlement,
)

STEPS: list[Step] = [
    step
    for module in (
        meters,
        profiles,
        baselines,
        settlement,
        impacts,
        capacity,
        industrial,
        aggregator,
        demand,
        bids,
        curves,
        ex_ante,
        report,
    )
    for step in module.STEPS
]
GROUPS = list(dict.fromkeys(step.group for step in STEPS))


def select(groups: Sequence[str] = (), study: bool = False) -> list[Step]:
    """The steps of these asset groups, or of all, with their upstream."""
    for group in groups:
        if group not in GROUPS:
            raise UserError(
                f"There is no asset group '{group}'.{suggestion(group, GROUPS)} The groups: "
                f"{', '.join(GROUPS)}."
            )
    wanted = [step for step in STEPS if step.group in (groups or GROUPS) and (study or not step.study)]
    return with_upstream(wanted, STEPS)
