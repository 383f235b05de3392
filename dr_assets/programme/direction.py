"""What an event asks load to do. Tables give a reduction, baseline less reading, in either direction."""

from typing import Any

import numpy as np

DECREASE = "decrease"
INCREASE = "increase"


def sign(direction: Any) -> Any:
    """What turns a reduction into the change that was asked for: 1, or -1 for a turn-up.

    Takes one direction or many, and gives a number or an array of them.
    """
    return 1 - 2 * (np.asarray(direction, object) == INCREASE)


def events_noun(direction: str) -> str:
    """How events of a direction are called in messages, and in the `scope` of `metrics`."""
    return "events" if direction == DECREASE else "turn-up events"
