"""`dr plan` in a project: what it saves, and what it leaves alone."""

import json

import pandas as pd
import pytest

from dr_assets.cli.main import main
from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.project.settings import load_settings
from dr_assets.readers import read_calls
from dr_assets.store import plans
from harness.runs import Run

EVENT = "call-2024-08-30"
HEAD = '# Ours.\ntimezone = "UTC"\nreadings = "r.csv"\n'


def test_a_list_is_saved_kept_replaced_on_request_and_read_by_the_next_run(demo_copy, capsys):
    def plan(*flags):
        capsys.readouterr()
        assert main(["plan", "-C", str(demo_copy), *flags]) == 0
        return capsys.readouterr().out

    def accept(kw):
        assert main(["accept", "-C", str(demo_copy), "--event", EVENT, "--kw", str(kw), "--replace"]) == 0

    path = demo_copy / plans.file_of(EVENT)
    accept(10)
    assert "Commitments met at 90% confidence: 1 of 1" in plan()
    sent = path.read_bytes()

    accept(40)
    kept = json.loads(plan("--format", "json"))
    assert (kept["kept"], kept["targets"][0]["cause"]) == ([EVENT], "list_kept")
    assert path.read_bytes() == sent

    replaced = json.loads(plan("--replace", EVENT, "--format", "json"))
    assert replaced["targets"][0]["firm_kw"] >= 40
    assert "list_replaced" in replaced["warning_names"]
    assert [each.read_bytes() for each in (demo_copy / plans.REPLACED).iterdir()] == [sent]

    stored = Run(demo_copy, "meters").table("calls", where=[("event_id", "==", EVENT)])
    assert stored.to_dict("records") == replaced["calls"]


@pytest.mark.parametrize(
    "calls",
    [
        "[bids]\nlead_days = 2",
        'calls = "a.csv"  # sent by hand',
        'calls = ["a.csv"]',
        'calls = { path = "a.csv", separator = ";" }',
        '[calls]\npath = "a.csv"\n[calls.columns]\nmeter_id = "Site"\n[bids]\nlead_days = 2',
        '[[calls]]\npath = "a.csv"\n[bids]\nlead_days = 2',
    ],
)
def test_dr_toml_gains_the_lists_however_it_names_its_calls(tmp_path, calls):
    folder = Folder(tmp_path)
    folder.settings_file.write_text(f"{HEAD}{calls}\n", "utf-8")
    before = load_settings(folder.settings_file)
    rows = pd.DataFrame({"event_id": "../É 1", "meter_id": ["007", "=008"], "held_out": [False, True]})
    for _ in range(2):
        (path,) = plans.save(folder, rows, ["../É 1"], seed=7).values()

    after = load_settings(folder.settings_file)
    assert after.model_copy(update={"calls": after.calls[:-1]}) == before
    assert list(tmp_path.glob(after.calls[-1].path)) == [path]
    assert folder.settings_file.read_text("utf-8").startswith("# Ours.")
    assert read_calls(path, after.calls[-1], "UTC")[list(rows)].to_dict("records") == rows.to_dict("records")
    assert set(pd.read_csv(path)["seed"]) == {7}


def test_a_list_that_is_not_the_plans_own_is_never_replaced():
    lists = pd.DataFrame({"event_id": ["E1"], "file": "calls-friday.csv"})
    with pytest.raises(UserError, match=r"calls-friday\.csv, which `dr plan` did not write"):
        plans.check_replaceable(["E1"], lists, lists)
    with pytest.raises(UserError, match="the events file"):
        plans.check_replaceable(["E1"], lists, lists[:0])
