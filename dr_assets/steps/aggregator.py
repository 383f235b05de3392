"""Steps of the aggregator group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
