"""What the page says, from small tables that are worked on paper."""

import pandas as pd
import pytest

from dr_assets.evaluation.checks import FailedCheck
from dr_assets.meters.ids import named
from dr_assets.programme.source import select
from dr_assets.project.sections.payments import Payments
from dr_assets.project.settings import Settings
from dr_assets.report.blocks import Figures, Grid, Source, Text
from dr_assets.report.charts import style
from dr_assets.report.page import render
from dr_assets.report.sections import accounts, distrust, events, median_bid, profiles, responders
from dr_assets.resources import doubts
from dr_assets.store.parquet import empty_frame
from dr_assets.tables import TABLES

SETTINGS = Settings.model_construct(timezone="UTC", payments=Payments(currency="GBP"))
START = pd.Timestamp("2024-06-20 17:00", tz="UTC")
EVENT = {"event_id": "e", "tariff_group": "g", "start": START, "direction": "decrease"}
PAID = EVENT | {
    **{"meters": 9, "unsettled_meters": 1, "delivered_kwh": 100.0, "reward_per_kwh": 0.9},
    **{"revenue": 90.0, "paid_to_customers": 120.0, "noise_amount": 5.0, "commitment": "recorded"},
}
JUNE = {
    **{"month": "2024-06", "commitment": "recorded", "events": 1, "closed": False},
    **{"revenue": 90.0, "paid_to_customers": 120.0, "margin": -30.0, "lost_revenue": 0.0},
    **{"uncommitted_events": 0, "pending_events": 0, "assumed_revenue": 0.0},
}


def source(checks=(), **tables):
    """Each table is a list of rows, whose other columns are null."""

    def read(table, columns=None, where=()):
        if table not in tables:
            return empty_frame(TABLES[table])[columns or TABLES[table].names]
        rows = select(pd.DataFrame(tables[table]).reindex(columns=TABLES[table].names), where=where)
        return rows[columns or TABLES[table].names]

    return Source(read, SETTINGS, "measured", checks)


def money_warnings(**tables):
    return {each.name: each.text for each in distrust.warnings(source(**tables))["Money"]}


def first(kind, blocks):
    return next(block for block in blocks if isinstance(block, kind))


def test_an_events_row_says_who_was_called_for_how_long_and_at_what_reward():
    event = EVENT | {"end": START + pd.Timedelta(minutes=90), "reward_per_kwh": 0.4, "by_list": True}
    [section] = events.sections(source(event_payments=[PAID], events=[event]))
    row = first(Grid, section.blocks).rows.iloc[0]
    assert row["Called"] == "g, by list (10 meters, 1 unsettled)"
    assert row[["Hours", "Reward, GBP a kWh", "Market price, GBP a kWh"]].tolist() == ["1.5", "0.4", "0.9"]
    assert row["Margin, GBP"] == "−30.00"
    assert first(Figures, section.blocks).items[0] == ("100 kWh", "delivered in 1 window on 20 June 2024")


@pytest.mark.parametrize(
    ("read_until", "opening"),
    [
        ("2024-07-01", "June 2024 has 1 settled event, with readings up to 30 June."),
        ("2024-07-05", "Nothing is settled or committed in July 2024 so far."),
    ],
)
def test_the_month_so_far_is_that_of_the_last_reading(read_until, opening):
    months = [JUNE, JUNE | {"month": "2024-08", "margin": 7.0}]
    coverage = [{"end": pd.Timestamp(read_until, tz="UTC")}]
    [section] = accounts.so_far(source(monthly_accounts=months, coverage=coverage))
    assert section.blocks[0].text == opening
    assert first(Figures, section.blocks).items[-1] == ("−30.00 GBP", "margin: a loss")


def test_a_group_that_loses_money_is_named_unless_the_month_pays_for_capacity():
    paid = [PAID, PAID | {"tariff_group": "sound", "revenue": 121.0}]
    said = money_warnings(monthly_accounts=[JUNE], event_payments=paid)
    assert said["group_loses_money"].startswith("The group g lost 30.00 GBP in 1 event on 20 June 2024.")
    assert "sound" not in said["group_loses_money"]
    assert said["month_loses_money"].startswith("The programme lost 30.00 GBP in June 2024.")
    capacity = [{"month": "2024-06", "event_id": None, "revenue": 500.0}]
    assert not money_warnings(
        monthly_accounts=[JUNE | {"margin": 470.0}], event_payments=paid, market_revenue=capacity
    )


