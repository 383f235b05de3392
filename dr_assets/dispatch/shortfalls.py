"""Why a plan leaves a target short. Of the causes that would each be enough, the most basic is given."""

from typing import NamedTuple

import numpy as np

from dr_assets.dispatch.obligations import Window
from dr_assets.dispatch.problem import Problem, Target
from dr_assets.dispatch.search import most_firm_kw


class Cause(NamedTuple):
    name: str
    text: str


def cause(
    whole: Target,
    number: int,
    problem: Problem,
    plain: np.ndarray,
    is_kept: np.ndarray,
    windows: list[Window],
) -> Cause:
    """Of the problem's target `number`, which is `whole` without the calls that cannot be made.

    `plain` is the choice without hold-outs. `is_kept` says by event whether its list was there before.
    """
    target = problem.targets[number]
    if not len(whole.calls):
        return Cause("no_forecast", "None of the customers whom it covers can be forecast.")
    if (everyone_kw := most_firm_kw(whole)) < whole.kw:
        customers = len(np.unique(whole.customer))
        return Cause(
            "too_few_customers",
            f"The {customers:,} customers whom it covers have at most {everyone_kw:,.1f} kW that is firm.",
        )
    if is_kept[whole.event].any() and (is_kept[whole.event].all() or target.shortfall_kw(plain)):
        return Cause("list_kept", "Its call list was there before, and is kept. --replace plans it again.")
    if not target.shortfall_kw(plain):
        return Cause("hold_outs", "It would be met without the hold-outs. Lower `hold_out_share`.")
    if (free_kw := most_firm_kw(target)) < target.kw:
        busy = np.count_nonzero((whole.calls.mean_kw > 0) & ~problem.available[whole.customer, whole.event])
        return Cause(
            "other_calls",
            f"{busy:,} of its customers are resting, at their weekly cap or in another event, owing to calls "
            f"outside this plan. The others have at most {free_kw:,.1f} kW that is firm.",
        )
    own = set(whole.event.tolist())
    near = {event for limit in problem.limits if own & set(limit.events) for event in limit.events}
    rivals = dict.fromkeys(
        windows[event].event_id for event in sorted(near - own) if plain[whole.customer, event].any()
    )
    if not rivals:
        return Cause(
            "other_targets", "It could be met alone, but not together with the event's other targets."
        )
    return Cause(
        "other_targets",
        f"It could be met alone, but {', '.join(rivals)} take{'s' * (len(rivals) == 1)} the same customers, "
        "who cannot be called so often.",
    )
