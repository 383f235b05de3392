import pandas as pd
import pytest

from dr_assets import readers
from dr_assets.errors import UserError
from dr_assets.project.sections.sources import Source
from dr_assets_tests.readers.samples import LONDON, rows, write

SAMPLES = {
    "customers": """meter_id,tariff_group,sector,industry,capacity_kw
007,峰 a/b,,,
mill,"x,""y""|z",Industrial,steel,1200.5
""",
    "weather": """time,temperature_c
2024-07-15 10:00,20.5
2024-07-15 11:00,-1
""",
    "prices": """tariff_group,start,end,price_per_kwh
01,2024-07-15 00:00,2024-07-15 17:00,0.1
01,2024-07-15 17:00,2024-07-16 00:00,-0.25
""",
    "events": """event_id,tariff_group,start,end,reward_per_kwh
01,a,2024-07-15 17:00,2024-07-15 18:00,0.5
01,b,2024-07-15 17:00,2024-07-15 18:00,
""",
    "declarations": """event_id,meter_id,participates,declared_kw,declared_price
01,007,Yes,1250.5,0.5
01,mill,FALSE,,
""",
}


def load(tmp_path, kind, content, zone=LONDON, **settings):
    path = write(tmp_path, content, f"{kind}.csv")
    return getattr(readers, f"read_{kind}")(path, Source(path=path.name, **settings), zone)


def test_each_sample_gives_its_values(tmp_path):
    found = {kind: load(tmp_path, kind, text) for kind, text in SAMPLES.items()}
    assert rows(
        found["customers"].fillna({"capacity_kw": -1}),
        "meter_id",
        "tariff_group",
        "sector",
        "capacity_kw",
        "line",
    ) == [
        ("007", "峰 a/b", "residential", -1, 2),
        ("mill", 'x,"y"|z', "industrial", 1200.5, 3),
    ]
    assert rows(found["weather"], "time", "temperature_c") == [("07-15 09:00", 20.5), ("07-15 10:00", -1)]
    assert rows(found["prices"], "tariff_group", "start", "end", "price_per_kwh")[1] == (
        "01",
        "07-15 16:00",
        "07-15 23:00",
        -0.25,
    )
    assert rows(found["events"], "event_id", "start", "reward_per_kwh")[0] == ("01", "07-15 16:00", 0.5)
    assert found["events"]["price_cap"].isna().all()
    assert rows(found["declarations"], "meter_id", "participates") == [("007", True), ("mill", False)]


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("form", ["european", "reversed and doubled", "xlsx", "parquet"])
def test_resaved_forms_read_alike(tmp_path, kind, form):
    expected = load(tmp_path, kind, SAMPLES[kind])
    table, path = pd.read_csv(tmp_path / f"{kind}.csv", dtype=str), tmp_path / "resaved"
    if form == "european":
        table = table.replace(r"(\d)\.(\d)", r"\1,\2", regex=True).replace(
            r"2024-07-(\d\d)", r"\1.07.2024", regex=True
        )
        table.columns = table.columns.str.upper().str.replace("_", " ")
        path.write_text("Export\n\n" + table.to_csv(sep=";", index=False) + ";\n", "utf-16")
    elif form == "xlsx":
        table.to_excel(path, index=False, engine="openpyxl", startrow=2, startcol=1)
    elif form == "parquet":
        table.to_parquet(path)
    else:
        pd.concat([table, table]).iloc[::-1, ::-1].to_csv(path, index=False)
    found = load(tmp_path, kind, path.read_bytes())
    pd.testing.assert_frame_equal(
        *(frame.drop(columns="line", errors="ignore") for frame in (found, expected))
    )


