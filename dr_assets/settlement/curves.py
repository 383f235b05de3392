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
    credited = first_value * committed_kw + np.zeros_like(delivered_kw)
    if slope_below:
        credited += slope_below * np.minimum(delivered_kw - first_ratio * committed_kw, 0)
    if slope_above:
        credited += slope_above * np.maximum(delivered_kw - last_ratio * committed_kw, 0)
    for (left, left_value), (right, right_value) in pairwise(points):
        rise = right_value - left_value
        if not rise:
            continue
        if left == right:
            credited += rise * committed_kw * (delivered_kw >= (left - ROUNDING) * committed_kw)
        else:
            along = np.clip(delivered_kw - left * committed_kw, 0, (right - left) * committed_kw)
            credited += rise / (right - left) * along
    return np.asarray(credited)