def test_a_site_is_admitted_under_any_rule_and_homes_only_by_their_sum():
    fails = {"eligible": False, "reason": "the error is over 20%", "rrmse_pct": 31.0, "bias_pct": 2.0}
    passes = {"eligible": True, "rrmse_pct": 9.0}
    site = {"tariff_group": "works", "sector": "industrial"}
    homes = {"tariff_group": "g", "sector": "residential"}
    tested = [
        *(site | {"meter_id": "mill"} | each for each in (fails, passes)),
        site | {"meter_id": "kiln"} | fails,
        homes | {"meter_id": "h1"} | fails,
        homes | {"meter_id": None} | fails,
    ]
    expected = [
        site | {"meter_id": "mill", "mean_kw": 60.0},
        site | {"meter_id": "kiln", "mean_kw": 30.0},
        homes | {"meter_id": "h1", "mean_kw": 10.0},
    ]
    said = money_warnings(eligibility=tested, customer_response=expected)["not_admitted"]
    assert said.startswith("The homes of g fail the market's admission test, because the error is over 20%")
    assert "failed by 1 of 2 sites: kiln.\nThe customers that fail give 40% of the reduction" in said


@pytest.mark.parametrize(("method", "is_used"), [("hierarchy", False), ("cold_start", True)])
def test_only_the_models_behind_the_bid_are_distrusted(method, is_used):
    checks = [
        FailedCheck("target_within_source", "Cold.", "aggregator"),
        FailedCheck("no_demand_drift", "Demand.", "demand"),
        FailedCheck("no_drift", "Sites.", "industrial"),
        FailedCheck("no_strays", "Strays.", "meters"),
    ]
    own = source(checks, next_bid_breakdown=[{"level": "sector", "name": "residential", "method": method}])
    said = {topic: [each.text for each in texts] for topic, texts in distrust.warnings(own).items()}
    assert said == {"Money": [], "The forecast": ["Cold."] * is_used, "The readings": ["Strays."]}
    assert len(distrust.left_out(own, "aggregator")) == (not is_used)


def test_the_bids_loss_comes_first_and_like_warnings_share_their_advice():
    bid = {
        "warnings": "No summer.\nNo Sunday.\nIt loses.",
        "warning_names": "season_unseen\nday_type_unseen\nloses_money",
    }
    blocks = distrust.section(distrust.warnings(source(next_bid=[bid]))).blocks
    money, loss, forecast, untested = (block.text for block in blocks)
    assert (money, forecast) == ("Money", "The forecast")
    assert loss.startswith("It loses. Change the terms")
    assert (
        untested == "No summer.\nNo Sunday. The forecast is untested there, so bid the firm capacity at most."
    )


def test_a_warnings_name_is_not_shown_and_no_warning_is_lost_by_folding():
    checks = [
        FailedCheck("baseline_agrees", f"In <{season}>.", "settlement") for season in ("spring", "summer")
    ]
    page = render(source(checks))
    assert page.count("baseline_agrees") == page.count('data-name="baseline_agrees"') == 1
    assert page.index("In &lt;summer&gt;.") < page.index("<details>") < page.index("In &lt;spring&gt;.")


def test_a_warning_names_the_first_few_customers():
    assert [named(ids) for ids in ("a", "aba", "abcdefg")] == ["a", "a and b", "a, b, c, d, e and 2 more"]
    [doubt] = doubts.about_homes_that_declined(pd.Series(["h1", "h2"]))
    assert doubt.text == "2 homes declined and are left out. They are h1 and h2."


