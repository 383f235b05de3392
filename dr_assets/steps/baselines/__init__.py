"""The baselines group: load without the event, settlement and price effects."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.baselines.comparison import match_comparison_homes
from dr_assets.steps.baselines.effects import measure_price_effects
from dr_assets.steps.baselines.forecasts import forecast_loads
from dr_assets.steps.baselines.learning import learn_baseline
from dr_assets.steps.baselines.settlement import settle_events

STEPS: list[Step] = [
    learn_baseline,
    match_comparison_homes,
    settle_events,
    forecast_loads,
    measure_price_effects,
]
