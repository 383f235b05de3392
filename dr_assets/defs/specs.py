"""What Dagster is told about a step before it runs: its assets, their dependencies and their checks."""

from typing import Any

import dagster as dg

from dr_assets.defs import partitions
from dr_assets.pipeline.step import Step
from dr_assets.steps.registry import STEPS
from dr_assets.tables import TABLES

DECLARATION_CHECK = "matches_declaration"


def asset_key(step: Step, output: str) -> dg.AssetKey:
    """A table's name; where several steps add to the table, the later ones put their own name first."""
    first = next(each for each in STEPS if output in each.outputs)
    return dg.AssetKey(output if step is first and output != "metrics" else f"{step.name}__{output}")


def asset_spec(step: Step, output: str) -> dg.AssetSpec:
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


def check_specs(step: Step) -> list[dg.AssetCheckSpec]:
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
