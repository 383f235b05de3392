"""The report group: one page from the other groups' tables."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.report.page import render_report

STEPS: list[Step] = [render_report]
