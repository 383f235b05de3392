"""Each preset against its market's worked example, and its bid against a search over every bid."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from dr_assets.project.sections.households import Bids
from dr_assets.project.sections.payments import Payments
from dr_assets.project.settings import Settings
from dr_assets.settlement.accounts import monthly_accounts
from dr_assets.settlement.best_bid import best_bid_kw
from dr_assets.settlement.commitments import Commitments
from dr_assets.settlement.revenue import market_revenue
from dr_assets.settlement.terms import PaymentTerms, Periods

READINGS_END = pd.Timestamp("2024-09-01", tz="UTC")


def at(time):
    return pd.Timestamp(f"2024-{time}", tz="UTC")


def event(name, start, kw, minutes=60, group="g", **columns):
    """One group's row of `events`, with the power that it delivered in each interval; None if unsettled."""
    end = at(start) + pd.Timedelta(minutes=minutes * len(kw or [0]))
    row = {"event_id": name, "tariff_group": group, "start": at(start), "end": end, "direction": "decrease"}
    return row | {"reward_per_kwh": np.nan, "bid_kw": np.nan, "kw": kw, "minutes": minutes} | columns


def settle(events, commitments, bids=None, **payments):
    settings = Settings(timezone="UTC", readings="-", payments=payments, bids=bids or {})
    intervals = pd.DataFrame(
        [
            (
                e["event_id"],
                e["tariff_group"],
                e["start"] + pd.Timedelta(minutes=n * e["minutes"]),
                e["minutes"],
                kw,
            )
            for e in events
            for n, kw in enumerate(e["kw"] or [])
        ],
        columns=["event_id", "tariff_group", "ts", "minutes", "kw"],
    )
    intervals["reduction_kwh"] = intervals["kw"] * intervals["minutes"] / 60
    rows = pd.DataFrame(events)
    costs = rows.loc[rows["kw"].notna(), ["event_id", "tariff_group"]].assign(meters=1, unsettled_meters=0)
    known = Commitments(pd.DataFrame(commitments))
    return market_revenue(
        rows.drop(columns=["kw", "minutes"]), intervals, costs, known, READINGS_END, settings
    )


def revenue(*arguments, **payments):
    return settle(*arguments, **payments).market_revenue["revenue"].tolist()


def test_gb_dfs_pays_its_example_half_hour_by_half_hour():
    mwh = [1.3, 0.8, 0.4, 0.2, -0.1]
    events = [event(f"e{n}", f"06-0{n + 1} 17:00", [2000 * each], 30) for n, each in enumerate(mwh)]
    accepted = [{"event_id": e["event_id"], "committed_kw": 2000, "price_per_kwh": 0.2} for e in events]
    assert revenue(events, accepted, contract="gb_dfs") == pytest.approx([240, 160, 60, 0, -20])
    # Quarter hours are averaged over the half hour before the curve applies.
    quarters = [2000 * each + swing for each in mwh for swing in (-900, 900)]
    whole = settle([event("e0", "06-01 17:00", quarters, 15)], accepted[:1], contract="gb_dfs").market_revenue
    assert whole.loc[0, ["revenue", "lost_revenue"]].tolist() == pytest.approx([440, 40 + 140 + 200 + 220])


def test_gb_network_pays_the_rules_own_example():
    accepted = [{"event_id": "e", "committed_kw": 5000, "price_per_kwh": 0.025}]
    paid = revenue([event("e", "06-03 17:00", [4288], 1)], accepted, contract="gb_network")
    assert paid == pytest.approx([25 * 5 / 60 * 0.6728])


@pytest.mark.parametrize(
    "availability",
    [{"price_per_kw": 1.0}, {"price_per_kw": 0.01, "start": at("06-03 00:00"), "end": at("06-07 04:00")}],
)
def test_gb_network_scales_availability_by_the_months_performance(availability):
    accepted = [{"month": "2024-06", "committed_kw": 2000, "price_per_kwh": 0.1} | availability]
    events = [event("a", "06-03 17:00", [1800]), event("b", "06-04 17:00", [1400])]
    assert revenue(events, accepted, contract="gb_network") == pytest.approx([1600, 0.8 * 200, 0.2 * 200])
    events = [event("a", "06-03 17:00", [2500, 1800])]
    assert revenue(events, accepted, contract="gb_network") == pytest.approx([2000, 200 + 0.8 * 200])


def test_coned_pays_its_example_and_carries_the_factor_into_a_month_without_events():
    accepted = [
        {"month": month, "committed_kw": 100} for month in ("2024-05", "2024-06", "2024-07", "2024-09")
    ]
    events = [event("a", "06-03 14:00", [90] * 4), event("b", "06-04 14:00", [70] * 4)]
    rows = settle(events, accepted, contract="coned_csrp").market_revenue
    by_month = rows.groupby("month")["revenue"].sum(min_count=1).tolist()
    assert by_month == pytest.approx([1800, 2080, 1440, np.nan], nan_ok=True)


