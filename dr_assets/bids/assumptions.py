"""What a bid assumes of the market, of the customers and of the weather, in sentences."""

import numpy as np
import pandas as pd

from dr_assets.bids.terms import Terms
from dr_assets.meters.climate import Climate
from dr_assets.project.sections.payments import Payments
from dr_assets.resources.doubts import Doubt
from dr_assets.resources.kind import Invitation
from dr_assets.settlement.curves import ROUNDING

ASSUMED_REWARD = (
    "The money rests on an assumed reward. Set `reward_per_kwh` under [bids], or give the event one."
)
_NORMAL_Q95 = 1.645
_NOTICEABLE_C = 0.05
_PERIODS = {
    "window": "over the whole window",
    "hour": "hour by hour",
    "half_hour": "by the half hour",
    "interval": "in each interval",
}
_SHORT_DELIVERY = 0.8
"""The share of a bid at which a contract's curve is shown."""


def about_terms(terms: Terms) -> list[Doubt]:
    rules = terms.rules
    contract = rules.market_contract
    market = [
        f"The contract is {rules.contract_title}. It pays {terms.reward_per_kwh:g} a kWh and charges "
        f"{terms.penalty_per_kwh:g} a kWh of shortfall, judged {_PERIODS[contract.judged_by]}."
    ]
    if rules.contract is None:
        market += _default_contract(rules)
    elif (share := _credited_share(terms)) < _SHORT_DELIVERY - ROUNDING:
        market.append(
            f"Its pay falls faster than delivery: {_SHORT_DELIVERY:.0%} of the bid earns {share:.0%} as much."
        )
    if price := terms.payment.capacity_price:
        market.append(f"Capacity earns {price:.4g} a kW.")
    if terms.month_share:
        market.append(
            f"That counts {terms.month_share:.0%} of the month's payment, going by the events now listed."
        )
    if contract.minimum_kw:
        market.append(f"The smallest bid is {contract.minimum_kw:,g} kW.")
    wrong_way = "counts as zero" if rules.wrong_way == "floored" else "is charged"
    customers = (
        f"Customers are paid {100 * rules.customer_share:g}% of what their own delivery earns at the offer"
        f"{', or at the price that they declared' * rules.pay_as_declared}. Load that moves the wrong way "
        f"{_PERIODS[rules.judged_by]} {wrong_way}."
    )
    said = [Doubt("contract", " ".join(market)), Doubt("customer_terms", customers)]
    return [Doubt("reward", ASSUMED_REWARD), *said] if terms.reward_is_assumed else said


def _credited_share(terms: Terms) -> float:
    """What settlement credits of 1 kW for an hour, when `_SHORT_DELIVERY` of it comes."""
    return float(terms.payment.account(1.0, [_SHORT_DELIVERY], 1.0).credited_kwh)


def _default_contract(rules: Payments) -> list[str]:
    said = []
    if rules.tolerance != (1, 1):
        said.append(
            "Delivery from {:.0%} to {:.0%} of the bid is paid without penalty.".format(*rules.tolerance)
        )
    if rules.beyond_share:
        said.append(f"Of any more, {rules.beyond_share:.0%} is credited.")
    if rules.minimum_share:
        said.append(f"Under {rules.minimum_share:.0%} of the bid earns nothing.")
    return said


def about_offer(invitation: Invitation) -> Doubt:
    said = f"The offer is {invitation.offer_per_kwh:g} a kWh."
    if np.isnan(invitation.call.reward_per_kwh):
        said += " It is costed, but does not move the forecast, as no past event had a reward."
    return Doubt("offer", said, invitation.group)


def about_called(invitations: list[Invitation], count: int) -> Doubt:
    """Of one group's invitations, whose forecasts have `count` members."""
    first = invitations[0]
    customers = f"{count:,} of the group's customers {'is' if count == 1 else 'are'}"
    if not first.is_planned:
        said = f"{customers} taken to be called, although no event in the events file calls them then."
        return Doubt("called", said, first.group)
    replied = any(
        (each.meters["declined"] | each.meters["declared_kw"].notna()).any() for each in invitations
    )
    said = f"{customers} called by {'the call list of ' * first.by_list}the event {first.call.event_id}"
    return Doubt("called", f"{said}{', going by their replies' * replied}.", first.group)


def about_temperature(celsius: float) -> Doubt:
    if np.isnan(celsius):
        return Doubt("temperature", "The temperature is not known, and is taken to be like the recent days'.")
    return Doubt("temperature", f"The temperature is {celsius:.1f} °C in the middle of the window.")


def about_stated_temperature(mean_c: float, middle_c: float) -> Doubt:
    said = f"The day's mean temperature is {mean_c:g} °C, as stated"
    return Doubt("temperature", f"{said}, which gives {middle_c:.1f} °C in the middle of the window.")


def about_time_of_year(usual: Climate, mean_c: float, sd_c: float) -> Doubt:
    """`mean_c` and `sd_c` are the day's own, which may lean toward the latest day's."""
    said = (
        f"The weather is that of this time of year in the weather file ({days_of(usual)}): a day's mean "
        f"temperature of {mean_c:.1f} °C, and from {mean_c - _NORMAL_Q95 * sd_c:.1f} to "
        f"{mean_c + _NORMAL_Q95 * sd_c:.1f} °C nine times in ten."
    )
    if abs(mean_c - usual.mean_c) >= _NOTICEABLE_C:
        said += f" That leans from the usual {usual.mean_c:.1f} °C toward the latest day on file."
    return Doubt("temperature", said)


def days_of(usual: Climate) -> str:
    years = dict.fromkeys(str(pd.Timestamp(date).year) for date in usual.dates[[0, -1]])
    return f"{len(usual.dates):,} days of {' to '.join(years)}"
