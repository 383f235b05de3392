import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.cleaning import clean
from dr_assets.meters.daily import daily_totals
from dr_assets.meters.panel import Panel
from dr_assets.project.sections.meters import Cleaning
from dr_assets.store.staging import Staged, fetch, stage

START = pd.Timestamp("2024-01-01", tz="UTC")
END = START + pd.Timedelta(days=400)
NAN = np.nan


def readings(kwh, minutes=30, start=START, cumulative=False, **columns):
    rows = pd.DataFrame(
        {"ts": pd.date_range(start, periods=len(kwh), freq=f"{minutes}min", unit="us"), "kwh": kwh}
    )
    usual = {
        "meter_id": "m",
        "channel": "import",
        "export": False,
        "estimated": False,
        "cumulative": cumulative,
    }
    return (
        rows.assign(**usual | {"minutes": 0 if cumulative else minutes} | columns)
        .astype({"kwh": float})
        .dropna()
    )


def cleaned(*parts, **rules):
    result = clean(pd.concat(parts, ignore_index=True), Cleaning(**rules), START, END)
    return result.loads, result.counts.iloc[0]


def test_zero_is_a_reading():
    loads, counts = cleaned(readings([0.0] * 200))
    assert set(loads["quality"]) == {"measured"}
    assert counts["flat"] == 0


def test_a_short_gap_is_a_straight_line_and_a_long_one_stays_missing():
    loads, counts = cleaned(readings([1, NAN, NAN, 4, *[NAN] * 5, 2]))
    np.testing.assert_allclose(loads["kwh"], [1, 2, 3, 4, *[NAN] * 5, 2])
    assert (counts["measured"], counts["imputed"], counts["missing"], counts["kwh"]) == (3, 2, 5, 7)


def test_exact_duplicates_are_dropped_and_counted():
    loads, counts = cleaned(readings([1, 2, 3]), readings([1, 2]))
    assert list(loads["kwh"]) == [1, 2, 3]
    assert (counts["duplicates"], counts["conflicts"]) == (2, 0)


@pytest.mark.parametrize(("rule", "kwh", "quality"), [("mean", 3, "estimated"), ("last_file", 4, "measured")])
def test_conflicts_follow_the_stated_rule(rule, kwh, quality):
    loads, counts = cleaned(readings([1, 4], file="b.csv"), readings([1, 2], file="a.csv"), conflicts=rule)
    assert tuple(loads.loc[1, ["kwh", "quality", "flag"]]) == (kwh, quality, "conflict")
    assert counts["conflicts"] == 1


def test_a_conflict_can_be_an_error_that_names_the_files():
    with pytest.raises(
        UserError, match=r"a.csv, b.csv: meter m has the values \[2.0, 4.0\].*2024-01-01 00:30"
    ):
        cleaned(readings([1, 4], file="b.csv"), readings([1, 2], file="a.csv"), conflicts="error")


def test_a_measured_value_replaces_an_estimate():
    loads, counts = cleaned(readings([9, 9], estimated=True), readings([1]))
    assert list(zip(loads["kwh"], loads["quality"], strict=True)) == [(1, "measured"), (9, "estimated")]
    assert counts["conflicts"] == 0


def test_spikes_and_flat_lines_are_flagged_but_not_altered():
    kwh = np.random.default_rng(0).uniform(0.1, 1, 500).round(3)
    kwh[7], kwh[200:300] = 999, 0.25
    loads, counts = cleaned(readings(kwh))
    assert list(loads["kwh"]) == list(kwh)
    assert list(np.flatnonzero(loads["flag"] == "spike")) == [7]
    assert counts["flat"] == 100
    assert daily_totals(loads, Calendar("UTC"))["kwh"].isna().tolist()[:2] == [True, False]


def test_a_plant_that_rarely_runs_has_no_spikes():
    assert cleaned(readings([0.0] * 990 + [500, 510, 505, 495]))[1]["spikes"] == 0


def test_a_negative_value_is_export():
    loads, _ = cleaned(readings([1, -2]))
    assert (list(loads["kwh"]), list(loads["export_kwh"])) == ([1, 0], [0, 2])


def test_channels_add_up_at_the_coarser_resolution():
    loads, _ = cleaned(
        readings([1, 2, 3, 4], 15), readings([10, 20], channel="heating"), readings([5, 6], export=True)
    )
    assert loads[["minutes", "kwh", "export_kwh"]].to_numpy().tolist() == [[30, 13, 5], [30, 27, 6]]


def test_registers_that_take_turns_are_whole_but_a_lost_channel_is_not():
    turns, _ = cleaned(readings([1, NAN, 1, NAN], channel="day"), readings([NAN, 2, NAN, 2], channel="night"))
    assert set(turns["quality"]) == {"measured"}
    lost, _ = cleaned(readings([1, 1, 1, 1]), readings([2, NAN, 2, 2], channel="heating"))
    assert tuple(lost.loc[1, ["quality", "flag"]]) == ("estimated", "part_channels")


