"""Which run of the `refresh` job comes next. `dr run`, the sensors and the schedule all ask here.

What is stale is known only as each step's inputs are computed, and a run costs more than most steps do. So a
run takes the first stale partitions through all later steps, whose bodies compute only what is stale by then.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import dagster as dg

from dr_assets.defs import partitions
from dr_assets.defs.history import History
from dr_assets.defs.inputs import observe_inputs
from dr_assets.defs.specs import asset_key
from dr_assets.pipeline.plan import Refresh
from dr_assets.pipeline.step import Step

JOB = "refresh"
FIRST_STEP_TAG = "dr/from_step"
"""Marks a run as planned here, and names the step that it begins with."""


@dataclass(frozen=True)
class PlannedRun:
    steps: list[Step]
    tags: dict[str, str]

    @property
    def assets(self) -> list[dg.AssetKey]:
        return [asset_key(step, output) for step in self.steps for output in step.outputs]


def next_run(instance: dg.DagsterInstance, refresh: Refresh, steps: Sequence[Step]) -> PlannedRun | None:
    """The run that begins with the first of these steps to be stale or behind in Dagster's record."""
    history = History(instance, refresh.ledger, observe_inputs(instance, refresh.ledger.project))
    grid = partitions.register(instance, refresh.facts.partitions)
    for place, step in enumerate(steps):
        stale = refresh.judge(step)
        if not refresh.covers(step) or not (due := {*stale, *history.behind(step, grid)}):
            continue
        later = [each for each in steps[place + 1 :] if refresh.covers(each)]
        tags = {FIRST_STEP_TAG: step.name}
        if step.partitioned:
            due.update(*(history.behind(each, grid) for each in later if each.partitioned))
            tags |= partitions.range_tags(instance, list(filter(None, due)))
        else:
            # No range is known until the next partitioned step can be judged.
            later = list(takewhile(lambda each: not each.partitioned, later))
        return PlannedRun([step, *later], tags)
    return None
