"""Pay curves: straight lines between points, with steps."""

from itertools import pairwise

import numpy as np

from dr_assets.project.sections.contracts import Points

ROUNDING = 1e-9
"""Delivery that reaches a step on paper must not miss it by a rounding error."""


def along_curve(
    points: Points,
    delivered_kw: np.ndarray,
    committed_kw: np.ndarray,
    slope_below: float = 0.0,
    slope_above: float = 0.0,
) -> np.ndarray:
    """The power that a curve K credits, in kW: committed x K(delivered / committed).

    K joins the `points` (r, K) by straight lines, and goes on at the given slopes beyond them. The result
    is summed segment by segment without dividing, so it also holds for a commitment of zero.
    """
    first_ratio, first_value = points[0]
    last_ratio = points[-1][0]
    credited = np.empty(np.broadcast_shapes(np.shape(delivered_kw), np.shape(committed_kw)))
    credited[...] = first_value * committed_kw
    if slope_below:
        credited += slope_below * np.minimum(delivered_kw - first_ratio * committed_kw, 0)
    if slope_above:
        credited += slope_above * np.maximum(delivered_kw - last_ratio * committed_kw, 0)
    # The search for a bid calls this on large arrays, so every segment is worked out in the same one.
    along = np.empty_like(credited)
    for (left, left_value), (right, right_value) in pairwise(points):
        rise = right_value - left_value
        if not rise:
            continue
        if left == right:
            np.greater_equal(delivered_kw, (left - ROUNDING) * committed_kw, out=along)
            along *= rise * committed_kw
        else:
            np.subtract(delivered_kw, left * committed_kw, out=along)
            np.clip(along, 0, (right - left) * committed_kw, out=along)
            along *= rise / (right - left)
        credited += along
    return credited
