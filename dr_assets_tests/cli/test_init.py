import subprocess
import sys

import pandas as pd
import pytest

from dr_assets.cli import new_project
from dr_assets.cli.main import main
from dr_assets.project.settings import load_settings
from dr_assets_tests.readers.formats.test_standards import feed, nem12
from dr_assets_tests.readers.samples import series_text, write
from dr_assets_tests.readers.side_inputs.test_side_inputs import SAMPLES
from dr_assets_tests.support import real_data
from harness.runs import Run

UNCLEAR = series_text(["03/04/2024 10:00", "03/04/2024 10:30"], [2, 4], "time,value")


def init(folder, *arguments, zone="Europe/London"):
    return main(["init", str(folder), *map(str, arguments), *(["--timezone", zone] if zone else [])])


def source(folder):
    return load_settings(folder / "dr.toml").readings[0]


def loads_after_init(folder, *arguments, zone="Europe/London"):
    assert init(folder, *arguments, zone=zone) == 0
    with (folder / "dr.toml").open("a") as file:
        file.write("[compute]\nworkers = 1\n")
    loads = Run(folder, "meters").table("loads")
    return loads[loads["quality"].isin(["measured", "estimated"])]


def test_assumptions_are_stated_on_screen_and_in_the_file(tmp_path, capsys):
    path = write(tmp_path, UNCLEAR)
    assert init(tmp_path / "p", path) == 0
    found = source(tmp_path / "p")
    assert (found.unit, found.date_order, found.stamp) == ("kWh", "dmy", "start")
    for text in (capsys.readouterr().out, (tmp_path / "p" / "dr.toml").read_text()):
        assert text.count("ASSUMED. ") == 3
        assert "clock of Europe/London" in text
    assert path.read_text() == UNCLEAR


def test_flags_replace_assumptions(tmp_path, capsys):
    flags = ["--unit", "kw", "--date-order", "mdy", "--stamp", "end", "--meter-id", "007"]
    loads = loads_after_init(tmp_path, write(tmp_path, UNCLEAR), *flags)
    assert "ASSUMED" not in capsys.readouterr().out
    assert loads[["meter_id", "ts", "kwh"]].iloc[0].tolist() == ["007", pd.Timestamp("2024-03-04 09:30Z"), 1]


def test_a_terminal_is_asked(tmp_path, monkeypatch):
    answers = iter(["Asia/Seoul", "furlongs", "W", "", "end"])
    monkeypatch.setattr(new_project, "_is_interactive", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _: next(answers))
    assert init(tmp_path, write(tmp_path, UNCLEAR), zone=None) == 0
    found = source(tmp_path)
    assert (found.unit, found.date_order, found.stamp) == ("W", "dmy", "end")


def test_every_kind_of_file_is_told_by_its_columns(tmp_path):
    paths = [write(tmp_path, text, f"{number}.csv") for number, text in enumerate(SAMPLES.values())]
    readings = write(
        tmp_path, series_text(["2024-07-15", "2024-07-16"], ["a,b,1"] * 2, "date,meter_id,tariff,kwh")
    )
    assert init(tmp_path, readings, *paths) == 0
    settings = load_settings(tmp_path / "dr.toml")
    assert [getattr(settings, kind).path for kind in SAMPLES] == [path.name for path in paths]
    assert [source.path for source in settings.readings] == ["site.csv"]


def test_files_of_one_layout_share_a_pattern_and_their_evidence(tmp_path):
    exports = tmp_path / "exports [1]"
    exports.mkdir()
    for name, date in [("a", "03/04/2024"), ("b", "03/13/2024")]:
        write(
            exports,
            series_text([f"{date} 10:00", f"{date} 10:30"], ["m,1"] * 2, "time,meter,kwh"),
            f"{name}.csv",
        )
    assert init(tmp_path, exports) == 0
    write(exports, (exports / "a.csv").read_text().replace("03/04", "03/05"), "later.csv")
    loads = Run(tmp_path, "meters").table("loads").query("quality == 'measured'")
    assert sorted(set(loads["ts"].dt.strftime("%m-%d"))) == ["03-04", "03-05", "03-13"]


def test_stamps_from_the_first_end_to_midnight_are_taken_as_ends(tmp_path):
    stamps = pd.date_range("2024-01-15 00:30", "2024-01-16", freq="30min")
    assert init(tmp_path, write(tmp_path, series_text(stamps, [1] * 48))) == 0
    assert source(tmp_path).stamp == "end"


def test_a_register_rolls_over_and_is_replaced(tmp_path):
    values = (
        [9990 + n / 2 for n in range(20)] + [n / 2 for n in range(40)] + [0.25 + n / 2 for n in range(12)]
    )
    stamps = pd.date_range("2024-01-15", periods=72, freq="30min")
    loads = loads_after_init(tmp_path, write(tmp_path, series_text(stamps, values, "time,Meter index kWh")))
    assert loads["kwh"].tolist() == [0.5] * 70


