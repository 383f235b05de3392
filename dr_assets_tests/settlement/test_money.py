import pandas as pd
import pytest

from dr_assets.settlement.money import earnings, money_text, round_money


@pytest.mark.parametrize(
    ("amount", "currency", "rounded"),
    [
        (1.005, "GBP", 1.01),
        (-2.675, "", -2.68),
        (0.0049, "USD", 0),
        (12.5, "jpy", 13),
        (0.0125, "KWD", 0.013),
    ],
)
def test_halves_of_the_smallest_unit_go_away_from_zero(amount, currency, rounded):
    assert round_money(amount, currency) == rounded


def test_nothing_has_no_sign():
    assert money_text(-0.001, "GBP", signed=True) == "0.00 GBP"


def test_a_month_is_local_and_is_rounded_once():
    starts = pd.to_datetime(["2024-04-03T10:00Z", "2024-04-04T10:00Z", "2024-04-30T23:30Z"])
    payments = pd.DataFrame({"meter_id": "a", "start": starts, "amount": [0.004, 0.004, None]})
    assert earnings(payments, "Europe/London", "GBP").to_numpy().tolist() == [
        ["a", "2024-04", 0.01],
        ["a", "2024-05", 0],
    ]
