"""What Dagster is told about a step once it has run: data versions, previews, charts, notes and checks."""

from typing import Any

import dagster as dg

from dr_assets.defs.specs import DECLARATION_CHECK, asset_key
from dr_assets.pipeline.context import Outcome
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import Step
from dr_assets.store.catalogue import parquet_source
from dr_assets.store.warehouse import Partition, Slot, slot_name
from dr_assets.tables import TABLES

NOTHING = "nothing"
"""The data version of what a project has no use for."""


def data_version(ledger: Ledger, step: Step, output: str, partition: Partition | None) -> str:
    """The digest that the receipts go by."""
    if output in step.models:
        return ledger.model_digest(output, partition) or NOTHING
    slot = ledger.project.warehouse.slot(output, slot_name(step.name, partition))
    return slot.digest if slot else NOTHING


def contents(
    ledger: Ledger, step: Step, output: str, partition: Partition | None, duckdb: Any
) -> dict[str, Any]:
    """A table's row count and first rows, as metadata."""
    if output in step.models:
        return {}
    slot = ledger.project.warehouse.slot(output, slot_name(step.name, partition))
    count = {"dagster/partition_row_count" if partition else "dagster/row_count": slot.rows if slot else 0}
    return {**count, "preview": _preview(output, slot, duckdb)} if slot and slot.rows else count


def _preview(table: str, slot: Slot, duckdb: Any) -> dg.MetadataValue:
    first = parquet_source(slot.path, max(slot.parts, key=lambda part: part.rows > 0).name)
    head = duckdb.execute(f"SELECT COLUMNS(*)::VARCHAR FROM (FROM {first} LIMIT 5)").fetchall()
    # Markdown is one string, where Dagster's table is an object for every row and column.
    names = TABLES[table].names
    rows = [names, ["---"] * len(names), *([_cell(value) for value in row] for row in head)]
    return dg.MetadataValue.md("\n".join(f"| {' | '.join(row)} |" for row in rows))


def _cell(value: str | None) -> str:
    """Text from a file must not become a link or an image."""
    return "".join(c if c.isalnum() or c in " .,:+-" else f"&#{ord(c)};" for c in (value or "")[:80])


def remarks(step: Step, output: str, outcome: Outcome, with_chart: bool = True) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    if with_chart and output in outcome.charts:
        from dr_assets.report.charts.style import data_uri

        metadata["chart"] = dg.MetadataValue.md(f"![{output}]({data_uri(outcome.charts[output]())})")
    if output == step.outputs[0] and outcome.notes:
        metadata["notes"] = "\n".join(outcome.notes)
    return metadata


def check_results(ledger: Ledger, step: Step) -> list[dict[str, Any]]:
    """The step's checks over all its partitions. Rows that break a declaration are never stored."""
    failed = ledger.failed_checks(step)
    return [
        *(verdict(asset_key(step, table), DECLARATION_CHECK, None) for table in step.writes),
        *(
            verdict(
                asset_key(step, step.outputs[0]),
                name,
                " ".join(each.sentence for each in failed if each.name == name),
                dg.AssetCheckSeverity.WARN,
            )
            for name in step.checks
        ),
    ]


def verdict(
    asset: dg.AssetKey, name: str, problem: str | None, severity: Any = dg.AssetCheckSeverity.ERROR
) -> dict[str, Any]:
    """The arguments of an `AssetCheckResult` or an `AssetCheckEvaluation`."""
    return {
        "asset_key": asset,
        "check_name": name,
        "passed": not problem,
        "description": problem or None,
        "severity": severity,
    }