@pytest.mark.parametrize(
    ("content", "arguments", "zone", "problem"),
    [
        (UNCLEAR, [], None, "--timezone"),
        (UNCLEAR, [], "Europe/Londn", "Did you mean 'Europe/London'"),
        (UNCLEAR, ["--unit", "therm"], "UTC", "--unit"),
        (UNCLEAR, ["--holidays", "Narnia"], "UTC", "Narnia"),
        (UNCLEAR, ["--column", "value=nothing"], "UTC", "'nothing'"),
        (UNCLEAR, ["absent.csv"], "UTC", "absent.csv does not exist"),
        (UNCLEAR + "03/04/2024 11:00,lots\n", [], "UTC", "line 4"),
        (SAMPLES["weather"], [], "UTC", "site.csv holds weather"),
    ],
    ids=lambda value: "",
)
def test_a_mistake_gives_a_message_and_writes_nothing(tmp_path, capsys, content, arguments, zone, problem):
    assert init(tmp_path / "p", write(tmp_path, content), *arguments, zone=zone) == 2
    assert problem in capsys.readouterr().err
    assert not (tmp_path / "p").exists()


def test_an_existing_file_is_kept(tmp_path, capsys):
    existing = write(tmp_path, "# mine\n", "dr.toml")
    assert init(tmp_path, write(tmp_path, UNCLEAR)) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert existing.read_text() == "# mine\n"


def test_the_arguments_import_nothing_heavy():
    code = "import sys, dr_assets.cli.init; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "zone", "meter", "intervals", "kwh", "export_kwh"),
    [
        ("lcl_long.csv", "Europe/London", None, 17_445, 3645.714, 0),
        ("nem12_solar.csv", "Australia/Brisbane", None, 8928, 270.738, 589.172),
        ("nem12_meters.csv", "Australia/Sydney", "NCDE001111", 192, 21.12, 1.92),
        ("green_button.xml", "America/New_York", None, 300, 248.53, 0),
        ("registers.csv", "Europe/Amsterdam", None, 2879, 1356.427, 861.118),
        ("fluvius.csv", "Europe/Brussels", None, 1924, 18.192, 0),
        ("fluvius.csv", "UTC", None, 1924, 18.192, 0),
        ("steel_interval_end.csv", "Asia/Seoul", None, 672, 18_246.34, 0),
        ("elmas_columns.csv", "Europe/Paris", "1", 336, 62_690_447.55, 0),
    ],
)
def test_published_exports_give_their_figures(tmp_path, name, zone, meter, intervals, kwh, export_kwh):
    everything = loads_after_init(tmp_path, real_data("formats") / name, zone=zone)
    loads = everything[everything["meter_id"] == meter] if meter else everything
    assert len(loads) == intervals
    assert [loads["kwh"].sum(), loads["export_kwh"].sum()] == pytest.approx(
        [kwh, export_kwh], abs=1e-3, rel=1e-10
    )
    assert everything["meter_id"].nunique() == {"nem12_meters.csv": 2, "elmas_columns.csv": 18}.get(name, 1)
    if name == "steel_interval_end.csv":
        assert loads["kwh"][loads["ts"] < pd.Timestamp("2018-01-02", tz=zone)].sum() == pytest.approx(351.86)


HOURS = pd.date_range("2024-01-15", periods=24, freq="h")
TWO_UNKNOWNS = series_text(HOURS, [f"{1 + n % 3 / 2},0.{1 + n % 7}" for n in range(24)], "time,Aa kWh,Bb kWh")


def answer_with(monkeypatch, *answers):
    waiting = iter(answers)
    monkeypatch.setattr(new_project, "_is_interactive", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _: next(waiting))


def test_an_unsettled_role_stops_with_flags_that_work(tmp_path, capsys):
    path = write(tmp_path, TWO_UNKNOWNS)
    assert init(tmp_path, path) == 2
    assert "--channel 'Aa kWh=import' --channel 'Bb kWh=export'" in capsys.readouterr().err.replace('"', "'")
    assert not (tmp_path / "dr.toml").exists()
    assert init(tmp_path, path, "--channel", "Aa kWh=import", "--channel", "Bb kWh=export") == 0
    shown = capsys.readouterr().out
    assert "Bb kWh  export in kWh" in shown
    assert "Import 36.0 kWh, export 9.0 kWh" in shown
    assert "from 0.30 kW at 06:00 to 1.90 kW at 14:00" in shown


def test_a_terminal_chooses_among_the_ways_and_has_no_default(tmp_path, monkeypatch):
    answer_with(monkeypatch, "", "1")
    assert init(tmp_path, write(tmp_path, TWO_UNKNOWNS), "--stamp", "start") == 0
    assert source(tmp_path).layout == "meter_columns"


