"""Steps of the industrial group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
