"""Several files of weather and of prices."""

import numpy as np
import pandas as pd
import pytest

from dr_assets.cli.main import main
from dr_assets.errors import UserError
from dr_assets.meters.weather import at_station, temperature_at
from dr_assets.programme.feeds import joined_prices, joined_weather
from dr_assets.project.settings import Settings, validated
from harness import feed_samples
from harness.runs import Run

HOURS = pd.date_range("2024-07-15", periods=12, freq="h", tz="UTC", unit="us")


def weather(file, hours, celsius, station="", issued=None):
    rows = {"time": HOURS[hours], "temperature_c": float(celsius), "station": station, "file": file}
    return pd.DataFrame(rows).assign(issued=pd.Series([issued] * len(rows["time"]), dtype=HOURS.dtype))


def seen(*files, station=None):
    notes = []
    rows = joined_weather(pd.concat(files, ignore_index=True), notes.append)
    return temperature_at(at_station(rows, station), HOURS).tolist(), " ".join(notes)


def test_the_later_weather_file_counts_and_a_note_says_so():
    celsius, note = seen(weather("a", slice(8), 10), weather("b", slice(6, 12), 13))
    assert celsius == [10] * 6 + [13] * 6
    assert "a and b" in note and "3.0 °C" in note


@pytest.mark.parametrize("issued", [None, HOURS[5]])
def test_a_forecast_that_names_no_station_follows_each_stations_history(issued):
    north = weather("a", slice(8), 10, "north")
    forecast = weather("b", slice(6, 12), 20, issued=issued)
    assert seen(north, forecast) == ([10] * 8 + [20] * 4, "")
    celsius, note = seen(north, weather("a", slice(8), 14, "south"), forecast, station="south")
    assert celsius == [14] * 8 + [20] * 4
    assert "serves all 2" in note


def test_an_unnamed_history_beside_a_station_stays_its_own():
    files = (weather("a", slice(12), 10, "hill"), weather("b", slice(12), 15))
    assert (seen(*files)[0], seen(*files, station="hill")[0]) == ([15] * 12, [10] * 12)


def joined(*spans, groups=("g",), **keys):
    rows = pd.DataFrame(spans, columns=["file", "tariff_group", "start", "end", "price_per_kwh"]).assign(
        line=2
    )
    rows = rows.assign(start=HOURS[rows["start"]], end=HOURS[rows["end"]])
    found = joined_prices(rows, list(groups), Settings(timezone="UTC", readings="-", **keys), lambda _: None)
    return [(r.tariff_group, r.start.hour, r.end.hour, r.price_per_kwh) for r in found.itertuples()]


def test_price_files_may_repeat_one_another_but_not_disagree():
    first = ("a", "g", 0, 6, 0.1)
    assert joined(first, ("b", "g", 1, 2, 0.1), ("b", "g", 4, 8, 0.1)) == [("g", 0, 6, 0.1), ("g", 6, 8, 0.1)]
    with pytest.raises(UserError, match=r"b, line 2: .* 0\.2 a kWh, but a, line 2 gives 0\.1"):
        joined(first, ("b", "g", 1, 2, 0.1), ("b", "g", 4, 8, 0.2))


def test_a_markets_price_becomes_a_tariff_only_where_nobody_else_could_pay_it():
    market = ("spot.csv", None, 0, 1, 0.1)
    assert joined(market, groups=("control", "g"), control_group="control") == [("g", 0, 1, 0.1)]
    for keys in ({"groups": ("g", "h")}, {"tariffs": [{"tariff_group": "g", "price_per_kwh": 0.3}]}):
        with pytest.raises(UserError, match=r"spot\.csv: .*`paid_by"):
            joined(market, **keys)
    with pytest.raises(UserError, match="`paid_by` names 'h'"):
        joined(("spot.csv", "h", 0, 1, 0.1), prices={"path": "spot.csv", "paid_by": "h"})


def test_a_wrong_key_in_one_of_several_tables_is_named():
    keys = {"timezone": "UTC", "readings": "-", "weather": ["a.csv", {"path": "b.csv", "staton": "x"}]}
    with pytest.raises(
        UserError, match=r"^here: unknown key `weather\[2\]\.staton`\. Did you mean 'station'\?$"
    ):
        validated(keys, "here")


def test_dr_init_takes_several_files_of_each_kind_and_asks_who_pays(tmp_path, capsys):
    celsius = np.arange(12.0) + 15
    readings = pd.DataFrame({"meter_id": "m", "time": HOURS, "kwh": np.arange(12) % 5 / 10})
    files = {
        "readings.csv": readings.to_csv(index=False),
        "customers.csv": "meter_id,tariff_group\nm,spot\nn,flat\n",
        "airport.psv": feed_samples.ghcnh(HOURS[:6], celsius[:6]),
        "later.csv": pd.DataFrame({"time": HOURS[6:], "temp_f": celsius[6:] * 1.8 + 32}).to_csv(index=False),
        "prices-1.csv": feed_samples.nord_pool(HOURS[:7], celsius[:7]),
        "prices-2.csv": feed_samples.nord_pool(HOURS[6:], celsius[6:]),
        "events-1.csv": "event_id,tariff_group,start,end\na,spot,2024-07-15T01:00Z,2024-07-15T02:00Z\n",
        "events-2.csv": "Event;Group;From;To\nb;flat;2024-07-15T03:00Z;2024-07-15T04:00Z\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    init = [
        "init",
        str(tmp_path / "p"),
        *(str(tmp_path / name) for name in files),
        "--timezone",
        "Europe/Helsinki",
    ]
    assert main(init) == 2 and "--area FI" in capsys.readouterr().err
    assert main([*init, "--area", "FI"]) == 2 and "--paid-by spot" in capsys.readouterr().err
    assert main([*init, "--area", "FI", "--paid-by", "spot"]) == 0
    run = Run(tmp_path / "p", "meters")
    assert set(run.table("weather")["station"]) == {"USW00000101"}
    np.testing.assert_allclose(run.table("weather")["temperature_c"], celsius)
    np.testing.assert_allclose(
        run.table("prices").query("tariff_group == 'spot'")["price_per_kwh"], celsius / 1000
    )
    assert list(run.table("events")["event_id"]) == ["a", "b"]
