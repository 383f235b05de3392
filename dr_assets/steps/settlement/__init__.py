"""The settlement group: what is paid, and who may take part."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.settlement import accounts, history
from dr_assets.steps.settlement.eligibility import judge_eligibility
from dr_assets.steps.settlement.payments import pay_for_events

STEPS: list[Step] = [pay_for_events, *history.STEPS, *accounts.STEPS, judge_eligibility]