def test_coned_gives_nothing_for_a_quarter_and_more_from_the_fifth_event():
    accepted = [{"month": month, "committed_kw": 100} for month in ("2024-06", "2024-07")]
    events = [event(f"e{n}", f"06-0{n} 14:00", [kw]) for n, kw in enumerate([25, 26, 150, 100], 1)]
    rows = settle(
        [*events, event("e5", "07-01 14:00", [100])], accepted, contract="coned_csrp"
    ).market_revenue
    assert rows.loc[rows["event_id"].isna(), "revenue"].tolist() == pytest.approx([1800 * 2.26 / 4, 2300])


def test_pge_pays_its_example_by_the_months_event_hours():
    accepted = [{"month": month, "committed_kw": 100, "price_per_kw": 20} for month in ("2024-06", "2024-07")]
    events = [event("a", "06-03 17:00", [110, 90, 70]), event("b", "06-04 17:00", [30, 50], 30)]
    assert revenue(events, accepted, contract="pge_cbp") == pytest.approx([1125, 0, 0, 2000])


def test_sichuan_nets_an_aggregators_shortfall_over_the_day_and_not_a_direct_customers():
    accepted = [{"month": "2024-06", "committed_kw": 1000, "price_per_kwh": 2}]
    together = [event("a", "06-03 17:00", [1300, 700])]
    assert revenue(together, accepted, contract="sichuan") == pytest.approx([3800])
    direct = {"preset": "sichuan", "net_over_day": False}
    assert revenue(together, accepted, contract=direct) == pytest.approx([3360])
    for later, total in (("06-03 20:00", 3800), ("06-04 20:00", 3360)):
        apart = [event("a", "06-03 10:00", [1300]), event("b", later, [700])]
        assert sum(revenue(apart, accepted, contract="sichuan")) == pytest.approx(total)


def test_a_curve_of_ones_own_may_have_a_step():
    events = [event("a", "06-03 17:00", [59]), event("b", "06-04 17:00", [60])]
    accepted = [{"month": "2024-06", "committed_kw": 100, "price_per_kwh": 2}]
    assert revenue(events, accepted, contract=[[0.6, 0], [0.6, 1]]) == [0, 200]


@pytest.mark.parametrize(
    ("contract", "problem"),
    [
        ("dfs", "not one of gb_dfs"),
        ([[1, 1], [0, 0]], "neither number falls"),
        ([[0.5, 0.5], [1, 1]], "nothing for delivering nothing"),
        ({"preset": "gb_dfs", "maximum_kw": 5}, "below minimum_kw"),
    ],
)
def test_an_unsound_contract_is_refused(contract, problem):
    with pytest.raises(ValidationError, match=problem):
        Payments(contract=contract)


def test_a_preset_says_what_it_rests_on():
    assert "modelled on" in Payments(contract="pge_cbp").contract_title
    assert Payments(contract={"preset": "gb_dfs", "minimum_kw": 1}).contract_title.endswith("your changes")


