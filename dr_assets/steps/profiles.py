"""Steps of the profiles group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
