"""What stands among the readings of a meter export without being one."""

import numpy as np
import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets_tests.readers.samples import read, write

KWH = np.random.default_rng(0).uniform(0.1, 0.9, (2, 48)).round(3)
HOURS = pd.date_range("2024-11-19", periods=49, freq="h")


def day_rows(*names, interleaved=False):
    """A set of columns for each name. The one in kWh holds the readings."""
    slots = pd.date_range("2024-11-19", periods=48, freq="30min")
    cells = [(name, n) for name in names for n in range(48)]
    columns = {
        name.format(n=n + 1, t=slots[n]): KWH[:, n] * (1 if "kWh" in name else 0.3)
        for name, n in (sorted(cells, key=lambda cell: cell[1]) if interleaved else cells)
    }
    return pd.DataFrame({"MPAN": "m", "Date": ["19/11/2024", "20/11/2024"]} | columns).to_csv(index=False)


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        ("kWh_{n}", "kVArh_{n}"),
        ("Reactive import HH{n} (kVArh)", "Active import HH{n} (kWh)", "kVAh {n}"),
        ("{t:%H:%M} kvarh", "{t:%H:%M} kWh"),
        ("Blindarbeit {n}", "Wirkarbeit {n} kWh", "Status {n}"),
    ],
)
def test_reactive_columns_are_passed_over(tmp_path, names, interleaved):
    frame = read(write(tmp_path, day_rows(*names, interleaved=interleaved)))
    np.testing.assert_allclose(frame["kwh"], KWH.ravel())


@pytest.mark.parametrize("names", [("kVArh_{n}",), ("kWh in {n}", "kWh out {n}")])
def test_reactive_columns_alone_and_two_active_sets_are_refused(tmp_path, names):
    with pytest.raises(UserError):
        read(write(tmp_path, day_rows(*names)), unit="kWh")


def with_last_row(last, hours=48):
    rows = (f"m,{HOURS[n]},{HOURS[n + 1]},{KWH.flat[n]}" for n in range(hours))
    return "\n".join(["meter,start,end,kWh", *rows, last, ""])


@pytest.mark.parametrize(
    ("last", "hours"),
    [
        ("m,2024-11-19 00:00,2024-11-21 00:00", 48),
        ("m,2024-11-19,2024-11-20", 48),
        ("m,2024-11-19 00:00,2024-11-20 23:59", 48),
        ("m,2024-11-19 00:00,2024-11-20 00:00", 24),
        (",2024-11-19 00:00,2024-11-21 00:00", 48),
        ("Total,2024-11-19 00:00,2024-11-21 00:00", 48),
        ("m,2024-11-19 to 2024-11-20,", 48),
    ],
)
def test_a_last_row_that_totals_the_others_is_passed_over(tmp_path, last, hours):
    notes = []
    text = with_last_row(f"{last},{KWH.flat[:hours].sum():.2f}", hours)
    np.testing.assert_allclose(read(write(tmp_path, text), notes=notes)["kwh"], KWH.flat[:hours])
    assert "total" in " ".join(notes)


@pytest.mark.parametrize("meter", ["m", ""])
def test_a_long_last_row_that_is_no_total_is_refused(tmp_path, meter):
    with pytest.raises(UserError, match="line 50"):
        read(write(tmp_path, with_last_row(f"{meter},2024-11-19 00:00,2024-11-21 00:00,99")))


def test_a_row_per_day_may_end_with_the_days_total(tmp_path):
    total = ",".join(["m", "19/11/2024 - 20/11/2024", *map(str, KWH.sum(axis=0).round(3))])
    np.testing.assert_allclose(read(write(tmp_path, f"{day_rows('kWh_{n}')}{total}\n"))["kwh"], KWH.ravel())


def green_button(behaviour, values, uom=72):
    readings = "".join(
        f"<IntervalReading><duration>3600</duration><start>{1705276800 + 3600 * hour}</start>"
        f"<value>{value:.0f}</value></IntervalReading>"
        for hour, value in enumerate(values)
    )
    kind = f"<accumulationBehaviour>{behaviour}</accumulationBehaviour><uom>{uom}</uom>"
    return f"<feed><entry><ReadingType>{kind}</ReadingType></entry><entry>{readings}</entry></feed>"


@pytest.mark.parametrize("behaviour", [0, 1, 2, 3, 6, 9, 12, 13, 14])
def test_green_buttons_running_totals_are_registers_only_if_they_rise(tmp_path, behaviour):
    wh = 1000 * KWH[0]
    register = read(write(tmp_path, green_button(behaviour, 2e6 + wh.cumsum())))
    assert register["cumulative"].all()
    np.testing.assert_allclose(np.diff(register["kwh"]), KWH[0, 1:])
    assert not read(write(tmp_path, green_button(behaviour, wh)))["cumulative"].any()


def test_a_short_register_goes_by_its_code_and_summed_peaks_are_no_energy(tmp_path):
    assert read(write(tmp_path, green_button(2, [400, 900, 1100])))["cumulative"].all()
    with pytest.raises(UserError, match="peaks"):
        read(write(tmp_path, green_button(2, [400, 900, 1100], uom=38)))
