import pytest

from dr_assets.errors import UserError
from dr_assets.readers.attempt import Undecided


def events(header, *cells):
    lines = [f"2024-07-1{day} 16:00,2024-07-1{day} 19:00,{cell}" for day, cell in enumerate(cells)]
    return "\n".join([f"start,end,{header}", *lines])


@pytest.mark.parametrize(
    ("header", "cells", "currency"),
    [
        ("Reward (£/MWh)", ["850"], "GBP"),
        ("reward_gbp_per_mwh", ["850"], "GBP"),
        ("RewardPerMWh", ["850"], None),
        ("Incentive (p/kWh)", ["85"], "GBP"),
        ("Reward ct/kWh", ["85"], None),
        ("Reward (P/K Wh)", ["85"], "GBP"),
        ("Reward (€ p/kWh)", ["0.85"], "EUR"),
        ("reward,reward_unit", ["850,GBP/MWh", "85,p/kWh"], "GBP"),
        ("reward,unit,currency", ["850,MWh,USD"], "USD"),
        ("Reward (p/kWh),Currency", ["85,GBP"], "GBP"),
        ("reward_per_kwh", ["85p", "£0.85"], "GBP"),
        ("reward", ['"$850.00/MWh"'], "$"),
    ],
)
def test_a_reward_comes_out_in_whole_currency_for_each_kwh(side, header, cells, currency):
    found = side("events", events(header, *cells))
    assert found["reward_per_kwh"].tolist() == pytest.approx([0.85] * len(cells))
    assert set(found.get("currency", [None])) == {currency}


def test_a_row_of_units_below_the_header(side):
    text = "start,end,reward\n,,EUR/MWh\n2024-07-15 16:00,2024-07-15 19:00,850"
    assert side("events", text)["reward_per_kwh"].tolist() == [0.85]


@pytest.mark.parametrize(
    ("header", "cells", "problem"),
    [
        ("reward,unit", ["850,GBP/MWh", "850,EUR/MWh"], "line 3: .*in EUR, and another in GBP"),
        ("Reward (£/kWh),Price cap ($/kWh)", ["1,2"], r"in \$, and another in GBP"),
        ("reward_per_kwh,unit", ["850,GBP/MWh"], "give different units"),
        ("reward_per_kwh", ["85p", "85"], "line 3: .*in pence or cents"),
        ("Reward (£ p/kWh)", ["5"], "not a price of energy"),
        ("Reward ($/kW)", ["5"], "not a price of energy"),
        ("Reward ($ per event)", ["5"], "not a price of energy"),
        ("reward,reward_unit", ["5,per event"], "may say"),
        ("reward,unit", ["5,GBP/kWh", "5,stars"], "'stars' is not a unit"),
        ("Bid (MWh)", ["5"], "not in one unit of power"),
        ("reward_per_kwh", ["0.5", "#DIV/0!"], "line 3: '#DIV/0!' .* is a spreadsheet's error"),
        ("bid_kw", ["####", "5"], "line 2: '####' .* is a spreadsheet's error"),
    ],
)
def test_mixed_or_other_units_are_refused(side, header, cells, problem):
    with pytest.raises(UserError, match=problem):
        side("events", events(header, *cells))


@pytest.mark.parametrize(
    ("header", "cell"), [("reward", "850"), ("Reward (£)", "3"), ("reward,Bid (MW)", "3,1")]
)
def test_a_doubtful_unit_is_asked_for(side, header, cell):
    with pytest.raises(Undecided, match="does not give its unit") as asked:
        side("events", events(header, cell))
    found = side("events", events(header, cell), asked.value.ways["Its unit is MWh"])
    assert found["reward_per_kwh"].tolist() == [float(cell.split(",")[0]) / 1000]


def test_capacity_is_priced_for_the_rows_own_period(side):
    found = side("commitments", "month,Awarded (MW),Capacity price ($/MW-month)\n2024-07,1.5,9000")
    assert found[["committed_kw", "price_per_kw"]].to_numpy().tolist() == [[1500, 9]]
    with pytest.raises(UserError, match="a price for each hour"):
        side("commitments", "event_id,committed_kw,Availability price (£/MW/h)\ne,1500,9")


def test_a_rejected_bid_commits_nothing(side):
    found = side(
        "commitments", "event_id,bid_kw,status\na,70,Rejected\na,40,Accepted\nb,50,Rejected\nTotal,160,"
    )
    assert found[["event_id", "committed_kw"]].to_numpy().tolist() == [["a", 40], ["b", 0]]
