"""The report group: one page from the other groups' tables."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.report.page import render_report
from dr_assets.steps.report.responders import find_faded_responders

STEPS: list[Step] = [find_faded_responders, render_report]
