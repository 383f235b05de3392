"""The admission test of every enrolled meter, and of each group's homes together."""

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import step
from dr_assets.programme.queries import SIGNAL_INPUTS
from dr_assets.settlement.admission import judge_groups
from dr_assets.steps.conditions import needs_events, needs_intervals


def _needs_a_programme(facts: Facts) -> str | None:
    rules = facts.settings.baselines
    return needs_intervals(facts) if rules.method or rules.groups else needs_events(facts)


@step(
    "settlement",
    writes=("eligibility",),
    reads=("meters", "coverage", "loads", "weather", *SIGNAL_INPUTS),
    settings=("baselines",),
    needs=_needs_a_programme,
    version=2,
)
def judge_eligibility(ctx: Context) -> None:
    """Tests the settling rule, or else each general rule, on recent days without an event."""
    judge_groups(ctx.programme, ctx)
