import csv
import errno
import io
import json

import pandas as pd
import pytest

import dr_assets
from dr_assets.cli.main import main
from dr_assets.cli.output import write_rows
from dr_assets_tests.support import write_small_project

WINDOW = ["--start", "2024-08-30T17:00", "--end", "2024-08-30T20:00"]


@pytest.fixture
def run(demo, capsys):
    def command(name, *arguments):
        return main([name, "-C", str(demo), *map(str, arguments)]), *capsys.readouterr()

    return command


def test_sql_prints_only_the_result_on_the_local_clock(run):
    sql = "SELECT min(ts) AS first, count(DISTINCT tariff_group) AS groups, NULL AS nothing FROM loads"
    assert json.loads(run("sql", "--format", "json", sql)[1]) == [
        {"first": "2024-03-01T00:00:00+00:00", "groups": 3, "nothing": None}
    ]
    assert run("sql", "--format", "csv", sql) == (
        0,
        "first,groups,nothing\n2024-03-01 00:00:00+00:00,3,\n",
        "",
    )
    assert run("sql", sql)[1].split("\n")[0].split() == ["first", "groups", "nothing"]


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers():
    out = io.StringIO()
    write_rows(["id", "kw"], [("=cmd()", -1.5), ("@a", 2), ("-1", 0), ("plain", 0)], "csv", out)
    assert list(csv.reader(io.StringIO(out.getvalue())))[1:] == [
        ["'=cmd()", "-1.5"],
        ["'@a", "2"],
        ["'-1", "0"],
        ["plain", "0"],
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sql", "FROM lods"], "loads"),
        (["run", "capacty"], "Did you mean 'capacity'"),
        (["bid", "--start", "tomorrow", "--end", "later"], "not a date and time"),
        (["bid", "--start", "2024-10-27T01:30", "--end", "2024-10-27T05:00"], "Add its offset"),
        (["bid", "--start", WINDOW[3], "--end", WINDOW[1]], "must end after it starts"),
        (["bid", "--start", "2020-01-01T17:00", "--end", "2020-01-01T18:00"], "No customer can be forecast"),
        (["bid", *WINDOW, "--confidence", "90"], "between 0 and 1"),
        (["bid", *WINDOW, "--group", "ToU step"], "Did you mean 'ToU steep'"),
    ],
)
def test_a_mistake_gets_one_message_and_status_two(run, arguments, message):
    status, out, error = run(*arguments)
    assert (status, out) == (2, "")
    assert message in error


def test_the_demo_does_not_overwrite_a_project(tmp_path, capsys):
    (tmp_path / "dr.toml").write_text("timezone = 'UTC'")
    assert main(["demo", str(tmp_path)]) == 2
    assert "another project" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["dr.toml"]


def test_the_command_python_and_the_standing_bid_agree(run, demo):
    printed = json.loads(run("bid", *WINDOW, "--format", "json")[1])
    called, standing = (
        dr_assets.bid(demo, WINDOW[1], WINDOW[3]),
        dr_assets.query(demo, "FROM next_bid").iloc[0],
    )
    assert printed["bid_kw"] == called.bid_kw == pytest.approx(standing["bid_kw"])
    assert 0 < called.firm_kw < called.bid_kw < called.expected_kw
    assert (printed["labels"], len(printed["intervals"])) == ("simulated", 6)
    means = called.breakdown.groupby("level")["mean_kw"].sum()
    assert means["sector"] == pytest.approx(means["total"])
    assert means["profile"] == pytest.approx(
        called.breakdown.set_index("name").at["residential", "mean_kw"], rel=1e-3
    )
    assert "Flat" not in set(called.breakdown["name"])


def test_a_call_list_meets_its_target_or_the_shortfall_is_said(run, demo, tmp_path):
    firm = dr_assets.query(demo, "FROM next_bid")["firm_kw"].iloc[0]
    status, out, _ = run("bid", *WINDOW, "--target-kw", firm / 2, "--call-list", tmp_path / "calls.csv")
    calls = pd.read_csv(tmp_path / "calls.csv")
    assert status == 0
    assert f"call {len(calls):,} customer{'s' * (len(calls) > 1)}: " in out
    assert calls["expected_kw"].sum() > firm / 2
    assert "falls short of" in run("bid", *WINDOW, "--target-kw", firm * 10)[1]


def test_a_higher_price_sheds_more_and_requests_outside_the_evidence_are_flagged(demo):
    low, high = (
        dr_assets.bid(demo, WINDOW[1], WINDOW[3], price=price, groups=["ToU steep"]) for price in (0.8, 2.0)
    )
    assert 0 < low.expected_kw < high.expected_kw
    assert "times the usual one" in " ".join(low.warnings)
    far = dr_assets.bid(demo, "2024-12-10T03:00", "2024-12-10T04:00", groups=["ToU steep"])
    assert all(
        words in " ".join(far.warnings) for words in ("03:00", "winter", "stale", "no weather forecast")
    )


def test_a_group_without_events_uses_the_cold_start_model_and_says_so(demo):
    cold = dr_assets.bid(demo, WINDOW[1], WINDOW[3], groups=["Flat"])
    assert set(cold.breakdown["method"]) == {"cold_start"}
    assert "cold-start model" in " ".join(cold.warnings)
    assert cold.expected_kw > 0


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EBADF])
@pytest.mark.project
def test_under_dagster_a_full_disk_is_a_message_and_a_bug_is_a_traceback(tmp_path, monkeypatch, capsys, code):
    def fail(*_, **__):
        raise OSError(code, "planted")

    monkeypatch.setenv("DAGSTER_HOME", "")
    monkeypatch.setattr("dr_assets.steps.meters.fortnights.clean", fail)
    arguments = ["run", "-C", str(write_small_project(tmp_path)), "meters"]
    if code == errno.ENOSPC:
        assert main(arguments) == 2
        assert "Free some space" in capsys.readouterr().err
    else:
        with pytest.raises(OSError, match="planted"):
            main(arguments)
