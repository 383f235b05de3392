"""One Dagster multi-asset for each step: an asset for every table and model that the step writes."""

from collections.abc import Iterator
from contextlib import closing
from functools import cache
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from dr_assets.defs import partitions
from dr_assets.defs.resources import ComputeResource, ProjectResource
from dr_assets.defs.results import Results
from dr_assets.defs.specs import asset_spec, check_specs
from dr_assets.pipeline.execute import execute_all
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import Step
from dr_assets.store.parquet import DeclarationError

REFRESH_TAG = "dr/refresh"
"""Marks the runs of a refresh, which takes the steps in order."""


@cache
def assets_of(step: Step) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=step.name,
        description=step.description,
        specs=[asset_spec(step, output) for output in step.outputs],
        check_specs=check_specs(step),
    )
    def materialise(
        context: dg.AssetExecutionContext,
        project: ProjectResource,
        compute: ComputeResource,
        duckdb: DuckDBResource,
    ) -> Iterator[Any]:
        ledger = project.open()
        compute.apply(ledger.project)
        keys = list(context.partition_keys) if step.partitioned else [None]
        wanted = [partitions.from_key(key) if key else None for key in keys]
        outcomes = execute_all(ledger, step, wanted, context.run.run_id, REFRESH_TAG not in context.run.tags)
        results = Results(context, step, ledger.project.warehouse)
        try:
            with duckdb.get_connection() as connection, closing(outcomes):
                for partition, outcome in zip(wanted, outcomes, strict=True):
                    results.add(partition, outcome, connection)
        except DeclarationError as error:
            yield results.refusal(error)
            raise
        if "partitions" in step.writes:
            partitions.register(context.instance, Facts(ledger.project).partitions)
        yield from results.materialisations()

    return materialise
