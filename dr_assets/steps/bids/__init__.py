"""The bids group: tomorrow's bid, and past bids replayed."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.bids.standing import bid_for_tomorrow, replay_bids

STEPS: list[Step] = [bid_for_tomorrow, replay_bids]
