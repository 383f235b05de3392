"""Steps of the meters group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
