"""Each kind of export that is easy to misread, through `dr init` and the settings that it writes."""

import contextlib
import io
import shlex

import pandas as pd
import pytest

from dr_assets.cli.main import main
from dr_assets.project.settings import load_settings
from dr_assets.readers import read_readings, read_weather
from dr_assets_tests.readers.samples import write
from harness.exports import KINDS, ZONE, Home, reworded


def init(folder, export, *flags):
    """The settings written, or else the message."""
    paths = [str(write(folder, text, name)) for name, text in export.files().items()]
    (folder / "dr.toml").unlink(missing_ok=True)
    with contextlib.redirect_stderr(io.StringIO()) as message:
        status = main(["init", str(folder), *paths, "--timezone", ZONE, *export.flags, *flags])
    assert status in (0, 2), message.getvalue()
    return message.getvalue() if status else load_settings(folder / "dr.toml")


def totals(folder, settings):
    batches = [f for s in settings.readings for f in read_readings(folder / s.path, s, ZONE, [])]
    frame = pd.concat(batches).astype({"meter_id": "str", "channel": "str"})
    assert not frame.duplicated(["meter_id", "channel", "ts"]).any()
    kwh = frame.groupby("channel")["kwh"].diff() if frame["cumulative"].all() else frame["kwh"]
    found = [frame["meter_id"].nunique(), kwh[~frame["export"]].sum(), kwh[frame["export"]].sum()]
    return found, frame["ts"].min()


def is_right(folder, settings, export, with_weather_clock=True):
    found, first = totals(folder, settings)
    right = export.kwh is not None and first == pd.Timestamp(export.first, tz=ZONE)
    right = right and found == pytest.approx([export.meters, export.kwh, export.export_kwh], abs=1e-3)
    if export.weather is not None:
        if not settings.weather:
            return False
        weather = read_weather(folder / settings.weather.path, settings.weather, ZONE)
        right = right and weather["temperature_c"].mean() == pytest.approx(export.celsius, abs=0.01)
        on_time = weather["time"].min() == pd.Timestamp(export.weather_from, tz=ZONE)
        right = right and (on_time or not with_weather_clock)
    return right


def ways_out(folder, export, message, flags=()):
    """The settings reached by following each offer of a question, and of the questions after it."""
    for offer in (line for line in message.splitlines() if line.startswith("    --")):
        chosen = (*flags, *shlex.split(offer))
        assert not set(shlex.split(offer)) <= set(flags), f"{offer} was given already"
        answer = init(folder, export, *chosen)
        yield from ways_out(folder, export, answer, chosen) if isinstance(answer, str) else [answer]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_read_rightly_without_a_question(tmp_path, kind):
    export = KINDS[kind](Home(0))
    settings = init(tmp_path, export)
    if export.kwh is None:
        assert "like bills" in settings
    else:
        assert not isinstance(settings, str), settings
        assert is_right(tmp_path, settings, export)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_in_unknown_words_each_kind_is_right_or_stops(tmp_path, kind, seed):
    export = reworded(KINDS[kind](Home(seed)), seed, share=0.5 if seed % 2 else 1)
    settings = init(tmp_path, export)
    # Only NOAA's column names tell that its clock is standard time.
    assert isinstance(settings, str) or is_right(tmp_path, settings, export, kind != "airport_weather")


@pytest.mark.parametrize(
    "kind",
    [
        "airport_weather",
        "only_export_is_named",
        "small_registers",
        "tariff_registers",
        "weather_under_a_short_name",
    ],
)
def test_one_of_the_offered_flags_reads_the_file_rightly(tmp_path, kind):
    export = reworded(KINDS[kind](Home(1)), 5)
    message = init(tmp_path, export)
    assert "Run the command again with one of these." in message
    reached = ways_out(tmp_path, export, message)
    assert sum(is_right(tmp_path, settings, export, kind != "airport_weather") for settings in reached) == 1


def test_values_alone_settle_a_solar_home_and_dr_toml_keeps_it(tmp_path):
    export = reworded(KINDS["solar_home"](Home(1)), 5)
    settings = init(tmp_path, export)
    assert [settings.readings[0].channels[name] for name in export.table.columns[1:]] == [
        "ignore",
        "ignore",
        "export",
        "import",
    ]
