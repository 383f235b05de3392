"""What the programme delivered, hour by hour, for a regulator."""

from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.programme.queries import SIGNAL_INPUTS
from dr_assets.settlement.impacts.season import season_impacts
from dr_assets.steps.conditions import has_past_events, needs_events


@step(
    "baselines",
    partitioned=True,
    overlaps=True,
    writes=("load_impacts", "load_impact_totals"),
    reads=("meters", "loads", "weather", "profile_labels", *SIGNAL_INPUTS),
    reads_own=("event_settlements", "settlement_intervals", "hold_outs"),
    settings=("baselines",),
    needs=needs_events,
    covers=has_past_events,
    version=2,
)
def measure_load_impacts(ctx: Context) -> None:
    """Gives each event, and the season's average event, a reference load and an impact in every hour."""
    season_impacts(ctx.programme, ctx.partition, ctx)


STEPS = [measure_load_impacts]
