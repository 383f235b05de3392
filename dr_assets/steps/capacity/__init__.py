"""The capacity group: what households will shed."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.capacity.events import backtest_capacity, calibrate_household_model, expect_events
from dr_assets.steps.capacity.forecasts import forecast_homes
from dr_assets.steps.capacity.networks import build_sample_pool, fit_household_networks
from dr_assets.steps.capacity.study import compare_household_models

STEPS: list[Step] = [
    build_sample_pool,
    fit_household_networks,
    calibrate_household_model,
    expect_events,
    backtest_capacity,
    forecast_homes,
    compare_household_models,
]
