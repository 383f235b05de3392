"""The profiles group: who the households are."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.profiles.homes import describe_homes, fit_profile_model, label_homes

STEPS: list[Step] = [describe_homes, fit_profile_model, label_homes]