def test_a_column_flag_goes_to_the_files_that_have_the_column(tmp_path):
    other = write(tmp_path, series_text(HOURS, [1] * 24), "other.csv")
    assert init(tmp_path, other, write(tmp_path, TWO_UNKNOWNS), "--column", "value=Bb kWh") == 0
    assert [s.columns for s in load_settings(tmp_path / "dr.toml").readings] == [{}, {"value": "Bb kWh"}]


def programme(folder):
    texts = {
        "readings.csv": series_text(HOURS, ["a,1"] * 24, "time,meter_id,kwh"),
        "who.csv": "meter_id,tariff_group,start_date,left_on,weather_station\n"
        "a,flex,2023-01-01,2023-06-01,north\na,flex,2023-09-01,,north\nb,std,,,\n",
        "when.csv": "event_id,tariff_group,start,end,status,direction,meter_id,bid_kw\n"
        "e1,flex,2024-01-15 17:00,2024-01-15 18:00,done,increase,a,3\n",
        "list-1.csv": "event_id,meter_id,expected_kw\ne1,a,0.5\n",
        "list-2.csv": "event_id,meter_id,expected_kw\ne2,a,0.5\n",
    }
    return [write(folder, text, name) for name, text in texts.items()]


def test_a_programmes_files_are_told_apart_and_the_terms_are_marked(tmp_path):
    assert init(tmp_path, *programme(tmp_path)) == 0
    settings = load_settings(tmp_path / "dr.toml")
    assert (settings.customers.path, settings.events.path) == ("who.csv", "when.csv")
    assert [source.path for source in settings.calls] == ["list*.csv"]
    assert settings.bids.lead_days == 2
    terms = (tmp_path / "dr.toml").read_text("utf-8").partition("[bids]\n")[2].partition("\n\n")[0]
    assert (settings.bids.start, settings.bids.end) == ("17:00", "18:00")
    assert all("# ASSUMED" in line for line in terms.splitlines()[2:])


@pytest.mark.parametrize(
    ("flags", "answer", "control", "warns"),
    [
        ([], None, None, True),
        (["--no-control-group"], None, None, False),
        (["--control-group", "std"], None, "std", False),
        ([], "1", "std", False),
        ([], "2", None, False),
    ],
)
def test_a_group_that_no_event_calls_may_be_a_control(
    tmp_path, capsys, monkeypatch, flags, answer, control, warns
):
    if answer:
        answer_with(monkeypatch, answer)
    assert init(tmp_path, *programme(tmp_path), "--stamp", "start", *flags) == 0
    assert load_settings(tmp_path / "dr.toml").control_group == control
    assert ("Warning: No event calls the tariff group 'std'" in capsys.readouterr().out) == warns


def test_green_button_customers_in_separate_files_stay_apart(tmp_path):
    paths = [write(tmp_path, feed(({}, wh, 3600), customer=wh), f"{wh}.xml") for wh in (250, 500)]
    loads = loads_after_init(tmp_path, *paths)
    assert loads.groupby("meter_id")["kwh"].sum().to_dict() == {"250-1": 0.25, "500-1": 0.5}


def test_a_later_nem12_revision_in_another_file_wins(tmp_path):
    versions = {"a.csv": ("E1", 1, "F14", 20), "b.csv": ("E1", 9, "A", 16), "c.csv": ("N1", 5, "A", 25)}
    loads = loads_after_init(tmp_path, *(write(tmp_path, nem12(day), name) for name, day in versions.items()))
    assert (loads["kwh"].sum(), set(loads["quality"])) == (48, {"estimated"})


def test_the_customers_file_shows_that_columns_are_meters(tmp_path):
    customers = write(tmp_path, "meter_id,tariff_group\nAa,g\nBb,g\n", "customers.csv")
    assert init(tmp_path, write(tmp_path, TWO_UNKNOWNS), customers) == 0
    assert source(tmp_path).layout == "meter_columns"


def test_an_assumed_unit_that_makes_a_home_huge_is_pointed_out(tmp_path, capsys):
    assert init(tmp_path, write(tmp_path, series_text(HOURS, [300, 250] * 12, "time,value"))) == 0
    assert "No home uses so much" in capsys.readouterr().out


@pytest.mark.parametrize("sun", ["Direct Normal [W/m^2]", "Solar energy (kWh/m²)", "POA W m-2"])
def test_energy_for_each_square_metre_is_sunlight_and_no_meter(tmp_path, sun):
    stamps = ["2024-04-16T10:00Z", "2024-04-16T11:00Z"]
    readings = write(tmp_path, f"time,kWh,{sun}\n{stamps[0]},2,600\n{stamps[1]},4,700\n")
    weather = write(tmp_path, f"time,{sun},Temp (C)\n{stamps[0]},600,18\n{stamps[1]},700,19\n", "station.csv")
    loads = loads_after_init(tmp_path / "p", readings, weather)
    assert (loads["kwh"].tolist(), loads["export_kwh"].sum()) == ([2, 4], 0)
    assert Run(tmp_path / "p", "meters").table("weather")["temperature_c"].tolist() == [18, 19]
