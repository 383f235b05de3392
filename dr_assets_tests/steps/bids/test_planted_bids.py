"""Bids on a simulated programme whose true response is known."""

import numpy as np
import pandas as pd
import pytest

import dr_assets
from dr_assets import query
from dr_assets.cli.main import main
from dr_assets.steps.registry import select
from harness.households import EVENING, EVENT_DAYS, HOT_DAY, MIDDAY, MILD_DAY, write_programme
from harness.runs import Run

SETTINGS = "[bids]\nlead_days = 2"
FIGURES = ["bid_kw", "firm_kw", "q05_kw", "q50_kw", "q95_kw"]


def run_project(folder, **options):
    groups = write_programme(folder, settings=SETTINGS, **options)
    # Every group has events, so the cold-start model would only cost time.
    steps = [step for step in select(["bids"]) if step.group != "aggregator"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("harness.runs.select", lambda *_: steps)
        Run(folder)
    return folder, groups


@pytest.fixture(scope="module")
def programme(tmp_path_factory):
    return run_project(tmp_path_factory.mktemp("programme"))


def bid_and_truth(programme, group, day=HOT_DAY, hours=EVENING, **options):
    folder, groups = programme
    start, end = (day + pd.Timedelta(hours=hour) for hour in hours)
    return dr_assets.bid(folder, start, end, groups=[group], **options), groups[group].true_kw(day, hours)


def test_cooling_is_bid_by_the_weather(programme):
    (hot, hot_kw), (mild, mild_kw) = (bid_and_truth(programme, "cooling", day) for day in (HOT_DAY, MILD_DAY))
    assert hot.bid_kw == pytest.approx(hot_kw.sum(), rel=0.2)
    assert mild.bid_kw < hot.bid_kw / 4
    assert hot.q05_kw < hot_kw.sum() < hot.q95_kw
    assert mild.q05_kw < mild_kw.sum() < mild.q95_kw


@pytest.mark.parametrize("group", ["exporting", "near_zero"])
def test_solar_homes_called_only_at_midday_get_a_wide_evening_bid_within_their_load(programme, group):
    bid, true_kw = bid_and_truth(programme, group)
    load_kw = programme[1][group].kw.reshape(len(true_kw), -1, 24)[:, :, slice(*EVENING)].mean(axis=(1, 2))
    assert bid.q05_kw < true_kw.sum()
    assert bid.firm_kw < true_kw.sum() < bid.q95_kw < load_kw.sum()
    assert "hours_unseen" in bid.warning_names


@pytest.mark.parametrize("hours", [MIDDAY, EVENING])
def test_solar_homes_are_bid_rightly_while_they_export_and_while_they_import(programme, hours):
    bid, true_kw = bid_and_truth(programme, "two_windows", hours=hours)
    assert bid.expected_kw == pytest.approx(true_kw.sum(), rel=0.15)


def test_missing_readings_lower_the_bid_to_what_settlement_will_credit(programme):
    bid, true_kw = bid_and_truth(programme, "patchy")
    assert bid.expected_kw == pytest.approx(0.8 * true_kw.sum(), rel=0.15)
    assert "homes_unsettled" in bid.warning_names


def test_the_call_list_and_the_customer_table_find_the_responders(programme):
    bid, true_kw = bid_and_truth(programme, "few_respond", target_kw=1.5, event="new")
    listed = bid.call_list["meter_id"].str[-2:].astype(int)
    assert (true_kw[listed] > 0).all()
    assert true_kw[listed].sum() > 1.5
    assert set(bid.call_list["event_id"]) == {"new"}
    table = query(programme[0], "FROM customer_response WHERE tariff_group = 'few_respond' ORDER BY meter_id")
    assert np.corrcoef(table["mean_kw"], true_kw)[0, 1] > 0.9
    assert set(table["events"]) == {len(EVENT_DAYS)}


def test_the_command_bids_the_standing_window_and_names_flags_without_effect(programme, capsys):
    flags = ["--group", "cooling", "--price", "0.01", "--call-list", "unused.csv"]
    assert main(["bid", "-C", str(programme[0]), *flags]) == 0
    out = capsys.readouterr().out
    plain = dr_assets.bid(programme[0], groups=["cooling"])
    assert out.startswith(f"Recommended bid: {plain.bid_kw:.1f} kW for Sunday 01 September 2024, 17:00")
    assert "--price has no effect" in out
    assert "--call-list has no effect" in out


def test_a_turn_up_without_evidence_has_nothing_firm(programme):
    bid, _ = bid_and_truth(programme, "cooling", direction="increase")
    assert (bid.direction, bid.firm_kw, bid.labels) == ("increase", 0, "simulated")
    assert "too_few_events" in bid.warning_names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": "E9999"}, "give its --start and --end"),
        ({"event": "E0826"}, "Choose one with --group"),
        ({"event": "E0826", "groups": ["cooling"], "direction": "increase"}, "asks load to decrease"),
        ({"start": "2024-09-01T17:00"}, "both the window's start and its end"),
        ({"direction": "up"}, "decrease or increase"),
    ],
)
def test_a_request_that_contradicts_itself_or_the_events_file_is_refused(programme, options, message):
    with pytest.raises(dr_assets.UserError, match=message):
        dr_assets.bid(programme[0], **options)


def test_a_project_cut_at_a_past_deadline_bids_what_the_backtest_holds(programme, tmp_path):
    """Every model is fitted anew on the cut readings."""
    day = EVENT_DAYS[-2]
    (folder, groups), event = programme, f"E{day:%m%d}"
    run_project(tmp_path, cut_at=day - pd.Timedelta(days=1))
    where = f"event_id = '{event}' AND policy = 'optimal'"
    rows = query(folder, f"FROM bid_backtest WHERE {where}").set_index("tariff_group")
    assert set(rows.index) == set(groups)
    for group, row in rows.iterrows():
        bid = dr_assets.bid(tmp_path, event=event, groups=[group])
        assert [getattr(bid, name) for name in FIGURES] == pytest.approx(list(row[FIGURES]), rel=1e-4), group

    whole = query(folder, f"FROM portfolio_backtest WHERE {where} ORDER BY start").iloc[-1]
    listed = query(folder, f"FROM call_list_backtest WHERE event_id = '{event}' ORDER BY start").iloc[-1]
    evening = list(rows.index[rows["start"] == whole["start"]])
    bid = dr_assets.bid(tmp_path, event=event, groups=evening, target_kw=listed["target_kw"])
    assert [getattr(bid, name) for name in FIGURES] == pytest.approx(list(whole[FIGURES]), rel=1e-4)
    assert (len(bid.call_list), bid.call_list_firm_kw) == pytest.approx(
        (listed["meters"], listed["firm_kw"]), rel=1e-4
    )
