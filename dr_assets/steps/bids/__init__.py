"""The bids group: past bids replayed, and tomorrow's bid."""

from dr_assets.pipeline.step import Step
from dr_assets.steps.bids.backtest import replay_bids
from dr_assets.steps.bids.standing import bid_for_tomorrow

STEPS: list[Step] = [replay_bids, bid_for_tomorrow]
