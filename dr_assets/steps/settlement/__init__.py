"""The settlement group: what is paid, and who may take part."""

from dr_assets.pipeline.step import Step

STEPS: list[Step] = []
