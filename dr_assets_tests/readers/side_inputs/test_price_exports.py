import zipfile

import numpy as np
import pandas as pd
import pytest

from dr_assets.errors import UserError
from dr_assets.project.sections.sources import PricesSource, Source
from dr_assets.readers import read_prices
from dr_assets.readers.attempt import Undecided
from dr_assets.readers.survey import contents
from dr_assets_tests.readers.samples import read, rows, write
from harness import feed_samples
from harness.feed_samples import PRICES

PER_MWH = np.array([41.5, -3.2, 0, 88.1, 88.1, 1210.4, 57.3, 19.9])


def prices(path, zone="Europe/London", **settings):
    return read_prices(path, PricesSource(path="", **settings), zone)


def check(found, starts, per_mwh=PER_MWH):
    assert list(found["start"]) == list(starts)
    assert (found["end"] - found["start"] == starts[1] - starts[0]).all()
    np.testing.assert_allclose(found["price_per_kwh"], per_mwh / 1000)


@pytest.mark.parametrize("writer", PRICES, ids=lambda writer: writer.__name__)
def test_each_export_is_read_as_the_clocks_go_back_and_is_never_a_meter(tmp_path, writer):
    zone, area = PRICES[writer]
    starts = pd.date_range(
        "2024-11-03 02:00Z" if "America" in zone else "2024-10-26 21:00Z", periods=8, freq="h"
    )
    path = write(tmp_path, writer(starts, PER_MWH))
    check(prices(path, zone, area=area), starts)
    assert [content.kind for content in contents(path, Source(path=""), zone)] == ["prices"]
    with pytest.raises(UserError, match="holds prices"):
        read(path, zone, unit="kWh")


@pytest.mark.parametrize(
    ("writer", "first", "step"),
    [
        (feed_samples.entsoe, "2025-03-30 00:00Z", "15min"),
        (feed_samples.nord_pool, "2025-10-26 00:00Z", "15min"),
        (feed_samples.aemo, "2024-01-05 13:45Z", "5min"),
    ],
)
def test_short_intervals_and_summer_time(tmp_path, writer, first, step):
    zone, area = PRICES[writer]
    starts = pd.date_range(first, periods=8, freq=step)
    check(prices(write(tmp_path, writer(starts, PER_MWH)), zone, area=area, timezone="UTC"), starts)


def test_nyisos_five_minutes_are_stamped_at_their_end_and_a_zip_holds_a_file_a_day(tmp_path):
    ends = pd.date_range("2024-07-02 03:45Z", periods=8, freq="5min")
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        for part in (slice(4), slice(4, 8)):
            archive.writestr(f"{part.stop}.csv", feed_samples.nyiso(ends[part], PER_MWH[part]))
    check(prices(tmp_path / "month.zip", area="n.y.c."), ends - ends.freq)


def test_the_hour_that_the_old_entsoe_export_leaves_blank_in_spring(tmp_path):
    cells = [("01", "02", "50.1"), ("02", "03", ""), ("03", "04", "60.2"), ("04", "05", "n/e")]
    text = "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|NL\n" + "".join(
        f"31.03.2024 {start}:00 - 31.03.2024 {end}:00,{price},EUR,\n" for start, end, price in cells
    )
    assert rows(prices(write(tmp_path, text)), "start", "end") == [
        ("03-31 00:00", "03-31 01:00"),
        ("03-31 01:00", "03-31 02:00"),
    ]


ZONAL = "Interval ending,Region,Price ($/MWh)\n" + "".join(
    f"2024-01-15 0{hour}:00,{region},{price * hour}\n"
    for hour in (1, 2, 3)
    for region, price in (("a", 10), ("b", 20))
)


def test_one_of_several_areas_must_be_named(tmp_path):
    path = write(tmp_path, ZONAL)
    with pytest.raises(Undecided, match="several areas: 'a', 'b'"):
        prices(path)
    with pytest.raises(UserError, match="holds only 'a', 'b'"):
        prices(path, area="c")
    found = prices(path, area="b", paid_by=("x", "y"))
    assert rows(found, "tariff_group", "start", "price_per_kwh")[::3] == [
        ("x", "01-15 00:00", 0.02),
        ("y", "01-15 00:00", 0.02),
    ]
    assert prices(path, area="b", paid_by="").empty


def test_a_gap_has_no_price_and_uneven_stamps_need_their_ends(tmp_path):
    def at(*hours):
        return write(tmp_path, "time,price_per_kwh\n" + "".join(f"2024-01-15 {h}:00,0.{h}\n" for h in hours))

    assert [end for (end,) in rows(prices(at(1, 2, 3, 4, 7)), "end")][-2:] == ["01-15 05:00", "01-15 08:00"]
    with pytest.raises(UserError, match="not evenly spaced"):
        prices(at(0, 7, 16, 19, 20))
