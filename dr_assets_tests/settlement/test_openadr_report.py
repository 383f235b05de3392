"""From an OpenADR event to its report. Sites with steady loads shed 80 and 30 kW for two hours."""

import json
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
import yaml
from openapi_schema_validator import OAS30Validator, oas30_format_checker

import dr_assets as dr
from dr_assets.cli.main import main
from dr_assets.errors import UserError
from dr_assets.settlement.openadr_report import as_rows
from harness.runs import Run, write_project

REPORTS = {"3.0.1": "report", "3.1.0": "reportRequest"}
SHED_KW = {"north": 80, "south": 30}


@cache
def validator(version):
    path = Path(__file__).with_name("openadr_schemas") / f"{version}.yaml"
    schema = yaml.safe_load(path.read_bytes()) | {"$ref": f"#/components/schemas/{REPORTS[version]}"}
    return OAS30Validator(schema, format_checker=oas30_format_checker)


def faults(report, version):
    return [error.message for error in validator(version).iter_errors(report)]


def sites(usual_kw=200.0):
    """Both shed on 20 June from 17:00 UTC, and the north on the 21st too."""
    times = pd.date_range("2024-06-01", "2024-06-23", freq="30min", inclusive="left", tz="UTC")
    days = {"north": [20, 21], "south": [20]}
    kw = {
        f"site {zone}": usual_kw
        + times.hour
        - shed * (times.day.isin(days[zone]) & times.hour.isin([17, 18]))
        for zone, shed in SHED_KW.items()
    }
    zones = list(SHED_KW)
    return {
        "readings": pd.DataFrame(kw, times)
        .rename_axis("time")
        .reset_index()
        .melt("time", None, "meter_id", "kw"),
        "customers": pd.DataFrame(
            {"meter_id": list(kw), "tariff_group": "g", "sector": "industrial", "zone": zones}
        ),
        "timezone": "Europe/London",
        "settings": {"baselines": {"method": "gb_bl01"}},
    }


def from_a_table(usual_kw):
    event = {
        "event_id": "20 June",
        "tariff_group": "g",
        "start": "2024-06-20 18:00",
        "end": "2024-06-20 20:00",
    }
    return dr.Programme(**sites(usual_kw), events=pd.DataFrame([event]))


def test_an_event_from_a_table_is_reported_in_its_settled_intervals(tmp_path):
    programme = from_a_table(200.0)
    report = dr.export_openadr(programme, "20 June", tmp_path / "r.json", program="p1")
    assert json.loads((tmp_path / "r.json").read_bytes()) == report
    assert faults(report, "3.0.1") == faults(report, "3.1.0") == []
    assert report["eventID"] == "20_June"
    assert as_rows(report).iloc[0].tolist() == [0, "2024-06-20T17:00:00Z", "PT30M", 162, 217, 55]
    assert as_rows(dr.export_openadr(programme, "20 June", zone="south"))["DELTA_USAGE"].tolist() == [15] * 4
    # The validator does find faults.
    assert faults(dr.export_openadr(programme, "20 June"), "3.0.1") == ["'programID' is a required property"]
    report["resources"][0]["intervals"][0]["intervalPeriod"] = {"start": "2024-06-20 17:00", "duration": "1h"}
    assert len(faults(report, "3.1.0")) == 2
    for event, chosen, message in (
        ("20 Jun", {}, "Did you mean '20 June'"),
        ("20 June", {"zone": "east"}, "no zone 'east'"),
        ("20 June", {"group": "h"}, "calls g, not 'h'"),
        ("20 June", {"program": "a b"}, "only letters"),
    ):
        with pytest.raises(UserError, match=message):
            dr.export_openadr(programme, event, **chosen)


def test_net_export_keeps_usage_at_zero_and_loses_nothing():
    report = dr.export_openadr(from_a_table(20.0), "20 June")
    first = as_rows(report).iloc[0]
    assert first[["USAGE", "NET_EXPORT", "BASELINE", "DELTA_USAGE"]].tolist() == [0, 18, 37, 55]
    assert faults(report, "3.1.0") == []


@pytest.mark.project
def test_a_project_answers_each_event_in_its_own_version_and_intervals(tmp_path, capsys):
    def event(name, day, duration, kind, values, **fields):
        intervals = [{"id": n, "payloads": [{"type": kind, "values": [v]}]} for n, v in enumerate(values, 10)]
        period = {"start": f"2024-06-{day}T17:00:00Z", "duration": duration}
        content = {"id": name, "programID": "p1", "intervalPeriod": period, "intervals": intervals, **fields}
        (tmp_path / "vtn" / f"{name}.json").write_text(json.dumps(content), "utf-8")

    def exported(name):
        assert main(["export", "openadr", "-C", str(tmp_path), "--event", name, "--client", "VEN-7"]) == 0
        return json.loads(capsys.readouterr().out)

    frames = sites()
    frames["settings"]["events"] = "vtn"
    (write_project(tmp_path, frames) / "vtn").mkdir()
    event("old", 20, "PT1H", "SIMPLE", [1, 2], targets=[{"type": "GROUP", "values": ["g"]}])
    setpoint = "DISPATCH_SETPOINT_RELATIVE"
    descriptors = [{"payloadType": setpoint, "units": "KW"}]
    event("new", 21, "PT40M", setpoint, [-100] * 3, targets=["north"], payloadDescriptors=descriptors)
    assert dr.accept(tmp_path, "old", 50, zone="south")["revenue_in_full"].item() == 50
    run = Run(tmp_path, "settlement")
    revenue = run.table("zone_accounts").set_index(["event_id", "zone"])["revenue"].to_dict()
    assert revenue == pytest.approx({("old", "north"): 80, ("old", "south"): -10, ("new", "north"): 40})

    old = exported("old")
    assert faults(old, "3.0.1") == []
    assert as_rows(old)[["id", "duration", "DELTA_USAGE"]].to_numpy().tolist() == [
        [10, "PT1H", 110],
        [11, "PT1H", 110],
    ]
    new = exported("new")
    assert faults(new, "3.1.0") == []
    assert (new["clientName"], "programID" in new) == ("VEN-7", False)
    assert as_rows(new)["DELTA_USAGE"].tolist() == pytest.approx([80 * 40 / 60] * 3)
    assert set(as_rows(new)["DATA_QUALITY"]) == {"ESTIMATED"}
