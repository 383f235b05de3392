"""Steps of the report group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
