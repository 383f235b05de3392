"""Steps of the demand group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
