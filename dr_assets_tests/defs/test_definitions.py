import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dagster as dg
import duckdb
import pytest

from dr_assets import query
from dr_assets.definitions import defs
from dr_assets.defs import partitions
from dr_assets.defs.assets import assets_of
from dr_assets.defs.automation import hourly_backfill, inputs_changed
from dr_assets.defs.refresh import refresh_job
from dr_assets.defs.resources import resources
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
    checked = {check.asset_key for check in CHECKS if check.blocking}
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


@pytest.mark.project
def test_the_schedule_and_the_sensor_backfill_until_nothing_is_stale(tmp_path, instance):
    given = resources(str(write_small_project(tmp_path, groups=ODD_GROUPS[:2], first="2024-03-01")))

    def tick():
        return hourly_backfill(dg.build_schedule_context(instance, resources=given))

    def sense(context):
        return [inputs_changed(context) for _ in range(2)]

    assert isinstance(tick(), dg.RunRequest)
    assert refresh_job.execute_in_process(instance=instance, resources=given).success
    with pytest.raises(dg.Failure, match="The newest reading ends at 2024-03-20"):
        tick()
    done = instance.get_materialized_partitions(dg.AssetKey("capacity_forecasts"))
    assert {partitions.from_key(key) for key in done} == {
        Partition(g, "2024-03-spring") for g in ODD_GROUPS[:2]
    }
    assert set(query(tmp_path, "FROM capacity_forecasts")["calibration"]) == {"uncalibrated"}
    assert len(query(tmp_path, "FROM next_bid")) == 1
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "DROP TABLE" in report
    assert ODD_GROUPS[1] not in report

    with dg.build_sensor_context(instance, resources=given) as context:
        assert all(isinstance(answer, dg.SkipReason) for answer in sense(context))
        (tmp_path / "readings-1.csv").unlink()
        waiting, request = sense(context)
    assert isinstance(waiting, dg.SkipReason)
    assert isinstance(request, dg.RunRequest)


@pytest.mark.project
def test_a_parallel_backfill_of_oddly_named_groups_succeeds_while_the_catalogue_is_held(tmp_path, instance):
    given = resources(str(write_small_project(tmp_path, groups=ODD_GROUPS, first="2024-03-01")))
    assert dg.materialize([assets_of(inputs)], instance=instance, resources=given).success
    keys = partitions.PARTITIONS.get_partition_keys(dynamic_partitions_store=instance)

    def materialise(key):
        command = ["asset", "materialize", "-m", "dr_assets.definitions", "--partition", key]
        selection = ["--select", ",".join(cleaning.cleaned_loads.writes)]
        return subprocess.run(
            [sys.executable, "-m", "dagster", *command, *selection], cwd=tmp_path, capture_output=True
        )

    with duckdb.connect(tmp_path / "data" / "warehouse.duckdb") as held, ThreadPoolExecutor(3) as pool:
        assert [run.returncode for run in pool.map(materialise, keys)] == [0] * len(ODD_GROUPS)
        counts = held.execute("SELECT tariff_group, count(*) FROM loads GROUP BY 1").fetchall()
    assert dict(counts) == dict.fromkeys(ODD_GROUPS, 3 * 19 * 24)
    assert len(instance.get_materialized_partitions(dg.AssetKey("loads"))) == len(ODD_GROUPS)


def test_a_range_whose_partitions_have_gone_fails_and_materialises_nothing(tmp_path, instance):
    given = resources(str(write_small_project(tmp_path)))
    assert dg.materialize([assets_of(inputs)], instance=instance, resources=given).success
    first, last = (partitions.to_key(Partition(group, "2024-03-spring")) for group in "ba")
    tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    with pytest.raises(dg.Failure, match="nothing was computed"):
        dg.materialize([assets_of(cleaning.cleaned_loads)], instance=instance, resources=given, tags=tags)
    assert instance.fetch_materializations(dg.AssetKey("loads"), 1).records == []
