"""The aggregator group: portfolios with few events or none."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.aggregator.cold_start import aggregator_model, aggregator_study
from dr_assets.steps.aggregator.events import aggregator_events

STEPS: list[Step] = [aggregator_events, aggregator_model, aggregator_study]
