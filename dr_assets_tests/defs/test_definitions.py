import re
import runpy
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from dr_assets import query
from dr_assets.definitions import defs
from dr_assets.defs import partitions
from dr_assets.defs.assets import assets_of
from dr_assets.defs.resources import resources
from dr_assets.pipeline.project import Project
from dr_assets.steps.meters import cleaning
from dr_assets.steps.meters.inputs import inputs
from dr_assets.steps.registry import STEPS
from dr_assets.store.warehouse import Partition
from dr_assets.tables import TABLES
from dr_assets_tests.support import write_small_project

CHECKS = [check for step in STEPS for check in assets_of(step).check_specs]
ODD_GROUPS = ('峰谷 A|B, "x"/..\\[1]%', "=1+1'; DROP TABLE loads; --", "007", "a", "A")


def test_every_table_is_a_described_and_checked_asset():
    dg.Definitions.validate_loadable(defs)
    specs = [spec for spec in defs.resolve_all_asset_specs() if "dagster/column_schema" in spec.metadata]
    checked = {check.asset_key for check in CHECKS if check.name == "matches_declaration"}
    assert {spec.metadata["dagster/table_name"] for spec in specs} == set(TABLES)
    assert all(spec.description and spec.key in checked for spec in specs)


def test_every_check_says_what_it_checks():
    assert [(check.asset_key.path, check.name) for check in CHECKS if not check.description] == []


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("definitions", "torch sklearn mlflow pyomo statsmodels"), ("cli.main", "pandas dagster duckdb")],
)
def test_loading_imports_nothing_heavy(module, unwanted):
    script = f"import sys, dr_assets.{module}; print([m for m in '{unwanted}'.split() if m in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_partitioned_assets_are_backfilled_in_one_run():
    policies = [assets_of(step).backfill_policy for step in STEPS if step.partitioned]
    assert policies
    assert all(policy == dg.BackfillPolicy.single_run() for policy in policies)


@pytest.mark.project
def test_a_backfill_of_oddly_named_groups_succeeds_while_the_catalogue_is_held(tmp_path, instance):
    given = resources(str(write_small_project(tmp_path, groups=ODD_GROUPS, first="2024-03-01")))
    assert dg.materialize([assets_of(inputs)], instance=instance, resources=given).success
    tags = partitions.range_tags(instance, [Partition(group, "2024-03-spring") for group in ODD_GROUPS])
    with duckdb.connect(tmp_path / "data" / "warehouse.duckdb") as held:
        dg.materialize([assets_of(cleaning.cleaned_loads)], instance=instance, resources=given, tags=tags)
        counts = held.execute("SELECT tariff_group, count(*) FROM loads GROUP BY 1").fetchall()
    assert dict(counts) == dict.fromkeys(ODD_GROUPS, 3 * 19 * 24)
    assert len(instance.get_materialized_partitions(dg.AssetKey("loads"))) == len(ODD_GROUPS)


@pytest.mark.project
def test_materialising_by_hand_waits_for_the_run_lock(tmp_path, instance):
    given = resources(str(write_small_project(tmp_path)))

    def is_waiting():
        logs = (instance.all_logs(run.run_id) for run in instance.get_runs())
        return any("waiting for it" in entry.user_message for entries in logs for entry in entries)

    with ThreadPoolExecutor(1) as thread:
        with Project(tmp_path).warehouse.lock("run"):
            run = thread.submit(dg.materialize, [assets_of(inputs)], instance=instance, resources=given)
            while not (run.done() or is_waiting()):
                time.sleep(0.1)
            assert not run.done()
            assert not Project(tmp_path).has_rows("customers")
        assert run.result().success
    assert Project(tmp_path).has_rows("customers")


def test_the_manuals_asset_reads_our_tables_and_writes_its_own(demo_copy, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text("utf-8")
    (demo_copy / "my_assets.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], "utf-8")
    monkeypatch.setenv("DR_PROJECT", str(demo_copy))
    own = runpy.run_path(str(demo_copy / "my_assets.py"))["defs"]
    assert own.resolve_implicit_global_asset_job_def().execute_in_process().success
    with duckdb.connect(demo_copy / "mine.duckdb") as mine:
        paid = mine.execute("SELECT sum(paid) FROM paid_by_group").fetchone()[0]
        assert mine.execute("SHOW TABLES").fetchall() == [("paid_by_group",)]
    assert paid == pytest.approx(query(demo_copy, "FROM payments")["amount"].sum())
    assert paid > 0


def test_a_range_whose_partitions_have_gone_fails_and_materialises_nothing(tmp_path, instance):
    given = resources(str(write_small_project(tmp_path)))
    assert dg.materialize([assets_of(inputs)], instance=instance, resources=given).success
    first, last = (partitions.to_key(Partition(group, "2024-03-spring")) for group in "ba")
    tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    with pytest.raises(dg.Failure, match="nothing was computed"):
        dg.materialize([assets_of(cleaning.cleaned_loads)], instance=instance, resources=given, tags=tags)
    assert instance.fetch_materializations(dg.AssetKey("loads"), 1).records == []
