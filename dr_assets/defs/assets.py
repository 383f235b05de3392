"""One Dagster multi-asset for each step: an asset for every table and model that the step writes."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from dr_assets.defs import partitions
from dr_assets.defs.resources import ComputeResource, ProjectResource
from dr_assets.pipeline.context import Outcome
from dr_assets.pipeline.execute import execute_all
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import Step
from dr_assets.steps.registry import STEPS
from dr_assets.store.catalogue import parquet_source
from dr_assets.store.parquet import DeclarationError
from dr_assets.store.warehouse import Slot, slot_name
from dr_assets.tables import TABLES

DECLARATION_CHECK = "matches_declaration"
REFRESH_TAG = "dr/refresh"
"""Marks the runs of a refresh, which takes the steps in order."""


def asset_key(step: Step, output: str) -> dg.AssetKey:
    """A table's name; where several steps add to the table, the later ones put their own name first."""
    first = next(each for each in STEPS if output in each.outputs)
    return dg.AssetKey(output if step is first and output != "metrics" else f"{step.name}__{output}")


@cache
def assets_of(step: Step) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=step.name,
        description=step.description,
        specs=[_spec(step, output) for output in step.outputs],
        check_specs=_check_specs(step),
    )
    def materialise(
        context: dg.AssetExecutionContext,
        project: ProjectResource,
        compute: ComputeResource,
        duckdb: DuckDBResource,
    ) -> Iterator[Any]:
        ledger = project.open()
        compute.apply(ledger.project)
        problems: dict[tuple[dg.AssetKey, str], list[str]] = defaultdict(list)
        keys = list(context.partition_keys) if step.partitioned else [None]
        wanted = [partitions.from_key(key) if key else None for key in keys]
        outcomes = execute_all(ledger, step, wanted, context.run.run_id, REFRESH_TAG not in context.run.tags)
        try:
            with duckdb.get_connection() as connection, closing(outcomes):
                for key, partition, outcome in zip(keys, wanted, outcomes, strict=True):
                    for output in step.outputs:
                        slot = ledger.project.warehouse.slot(output, slot_name(step.name, partition))
                        asset, metadata = asset_key(step, output), _remarks(step, output, outcome)
                        if slot:
                            rows, metadata["preview"] = _preview(output, slot, connection)
                            metadata["dagster/partition_row_count" if key else "dagster/row_count"] = rows
                            # They were checked before they were stored; this confirms that DuckDB finds them.
                            problems[asset, DECLARATION_CHECK] += ["Rows are missing."] * (rows != slot.rows)
                        context.add_asset_metadata(metadata, asset, key)
                    for name, problem in outcome.warnings.items():
                        problems[asset_key(step, step.outputs[0]), name] += [problem] if problem else []
        except DeclarationError as error:
            yield _check(asset_key(step, error.table), DECLARATION_CHECK, [str(error)])
            raise
        if "partitions" in step.writes:
            partitions.register(context.instance, Facts(ledger.project).partitions)
        for asset in (asset_key(step, output) for output in step.outputs):
            names = [spec.name for spec in _check_specs(step) if spec.asset_key == asset]
            checks = [_check(asset, name, problems[asset, name]) for name in names]
            yield dg.MaterializeResult(asset_key=asset, check_results=checks)

    return materialise


def _spec(step: Step, output: str) -> dg.AssetSpec:
    table = TABLES.get(output)
    summary = table.description if table else "A model in the MLflow registry."
    metadata: dict[str, Any] = {}
    if table:
        metadata["dagster/table_name"] = table.name
        metadata["dagster/column_schema"] = dg.TableSchema(
            [
                dg.TableColumn(c.name, c.type, c.description, dg.TableColumnConstraints(nullable=c.nullable))
                for c in table.columns
            ]
        )
    return dg.AssetSpec(
        asset_key(step, output),
        description=f"{summary}\n\n{step.description}",
        group_name=step.group,
        kinds={"duckdb", "parquet"} if table else {"mlflow"},
        tags={"study": ""} if step.study else {},
        code_version=str(step.version),
        metadata=metadata,
        partitions_def=partitions.PARTITIONS if step.partitioned else None,
        deps=_dependencies(step),
    )


def _dependencies(step: Step) -> list[dg.AssetDep]:
    return [
        dg.AssetDep(
            asset_key(writer, name),
            partition_mapping=dg.AllPartitionMapping()
            if writer.partitioned and name not in step.reads_own
            else None,
        )
        for name in dict.fromkeys(step.inputs)
        for writer in STEPS[: STEPS.index(step)]
        if name in writer.outputs and (step.study or not writer.study)
    ]


def _check_specs(step: Step) -> list[dg.AssetCheckSpec]:
    declared = "Columns, types, nulls, allowed values and the key are as declared."
    return [
        *(
            dg.AssetCheckSpec(
                DECLARATION_CHECK, asset=asset_key(step, table), description=declared, blocking=True
            )
            for table in step.writes
        ),
        *(dg.AssetCheckSpec(name, asset=asset_key(step, step.outputs[0])) for name in step.checks),
    ]


def _check(asset: dg.AssetKey, name: str, problems: list[str]) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=asset,
        check_name=name,
        passed=not problems,
        description=" ".join(problems) or None,
        severity=dg.AssetCheckSeverity.ERROR if name == DECLARATION_CHECK else dg.AssetCheckSeverity.WARN,
    )


def _preview(table: str, slot: Slot, connection: Any) -> tuple[int, dg.MetadataValue]:
    (rows,) = connection.execute(f"SELECT count(*) FROM {parquet_source(slot.path, '*.parquet')}").fetchone()
    first = parquet_source(slot.path, max(slot.parts, key=lambda part: part.rows > 0).name)
    head = connection.execute(f"SELECT COLUMNS(*)::VARCHAR FROM (FROM {first} LIMIT 5)").fetchall()
    names = TABLES[table].names
    records = [dg.TableRecord(dict(zip(names, row, strict=True))) for row in head]
    return rows, dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(name) for name in names]))


def _remarks(step: Step, output: str, outcome: Outcome) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    if output in outcome.charts:
        from dr_assets.report.charts.style import data_uri

        metadata["chart"] = dg.MetadataValue.md(f"![{output}]({data_uri(outcome.charts[output]())})")
    if output == step.outputs[0] and outcome.notes:
        metadata["notes"] = "\n".join(outcome.notes)
    return metadata
