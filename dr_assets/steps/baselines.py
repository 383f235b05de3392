"""Steps of the baselines group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
