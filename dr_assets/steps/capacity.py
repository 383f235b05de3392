"""Steps of the capacity group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