def three_groups(**columns):
    delivered = {"a": [10, 30], "b": [30, 30, 30, 30], "c": [50]}
    return [event("e", "06-03 17:00", kw, 180 // len(kw), name, **columns) for name, kw in delivered.items()]


def test_one_commitment_for_three_groups_counts_once():
    found = settle(three_groups(bid_kw=80), [{"event_id": "e", "committed_kw": 80}])
    (row,) = found.market_revenue.itertuples()
    assert (row.committed_kw, row.delivered_kw, row.revenue) == pytest.approx((80, 100, 120))
    assert found.event_payments["revenue"].tolist() == pytest.approx([24, 36, 60])


def test_a_groups_own_commitment_takes_it_out_of_the_portfolios():
    accepted = [
        {"event_id": "e", "committed_kw": 60},
        {"event_id": "e", "committed_kw": 10, "tariff_group": "c"},
    ]
    assert revenue(three_groups(), accepted) == pytest.approx([3 * (25 - 10) + 15])


def test_events_at_one_time_share_a_months_commitment_whatever_their_ids():
    events = [event("a", "06-03 17:00", [30], group="homes"), event("b", "06-03 17:00", [90], group="sites")]
    events.append(event("up", "06-04 12:00", [-10], direction="increase"))
    rows = settle(events, [{"month": "2024-06", "committed_kw": 100}]).market_revenue
    assert rows["revenue"].tolist() == pytest.approx([12.5, 37.5, 5])
    assert rows["commitment"].tolist() == ["recorded", "recorded", "none"]


def test_rows_with_a_start_and_an_end_give_intervals_their_own_figures():
    accepted = [
        {"event_id": "e", "committed_kw": kw, "price_per_kwh": price, "start": at(start), "end": at(end)}
        for kw, price, start, end in (
            (10, 1, "06-03 17:00", "06-03 17:30"),
            (40, 2, "06-03 17:30", "06-03 19:00"),
        )
    ]
    rows = settle([event("e", "06-03 17:00", [20, 50, 99])], accepted, capacity_per_kw=4).market_revenue
    # The second part has 20 kW for half an hour and 50 for an hour. Nothing was accepted for the third hour.
    assert rows.loc[0, ["committed_kw", "revenue"]].tolist() == pytest.approx([32.5, 5 + 120 + 4 * 32.5])


def test_the_accounts_say_what_revenue_is_assumed_and_what_is_pending():
    events = [
        event("a", "06-03 17:00", [10.004]),
        event("b", "06-04 17:00", [8]),
        event("c", "06-05 17:00", None),
    ]
    events.append(event("d", "07-01 17:00", [4]))
    rows = settle(events, [{"event_id": name, "committed_kw": 10} for name in "bc"]).market_revenue
    assert rows["committed_kw"].tolist() == pytest.approx([np.nan, 10, 10, np.nan], nan_ok=True)
    earned = pd.DataFrame({"month": ["2024-06", "2024-06", "2024-07"], "earned": [5.01, 4.0, 1.0]})
    june, july = monthly_accounts(rows, earned, ["2024-06"], Payments()).itertuples()
    assert (june.revenue, june.assumed_revenue, june.lost_revenue, june.margin) == (7, 5, 3, -2.01)
    assert (june.commitment, june.uncommitted_events, june.pending_events) == ("partial", 1, 1)
    assert (june.closed, july.closed, july.commitment) == (True, False, "none")


def test_a_commitment_that_no_event_answers_to_is_named():
    outside = {"event_id": "e", "start": at("06-04 17:00"), "end": at("06-04 18:00")}
    known = Commitments(pd.DataFrame([{"event_id": "renamed"}, outside]).assign(committed_kw=1))
    lost, misplaced = known.problems(pd.DataFrame(three_groups()), set("abc"))
    assert "'renamed' matches no event" in lost
    assert "outside the event" in misplaced


# Each market's pay for a bid q and three hours' deliveries d, written out apart from the product's curves.
def dfs(q, d):
    r = d / q
    k = np.select([r < -1, r < 0, r < 0.25, r < 0.5, r < 1.2], [-1, r, 0, 2 * r - 0.5, r], 1.2)
    return (2 * q * k).sum(axis=1)


def network(q, d):
    r = d / q
    factor = np.clip(r, 0, 1).mean(axis=1)
    used = np.where(r >= 0.95, 1, np.maximum(0, 0.95 - 3 * (0.95 - r)))
    return (2 * q * used).sum(axis=1) + 5 * q * np.where(factor >= 0.95, 1, factor)


def coned(q, d):
    r = d.mean(axis=1) / q
    return 5 * q * np.where(r > 0.25, np.minimum(r, 1), 0) + 2 * np.maximum(d.sum(axis=1), 0)


def pge(q, d):
    r = d / q
    k = np.select([r >= 0.75, r >= 0.6], [np.minimum(r, 1.05), 0.5], np.maximum(r, 0) - 0.6)
    return 5 * q * k.mean(axis=1) + 2 * np.clip(d, 0, q).sum(axis=1)


def sichuan(q, d):
    credited = (np.minimum(d, 1.1 * q) + 0.5 * np.maximum(d - 1.1 * q, 0)).sum(axis=1)
    return 2 * credited - 1.1 * 2 * np.maximum(3 * 0.9 * q - credited, 0)


def valid_from_sixty_percent(q, d):
    return 2 * 3 * q * (d.mean(axis=1) >= 0.6 * q)


@pytest.mark.parametrize(("mean", "deviation"), [(400, 40), (400, 250), (60, 20), (-50, 60)])
@pytest.mark.parametrize(
    ("contract", "pay", "price_per_kw", "least_kw"),
    [
        ("gb_dfs", dfs, 0, 100),
        ("gb_network", network, 5, 10),
        ("coned_csrp", coned, 5, 50),
        ("pge_cbp", pge, 5, 100),
        ("sichuan", sichuan, 0, 1e-9),
        ([[0.6, 0], [0.6, 1]], valid_from_sixty_percent, 0, 1e-9),
    ],
)
def test_the_bid_earns_what_a_search_over_every_bid_finds(
    contract, pay, price_per_kw, least_kw, mean, deviation
):
    random = np.random.default_rng(0)
    draws = mean + deviation * (random.standard_t(8, (2000, 1)) + 0.4 * random.normal(size=(2000, 3)))
    terms = PaymentTerms.of_market(Bids(), Payments(contract=contract), 2, price_per_kw)
    earned = [pay(q, draws).mean() for q in np.linspace(least_kw, 4 * abs(mean), 300)]
    most = max(earned) if contract == "sichuan" else max(*earned, 0)
    bid = best_bid_kw(terms, Periods(draws, 3))
    ours = terms.revenue(bid, draws, 3).mean()
    assert ours >= most - 0.002 * abs(most) - 0.02
    assert bid == 0 or (bid >= least_kw and ours == pytest.approx(pay(bid, draws).mean()))
