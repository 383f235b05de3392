"""Frames are read, checked and cleaned as files are."""

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr

ZONE = "Europe/London"
TIMES = pd.date_range("2024-03-11", "2024-04-05", freq="h", tz=ZONE, inclusive="left")
WINDOW = "2024-04-04T17:00", "2024-04-04T19:00"


def readings():
    """On the nth of a month, A uses n kWh an hour and B twice that, with a little less as the day goes on."""
    kwh = TIMES.day - TIMES.hour / 100
    return pd.concat(
        [
            pd.DataFrame({"meter_id": name, "time": TIMES, "kwh": times * kwh})
            for name, times in (("A", 1), ("B", 2))
        ]
    )


def events(**changes):
    rows = {"event_id": ["e1"], "tariff_group": "g", "start": "2024-04-02 17:00", "end": "2024-04-02 19:00"}
    return pd.DataFrame(rows | changes)


def programme(rows=None, **more):
    return dr.Programme(readings() if rows is None else rows, timezone=ZONE, holidays="GB-ENG", **more)


def test_ten_in_ten_skips_weekends_holidays_and_events_as_worked_on_paper():
    # Good Friday is 29 March, Easter Monday 1 April, and 2 April had an event.
    days = [3, 28, 27, 26, 25, 22, 21, 20, 19, 18]
    rows = dr.baseline(programme(events=events()), *WINDOW).set_index("meter_id")
    expected = np.mean(days) - np.array([0.17, 0.18])
    np.testing.assert_allclose(rows.loc["A", "baseline_kwh"], expected)
    np.testing.assert_allclose(rows.loc["B", "reduction_kwh"], 2 * (np.mean(days) - 4))
    assert rows["event_id"].isna().all()


def test_a_window_still_to_come_has_a_baseline_and_no_reading():
    rows = dr.baseline(programme(), "2024-04-05T17:00", "2024-04-05T18:00", method="high_x_of_y")
    assert rows["baseline_kwh"].iloc[0] == pytest.approx(np.mean([28, 27, 4, 3]) - 0.17)
    assert rows["actual_kwh"].isna().all()


@pytest.mark.parametrize("method", ["gb_bl01", "regression", "learned"])
def test_a_baseline_in_an_events_window_is_the_one_that_settles_it(method):
    own = programme(events=events())
    rows = dr.baseline(own, "2024-04-02T17:00", "2024-04-02T19:00", method)
    settled = dr.settle(own, method).query("is_champion")
    assert set(rows["event_id"]) == {"e1"}
    np.testing.assert_allclose(rows.groupby("meter_id")["baseline_kwh"].sum(), settled["baseline_kwh"])


def test_the_learned_baseline_of_any_window_is_that_of_an_event_there():
    pretend = dr.settle(programme(events=events(start=WINDOW[0], end=WINDOW[1])), "learned").query(
        "is_champion"
    )
    rows = dr.baseline(programme(), *WINDOW, "learned")
    np.testing.assert_allclose(rows.groupby("meter_id")["baseline_kwh"].sum(), pretend["baseline_kwh"])


def test_another_method_leaves_the_programme_as_it_was():
    own = programme(events=events(), settings={"baselines": {"method": "ten_in_ten"}})
    assert set(dr.settle(own, "high_x_of_y").query("is_champion")["method"]) == {"high_x_of_y"}
    assert set(dr.settle(own).query("is_champion")["method"]) == {"ten_in_ten"}