def test_registers_only_fill_the_gaps_of_interval_readings():
    registers = [readings([500, 501, 502, 503], cumulative=True, channel=name) for name in ("day", "night")]
    loads, counts = cleaned(readings([2.1, NAN, 1.9]), *registers)
    assert (list(loads["kwh"]), counts["overlaps"]) == ([2.1, 2, 1.9], 4)


def test_a_daily_total_gives_way_to_intervals_and_is_not_counted_twice():
    loads, counts = cleaned(readings([1.0, 2.0] * 12, 60), readings([36, 50], 1440))
    assert (loads["kwh"].sum(), counts["overlaps"]) == (86, 1)


@pytest.mark.parametrize(
    ("register", "kwh", "flag"),
    [
        ([99997, 99999, 1, 3], [2, 2, 2], "register_rollover"),
        ([500, 501, NAN, NAN, 507, 508, 509], [1, 2, 2, 2, 1, 1], "register_gap"),
        ([500, 501, 0, 503, 504, 505], [1, 1, 1, 1, 1], "register_gap"),
        ([500, 501, 90000, 503, 504, 505], [1, 1, 1, 1, 1], "register_gap"),
    ],
)
def test_registers_keep_their_energy_through_rollovers_gaps_and_glitches(register, kwh, flag):
    loads, _ = cleaned(readings(register, cumulative=True))
    assert list(loads["kwh"]) == kwh
    assert flag in set(loads["flag"])


@pytest.mark.parametrize("new_meter_starts_at", [0, 70_000])
def test_a_replaced_meter_adds_no_phantom_energy(new_meter_starts_at):
    loads, counts = cleaned(
        readings(
            [*range(5000, 5100), *range(new_meter_starts_at, new_meter_starts_at + 100)], cumulative=True
        )
    )
    assert (counts["register_resets"], counts["kwh"], loads["kwh"].max()) == (1, 198, 1)


@pytest.mark.parametrize(("day", "half_hours"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_clock_change_days_are_whole_and_part_days_are_not(day, half_hours):
    calendar = Calendar("Europe/London")
    loads, _ = cleaned(readings([1.0] * (half_hours + 30), start=calendar.instant(day)))
    np.testing.assert_array_equal(daily_totals(loads, calendar)["kwh"], [half_hours, NAN])


def test_a_panel_interval_needs_all_of_its_readings():
    loads, _ = cleaned(readings([1, 2, 3, NAN, 5, 6], 15), max_imputed_minutes=0)
    panel = Panel.from_loads(loads, ["other", "m"], START, START + pd.Timedelta(minutes=90), 30)
    np.testing.assert_array_equal(panel.kw, [[NAN] * 3, [6, NAN, 22]])


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    seed=st.integers(0, 10_000),
    minutes=st.sampled_from([5, 30, 60]),
    files=st.integers(1, 4),
    register=st.booleans(),
)
def test_energy_is_conserved_whatever_the_row_order_and_the_split_into_files(
    tmp_path_factory, seed, minutes, files, register
):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("staged")
    kwh = random.uniform(0, 1, (2, 120)).round(3)
    lost = (random.random(kwh.shape) < 0.2) & ~np.isin(np.arange(120), [0, 119])
    values = np.where(lost, NAN, 100 + kwh.cumsum(axis=1) if register else kwh)
    rows = pd.concat(
        readings(row, minutes, cumulative=register, meter_id=m) for m, row in zip("ab", values, strict=True)
    )
    tidy = clean(rows, Cleaning(), START, END).loads
    messy = pd.concat([rows, rows.sample(10, random_state=seed)]).sample(frac=1, random_state=seed)
    messy = messy.astype({"meter_id": "category", "channel": "category"})
    chunks = []
    for number in range(files):
        stage([messy.iloc[number::files]], [], folder / str(number))
        chunks += [
            (str(number), folder / str(number) / chunk.name)
            for chunk in Staged.load(folder / str(number)).chunks
        ]
    pd.testing.assert_frame_equal(
        clean(fetch(chunks, ["a", "b"], range(30_000)), Cleaning(), START, END).loads, tidy
    )
    if register:
        assert tidy["kwh"].sum() == pytest.approx(kwh[:, 1:].sum())
    else:
        assert tidy.loc[tidy["quality"] == "measured", "kwh"].sum() == pytest.approx(kwh[~lost].sum())


def test_later_days_change_no_spike():
    burst = [0.5] * 480 + [200.0] * 3 + [0.5] * 45
    for later in ([], [200.0] * 480):
        loads, _ = cleaned(readings(burst + later))
        assert list(np.flatnonzero(loads["flag"][: len(burst)] == "spike")) == [480, 481, 482]


def test_a_burst_on_a_meters_first_day_is_a_spike_but_a_shift_is_not():
    assert cleaned(readings([0.5] * 40 + [200.0] * 4 + [0.5] * 4))[1]["spikes"] == 4
    assert cleaned(readings([0.5] * 16 + [200.0] * 16 + [0.5] * 16))[1]["spikes"] == 0
