"""The demand group: daily use, and the block-tariff review."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.demand.forecasts import (
    block_tariff_review,
    demand_fitting,
    demand_forecasting,
    demand_study,
)

STEPS: list[Step] = [demand_fitting, demand_forecasting, block_tariff_review, demand_study]
