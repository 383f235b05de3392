"""The meters group: input files to cleaned loads."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.meters.cleaning import cleaned_loads, meter_quality, resolve_participation
from dr_assets.steps.meters.inputs import inputs

STEPS: list[Step] = [inputs, cleaned_loads, meter_quality, resolve_participation]
