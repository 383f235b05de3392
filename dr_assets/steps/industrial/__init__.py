"""The industrial group: what sites will shed."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.industrial.forecasts import (
    industrial_fit,
    industrial_forecasts,
    industrial_refit_times,
    industrial_study,
)
from dr_assets.steps.industrial.loads import industrial_event_features, industrial_habits

STEPS: list[Step] = [
    industrial_event_features,
    industrial_habits,
    industrial_refit_times,
    industrial_fit,
    industrial_forecasts,
    industrial_study,
]