@pytest.mark.parametrize(
    ("kind", "row", "problem"),
    [
        ("customers", "007,other,,,", "contradicts line 2"),
        ("customers", "shop,a,maritime,,", "sector 'maritime'"),
        ("customers", "shop,all,,,", "reserved"),
        ("customers", "shop,,,,", "is empty"),
        ("customers", "shop,a,,,-5", "negative"),
        ("weather", "2024-07-15 12:00,75", "plausible"),
        ("weather", "2024-07-15 10:00,21", "contradicts line 2"),
        ("prices", "01,2024-07-15 20:00,2024-07-15 21:00,0.3", "overlaps line 3"),
        ("prices", "02,2024-07-15 20:00,2024-07-15 19:00,0.3", "not after the start"),
        ("prices", "02,2024-07-15 20:00,2024-07-15 21:00,", "price is empty"),
        ("events", "01,a,2024-07-16 17:00,2024-07-16 18:00,", "contradicts line 2"),
        ("events", "02,a,2024-07-16 17:00,2024-07-16 17:00,", "not after the start"),
        ("events", "02,a,2024-03-31 01:30,2024-03-31 03:00,", "skip this time"),
        ("events", "02,a,2024-10-27 01:30,2024-10-27 03:00,", "occurs twice"),
        ("events", "02,a,tomorrow,2024-10-27 03:00,", "not a date"),
        ("declarations", "02,007,maybe,,", "true or false"),
    ],
)
def test_contradictions_name_the_file_and_line(tmp_path, kind, row, problem):
    with pytest.raises(UserError, match=rf"{kind}\.csv, line 4: .*{problem}"):
        load(tmp_path, kind, SAMPLES[kind] + row)


def test_column_names_can_be_set(tmp_path):
    text = "Dwelling,Plan\n1,a\n"
    with pytest.raises(UserError, match=r"columns\.meter_id"):
        load(tmp_path, "customers", text)
    found = load(tmp_path, "customers", text, columns={"meter_id": "dwelling", "tariff_group": "Plan"})
    assert rows(found, "meter_id", "tariff_group") == [("1", "a")]


def test_a_misspelt_optional_column_is_not_dropped(tmp_path):
    with pytest.raises(UserError, match="misspelt `reward_per_kwh`"):
        load(tmp_path, "events", SAMPLES["events"].replace("reward", "rewrd"))


@pytest.mark.parametrize("header", ["temperature_f", "Temp (°F)", "气温（℉）", "Temperature degF"])
def test_fahrenheit_and_a_daily_value(tmp_path, header):
    found = load(tmp_path, "weather", f"date,{header}\n2024-07-15,50\n", timezone="UTC")
    assert rows(found, "time", "temperature_c") == [("07-14 23:00", 10)]


def test_a_temperature_without_a_scale_is_asked_for(tmp_path):
    text = "date,time,temperature\n2024-01-15,06:00,41\n"
    with pytest.raises(UserError, match="`unit"):
        load(tmp_path, "weather", text)
    assert rows(load(tmp_path, "weather", text, unit="F"), "time", "temperature_c") == [("01-15 06:00", 5)]


def test_the_repeated_hour_in_weather_and_prices(tmp_path):
    hours = [f"2024-10-27 0{hour}:00" for hour in (0, 1, 1, 2, 3)]
    instants = ["10-26 23:00", "10-27 00:00", "10-27 01:00", "10-27 02:00"]
    weather = "time,temperature_c\n" + "".join(f"{hours[n]},{n}\n" for n in (3, 2, 1, 0))
    assert rows(load(tmp_path, "weather", weather), "time", "temperature_c") == list(
        zip(instants, range(4), strict=True)
    )
    prices = "tariff,from,to,price (GBP/MWh)\n" + "".join(
        f"a,{hours[n]},{hours[n + 1]},100\n" for n in range(4)
    )
    found = load(tmp_path, "prices", prices)
    assert rows(found, "start", "price_per_kwh") == [(instant, 0.1) for instant in instants]
    assert set(found["end"] - found["start"]) == {pd.Timedelta(hours=1)}


@pytest.mark.parametrize("kind", ["prices", "events", "declarations"])
def test_a_header_alone_is_an_empty_table(tmp_path, kind):
    empty, full = load(tmp_path, kind, SAMPLES[kind].split("\n")[0]), load(tmp_path, kind, SAMPLES[kind])
    pd.testing.assert_frame_equal(empty, full[:0])
