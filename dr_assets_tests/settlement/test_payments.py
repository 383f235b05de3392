import pandas as pd
import pytest

from dr_assets.project.sections.households import Bids
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.payments import customer_payments, priced_events


@pytest.mark.parametrize(("own_penalty", "amount"), [(None, 6 - 4 * 2), (0.5, 6 - 4 * 0.5), (0, 6)])
def test_a_customer_pays_the_markets_penalty_unless_it_has_its_own(own_penalty, amount):
    """It declared 10 kW for an hour and delivered 6, at a reward of 1."""
    start, one = pd.Timestamp("2024-06-03 17:00Z"), pd.DataFrame([{"event_id": "e", "meter_id": "m"}])
    events = one[["event_id"]].assign(start=start, direction="decrease", reward_per_kwh=1.0, bid_kw=None)
    paid = customer_payments(
        one.assign(reason=None),
        one.assign(ts=start, minutes=60, reduction_kwh=6.0),
        priced_events(events, Bids()),
        one.assign(declared_kw=10.0, declared_price=None),
        Payments(customer_penalty_per_kwh=own_penalty),
    )
    assert paid.at[0, "amount"] == amount