def test_a_solar_profile_gives_its_import_beside_the_sum_of_its_curve():
    """The home draws 1 kW for 18 hours, and exports 2 kW for 6."""
    home = {"meter_id": "h", "season": "s", "profile": 1}
    shed = {"level": "profile", "name": "Solar", "meters": 2, "mean_kw": 0.2, "q05_kw": -0.1, "q95_kw": 0.5}
    own = source(
        profiles=[{"profile": 1, "profile_name": "Solar", "solar_share": 1.0}],
        profile_days=[
            {"profile": 1, "minute": 60 * hour, "mean_kw": -2.0 if 9 <= hour < 15 else 1.0, "meters": 1}
            for hour in range(24)
        ],
        profile_labels=[home],
        load_features=[home | {"day_type": "all", "mean_kw": 0.75, "peak_kw": 1.0}],
        next_bid_breakdown=[shed],
    )
    row = first(Grid, profiles.sections(own)[0].blocks).rows.iloc[0]
    assert row[["With solar", "Import, kWh a day", "Net, kWh a day"]].tolist() == ["100%", "18", "6"]
    assert row["Sheds, W a home"] == "100 (−50 to 250)"


def test_a_faded_customer_on_whom_the_forecast_still_counts_is_pointed_out():
    faded = [{"meter_id": meter, "earlier_kw": 2.0, "recent_kw": 0.1} for meter in ("slow", "known")]
    response = [
        {"meter_id": meter, "events": 12, "mean_kw": kw, "sd_kw": 1.0, "sector": "residential"}
        for meter, kw in (("slow", 1.5), ("known", 0.2))
    ]
    _, listing, warning = responders.sections(source(faded_responders=faded, customer_response=response))[
        0
    ].blocks
    assert listing.rows["In the bid, kW"].tolist() == ["1.50", "0.20"]
    assert warning.text.startswith("The bid still expects 1.50 kW from slow.")


def replayed(measured_kw, ours_kw=8.0):
    """Bids of 8 and 10 kW for an hour, at a reward of 1 and a penalty of 2."""
    return pd.DataFrame(
        {
            **{
                "event_id": day,
                "tariff_group": "g",
                "sector": "s",
                "start": day,
                "hours": 1.0,
                "margin": 0.0,
            },
            **{"policy": policy, "bid_kw": bid_kw, "q50_kw": 10.0, "measured_kw": kw},
            "shortfall_kwh": max(bid_kw - kw, 0),
            "revenue": min(bid_kw, kw) - 2 * max(bid_kw - kw, 0),
        }
        for day, kw in enumerate(measured_kw)
        for policy, bid_kw in (("optimal", ours_kw), ("median", 10.0))
    )


@pytest.mark.parametrize(
    ("measured_kw", "words"),
    [
        ([12] * 9 + [9], ["17.00 GBP more", "9 of 10 bids", "20 kWh more", "only 1 kWh", "too cautious"]),
        ([12] * 7 + [5] * 3, ["2.00 GBP more", "may be luck"]),
        ([12], ["too few events"]),
    ],
)
def test_the_page_says_why_the_median_earned_more(measured_kw, words):
    said = first(Text, median_bid.explanation(source(), replayed(measured_kw))).text
    assert [each for each in words if each not in said] == []


def test_a_recommended_bid_above_the_median_is_not_called_cautious():
    said = first(Text, median_bid.explanation(source(), replayed([10] * 9 + [11], ours_kw=12.0))).text
    assert "too high" in said
    assert "cautious" not in said


def test_nothing_is_said_where_the_recommended_bid_earned_more():
    assert median_bid.explanation(source(), replayed([12, 5])) == []


@pytest.mark.parametrize("label", ["A", "90% interval", "Low use, small evening share"])
def test_a_legend_fits_its_chart_and_can_be_read_on_a_phone(label):
    figure, axes = style.new_figure()
    for _ in range(8):
        axes.plot([0, 1], label=label)
    style.add_legend(figure)
    figure.draw_without_rendering()
    [legend] = figure.legends
    assert legend.get_window_extent().width < figure.bbox.width
    phone_pixels_per_point = 360 / figure.get_figwidth() / 72
    assert legend.texts[0].get_fontsize() * phone_pixels_per_point >= 11
