"""What Dagster is told about a step before it runs: its assets, their dependencies and their checks."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import dagster as dg

from dr_assets.defs import partitions
from dr_assets.defs.inputs import keys_read_by
from dr_assets.pipeline.step import Step
from dr_assets.steps.registry import STEPS
from dr_assets.tables import TABLES

DECLARATION_CHECK = "matches_declaration"
BID_CHECK = "bid_without_warnings"
BID_TABLE = "next_bid"


@cache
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
        skippable=True,
        partitions_def=partitions.PARTITIONS if step.partitioned else None,
        deps=[
            dg.AssetDep(asset, partition_mapping=dg.AllPartitionMapping() if reach == "all" else None)
            for asset, reach in dependencies(step).items()
        ],
    )


@cache
def dependencies(step: Step) -> dict[dg.AssetKey, str]:
    """The assets that it rests on, each read `whole`, or in `all` partitions, or in the step's `own`."""
    # What a step learns from reaches it through the retraining policy, whose verdict is `training`.
    tables = dict.fromkeys([*step.inputs, *["training"] * bool(step.learns_from)])
    return dict.fromkeys(keys_read_by(step), "whole") | {
        asset_key(writer, name): ("own" if name in step.reads_own else "all")
        if writer.partitioned
        else "whole"
        for name in tables
        for writer in STEPS[: STEPS.index(step)]
        if name in writer.outputs and (step.study or not writer.study)
    }


def check_specs(step: Step) -> list[dg.AssetCheckSpec]:
    declared = "Columns, types, nulls, allowed values and the key are as declared."
    described = step.checks if isinstance(step.checks, Mapping) else {}
    checks = [(table, DECLARATION_CHECK, declared) for table in step.writes]
    checks += [(step.outputs[0], name, described.get(name, "")) for name in step.checks]
    if BID_TABLE in step.writes:
        checks.append((BID_TABLE, BID_CHECK, "The standing bid comes with no warning."))
    return [
        dg.AssetCheckSpec(name, asset=asset_key(step, output), description=text)
        for output, name, text in checks
    ]
