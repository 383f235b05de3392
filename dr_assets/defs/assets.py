"""One Dagster multi-asset for each step: an asset for every table and model that the step writes."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from dr_assets.defs import partitions
from dr_assets.defs.resources import ComputeResource, ProjectResource
from dr_assets.pipeline.context import Outcome
from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import Step
from dr_assets.steps.registry import STEPS
from dr_assets.store.catalogue import parquet_source
from dr_assets.store.parquet import DeclarationError
from dr_assets.store.warehouse import Slot, slot_name
from dr_assets.tables import TABLES

DECLARATION_CHECK = "matches_declaration"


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
        partition = partitions.from_key(context.partition_key) if step.partitioned else None
        try:
            outcome = execute(ledger, step, partition, context.run.run_id)
        except DeclarationError as error:
            key = asset_key(step, error.table)
            yield dg.AssetCheckResult(
                passed=False, asset_key=key, check_name=DECLARATION_CHECK, description=str(error)
            )
            raise
        if "partitions" in step.writes:
            partitions.register(context.instance, Facts(ledger.project).partitions)
        with duckdb.get_connection() as connection:
            for output in step.outputs:
                slot = ledger.project.warehouse.slot(output, slot_name(step.name, partition))
                yield _result(step, output, outcome, slot, connection)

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


def _result(
    step: Step, output: str, outcome: Outcome, slot: Slot | None, connection: Any
) -> dg.MaterializeResult:
    metadata: dict[str, Any] = {}
    key, checks = asset_key(step, output), []
    if slot:
        source = parquet_source(slot.path, "*.parquet")
        (rows,) = connection.execute(f"SELECT count(*) FROM {source}").fetchone()
        head = connection.execute(f"SELECT COLUMNS(*)::VARCHAR FROM {source} LIMIT 5").fetchall()
        names = TABLES[output].names
        metadata["dagster/partition_row_count" if slot.partition else "dagster/row_count"] = rows
        metadata["preview"] = dg.MetadataValue.table(
            [dg.TableRecord(dict(zip(names, row, strict=True))) for row in head],
            dg.TableSchema([dg.TableColumn(name) for name in names]),
        )
        # The rows were checked before they were stored; this confirms that DuckDB finds them all.
        checks.append(
            dg.AssetCheckResult(asset_key=key, check_name=DECLARATION_CHECK, passed=rows == slot.rows)
        )
    if output in outcome.charts:
        from dr_assets.report.charts.style import data_uri

        metadata["chart"] = dg.MetadataValue.md(f"![{output}]({data_uri(outcome.charts[output]())})")
    if output == step.outputs[0]:
        if outcome.notes:
            metadata["notes"] = "\n".join(outcome.notes)
        for name in step.checks:
            problem = outcome.warnings.get(name)
            checks.append(
                dg.AssetCheckResult(
                    asset_key=key,
                    check_name=name,
                    passed=not problem,
                    description=problem,
                    severity=dg.AssetCheckSeverity.WARN,
                )
            )
    return dg.MaterializeResult(
        asset_key=key,
        metadata=metadata,
        check_results=checks,
        data_version=dg.DataVersion(slot.digest) if slot else None,
    )