FORMS = {
    "indexed by time": lambda rows: rows.set_index("time"),
    "indexed by meter and time": lambda rows: rows.set_index(["meter_id", "time"]),
    "shuffled": lambda rows: rows.sample(frac=1, random_state=0),
    "in UTC": lambda rows: rows.assign(time=rows["time"].dt.tz_convert("UTC").dt.as_unit("ns")),
    "on the local clock": lambda rows: rows.assign(time=rows["time"].dt.tz_localize(None)),
    "as text": lambda rows: rows.astype("str"),
    "as objects": lambda rows: rows.astype(object),
    "as categories and nullable numbers": lambda rows: rows.astype(
        {"meter_id": "category", "kwh": "Float64"}
    ),
    "in Wh": lambda rows: rows.assign(Wh=1000 * rows["kwh"]).drop(columns="kwh"),
    "as power": lambda rows: rows.rename(columns={"kwh": "kw"}),
    "one frame a meter": lambda rows: [own for _, own in rows.groupby("meter_id")],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("error::UserWarning")
def test_any_usual_form_of_a_frame_gives_the_same_loads(form):
    loads = programme(FORMS[form](readings())).read("loads").sort_values(["meter_id", "ts"])
    assert loads["meter_id"].tolist() == readings()["meter_id"].tolist()
    assert (loads["ts"].to_numpy() == readings()["time"].to_numpy()).all()
    np.testing.assert_allclose(loads["kwh"], readings()["kwh"])


def test_a_column_for_each_meter_is_read_with_the_unit_that_the_settings_give():
    wide = readings().pivot(index="time", columns="meter_id", values="kwh").rename_axis(None)
    own = programme(wide, settings={"readings": {"layout": "meter_columns", "unit": "Wh"}})
    assert own.read("meter_quality")["kwh"].sum() == pytest.approx(readings()["kwh"].sum() / 1000)


def test_what_is_passed_over_is_warned_of():
    with pytest.warns(UserWarning, match="events: Columns not read: 'remark'"):
        own = programme(events=events(remark="cold"))
    assert any("remark" in note for note in own.notes)


def test_the_frames_that_were_given_stay_as_they_were_and_so_do_the_results():
    rows, called = readings(), events()
    own = programme(rows, events=called)
    first = dr.settle(own, "ten_in_ten")
    pd.testing.assert_frame_equal(rows, readings())
    pd.testing.assert_frame_equal(called, events())
    table = own.read("events")
    table.loc[0, "event_id"] = "changed"
    pd.testing.assert_frame_equal(dr.settle(own, "ten_in_ten"), first)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": events(end="2024-04-02 16:00")}, "events, row 1: the end is not after the start"),
        ({"events": events().drop(columns="end")}, r'need a column `end`.* in `settings\["events"\]`'),
        ({"events": events(direction="sideways")}, "events, row 1: the direction 'sideways' is unknown"),
        ({"customers": pd.DataFrame({"meter_id": ["X"], "tariff_group": "g"})}, "none of its meters"),
        ({"rows": readings().assign(kwh=["much", *[1.0] * (2 * len(TIMES) - 1)])}, "readings, row 1: .*much"),
        ({"rows": readings().head(0)}, "readings"),
        ({"rows": "readings.csv"}, "must be a pandas DataFrame"),
        ({"settings": {"bids": {"lead_day": 2}}}, "settings: unknown key `bids.lead_day`. Did you mean"),
        ({"settings": {"control_group": "Flat"}}, "`control_group` is 'Flat'"),
    ],
)
def test_a_fault_is_named_with_its_frame_and_row(arguments, message):
    with pytest.raises(dr.UserError, match=message):
        programme(**arguments)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (dr.settle, "Settlement needs an events file"),
        (dr.price_effects, "needs prices"),
        (dr.load_steps, "needs meters of sector `industrial` or `commercial`"),
        (lambda own: dr.baseline(own, *WINDOW, "ten_of_ten"), "Did you mean 'ten_in_ten'"),
        (lambda own: dr.baseline(own, *WINDOW[::-1]), "must end after it starts"),
        (lambda own: dr.forecast_load(own, "2024-03-12"), "five days of readings"),
        (lambda own: dr.settle(readings()), "takes a Programme, not a DataFrame"),
        (lambda own: own.as_of("2024-01-01"), "No reading had arrived"),
        (lambda own: own.read("setlements"), "Did you mean 'settlements'"),
    ],
)
def test_a_question_that_cannot_be_answered_says_what_is_lacking(ask, message):
    with pytest.raises(dr.UserError, match=message):
        ask(programme())
