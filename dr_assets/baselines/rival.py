"""A second opinion on each settled event, from the best other method that has earned a hearing.

A rival is sound if its portfolio error on the trial days is at most 1.25 times the served method's. Where
those days' weather was unlike the event's, it must also take account of the weather. The two disagree if the
rival's reduction lies outside the served 90% interval.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from dr_assets.baselines import uncertainty
from dr_assets.baselines.method_choice import MethodChoice

_SOUND_ERROR_RATIO = 1.25
"""Ten trial days measure an error only roughly, so a rival may be this much worse and still count."""
_FOLLOW_THE_WEATHER = ("learned", "regression", "control_scaled")
_METERS_TOLERANCE = 0.1
"""A rival that settles nearly as many meters is scaled to the served method's count. Others are left out."""
_ROUNDING_KWH = 1e-3
_EVENTS_NAMED = 3


def sound_rival(choice: MethodChoice, served: str, methods: Collection[str]) -> str | None:
    """Of some methods, the one besides `served` with the least portfolio error, if it is sound."""
    errors_kw = {
        method: float(np.mean([abs(sums.error_kw) / sums.meters for sums in days.values()]))
        for method, days in choice.trials.by_method().items()
        if len(days) >= uncertainty.LEAST_DAYS
    }
    sound = [
        method
        for method, error_kw in errors_kw.items()
        if method in methods
        and method != served
        and error_kw <= _SOUND_ERROR_RATIO * errors_kw.get(served, np.inf)
        and (method in _FOLLOW_THE_WEATHER or not choice.trials_are_unlike)
    ]
    return min(sound, key=lambda method: errors_kw[method], default=None)


def disagreement(rows: pd.DataFrame, choices: Mapping[str, MethodChoice]) -> str | None:
    """A warning that names the events on which a sound rival disagrees; None if there is none.

    `rows` are one group's and sector's of `event_settlements`, and `choices` is by event.
    """
    found = []
    for served in rows[rows["is_champion"]].itertuples():
        others = rows[rows["event_id"] == served.event_id].set_index("method")
        others = others[(others["meters"] - served.meters).abs() < _METERS_TOLERANCE * served.meters]
        reductions_kwh = dict(others["reduction_kwh"] * served.meters / others["meters"])
        rival = sound_rival(choices[served.event_id], served.method, reductions_kwh)
        if rival is None:
            continue
        rival_kwh = reductions_kwh[rival]
        if rival_kwh < served.q05_kwh - _ROUNDING_KWH or rival_kwh > served.q95_kwh + _ROUNDING_KWH:
            found.append(
                f"{served.event_id} is settled at {served.reduction_kwh:,.1f} kWh (90% interval "
                f"{served.q05_kwh:,.1f} to {served.q95_kwh:,.1f}), but `{rival}` gives {rival_kwh:,.1f}"
            )
    if not found:
        return None
    unnamed = f"; and {len(found) - _EVENTS_NAMED} more" if len(found) > _EVENTS_NAMED else ""
    return (
        f"In {len(found)} of {len(choices)} events, another method that did well on similar days lies "
        f"outside the served interval: {'; '.join(found[:_EVENTS_NAMED])}{unnamed}. Compare the methods in "
        "`event_settlements` before you pay or bid on these."
    )
