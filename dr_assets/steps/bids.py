"""Steps of the bids group."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
