"""The meters group: input files to cleaned loads."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.meters.cleaning import cleaned_loads, meter_quality
from dr_assets.steps.meters.inputs import inputs
from dr_assets.steps.meters.participation import resolve_participation

STEPS: list[Step] = [inputs, cleaned_loads, meter_quality, resolve_participation]
