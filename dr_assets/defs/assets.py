"""One Dagster multi-asset for each step: an asset for every table and model that the step writes.

These run when someone materialises or backfills by hand. The `refresh` job reports on the same assets.
"""

from collections.abc import Iterator
from contextlib import closing
from functools import cache
from typing import Any

import dagster as dg
from dagster_duckdb import DuckDBResource

from dr_assets.defs import mirror, partitions, results
from dr_assets.defs.resources import ComputeResource, ProjectResource
from dr_assets.defs.specs import DECLARATION_CHECK, asset_key, asset_spec, check_specs
from dr_assets.pipeline.execute import execute_all
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.step import Step
from dr_assets.store.parquet import DeclarationError
from dr_assets.store.warehouse import fingerprint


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
        if not keys:
            raise dg.Failure("None of this run's partitions is registered any more, so nothing was computed.")
        wanted = [partitions.from_key(key) if key else None for key in keys]
        mirror.forget(context.instance, step)
        outcomes = execute_all(ledger, step, wanted, context.run.run_id, by_hand=True)
        try:
            with duckdb.get_connection() as connection, closing(outcomes):
                for key, partition, outcome in zip(keys, wanted, outcomes, strict=True):
                    for output in step.outputs:
                        metadata = results.contents(ledger, step, output, partition, connection)
                        metadata |= results.remarks(step, output, outcome)
                        context.add_asset_metadata(metadata, asset_key(step, output), key)
        except DeclarationError as error:
            yield dg.AssetCheckResult(
                **results.verdict(asset_key(step, error.table), DECLARATION_CHECK, str(error))
            )
            raise
        if "partitions" in step.writes:
            partitions.register(context.instance, Facts(ledger.project).partitions)
        checks = [dg.AssetCheckResult(**verdict) for verdict in results.check_results(ledger, step)]
        for output in step.outputs:
            asset = asset_key(step, output)
            versions = [results.data_version(ledger, step, output, partition) for partition in wanted]
            # Dagster takes one version for a range of partitions. The next refresh gives each its own.
            yield dg.MaterializeResult(
                asset_key=asset,
                data_version=dg.DataVersion(versions[0] if len(versions) == 1 else fingerprint(versions)),
                check_results=[check for check in checks if check.asset_key == asset],
            )

    return materialise
