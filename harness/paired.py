"""Whether a rival's errors differ from ours by more than noise."""

import numpy as np


def behind(theirs_pct, ours_pct):
    """The mean of the rival's errors above ours, case by case, and its standard error.

    A difference of under two standard errors is within noise.
    """
    gaps = np.asarray(theirs_pct, float) - np.asarray(ours_pct, float)
    standard_error = gaps.std(ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else np.nan
    return {
        "behind_pct": gaps.mean(),
        "se_pct": standard_error,
        "within_noise": not abs(gaps.mean()) > 2 * standard_error,
    }
