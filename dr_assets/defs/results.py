"""What Dagster is told about a step once it has run: previews, charts, notes and the checks' results."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import dagster as dg

from dr_assets.defs import partitions
from dr_assets.defs.specs import DECLARATION_CHECK, asset_key, check_specs
from dr_assets.pipeline.context import Outcome
from dr_assets.pipeline.step import Step
from dr_assets.store.catalogue import parquet_source
from dr_assets.store.parquet import DeclarationError
from dr_assets.store.warehouse import Partition, Slot, Warehouse, slot_name
from dr_assets.tables import TABLES


class Results:
    """Gathers them over the partitions of one run."""

    def __init__(self, context: dg.AssetExecutionContext, step: Step, warehouse: Warehouse) -> None:
        self._context, self._step, self._warehouse = context, step, warehouse
        self._problems: dict[tuple[dg.AssetKey, str], list[str]] = defaultdict(list)

    def add(self, partition: Partition | None, outcome: Outcome, connection: Any) -> None:
        step, key = self._step, partitions.to_key(partition) if partition else None
        for output in step.outputs:
            asset, metadata = asset_key(step, output), _remarks(step, output, outcome)
            if slot := self._warehouse.slot(output, slot_name(step.name, partition)):
                rows, metadata["preview"] = _preview(output, slot, connection)
                metadata["dagster/partition_row_count" if key else "dagster/row_count"] = rows
                # They were checked before they were stored; this confirms that DuckDB finds them.
                if rows != slot.rows:
                    self._problems[asset, DECLARATION_CHECK].append("Rows are missing.")
            self._context.add_asset_metadata(metadata, asset, key)
        for name, problem in outcome.warnings.items():
            if problem:
                self._problems[asset_key(step, step.outputs[0]), name].append(problem)

    def refusal(self, error: DeclarationError) -> dg.AssetCheckResult:
        return _check(asset_key(self._step, error.table), DECLARATION_CHECK, [str(error)])

    def materialisations(self) -> Iterator[Any]:
        specs = check_specs(self._step)
        for asset in (asset_key(self._step, output) for output in self._step.outputs):
            names = [spec.name for spec in specs if spec.asset_key == asset]
            checks = [_check(asset, name, self._problems[asset, name]) for name in names]
            yield dg.MaterializeResult(asset_key=asset, check_results=checks)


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
