"""What an asset shows once its step has run: rows, previews, models, charts, notes and checks."""

from collections.abc import Mapping
from typing import Any

import dagster as dg

from dr_assets.defs.history import last_shown
from dr_assets.defs.resources import Session
from dr_assets.defs.specs import BID_CHECK, BID_TABLE, DECLARATION_CHECK, asset_key
from dr_assets.pipeline.base_context import Outcome
from dr_assets.pipeline.receipts import Ledger, registered_name
from dr_assets.pipeline.step import Step
from dr_assets.pipeline.summary import NOTHING, digest, why_not_computed
from dr_assets.store.mlflow_links import model_summary
from dr_assets.store.previews import preview
from dr_assets.store.warehouse import Partition, slot_name

_DIGEST = "digest"


def metadata(
    instance: dg.DagsterInstance,
    session: Session,
    step: Step,
    output: str,
    outcomes: Mapping[Partition | None, Outcome | None],
) -> dict[Partition | None, dict[str, Any]]:
    """For each of the run's partitions. One that was not computed has no outcome."""
    ledger = session.refresh.ledger
    looks_back = any(outcome is None or output in outcome.charts for outcome in outcomes.values())
    before = last_shown(instance, asset_key(step, output), outcomes) if looks_back else {}
    digests = {each: known[_DIGEST].value for each, known in before.items() if _DIGEST in known}
    # A chart takes longer than most partitions do, so only each group's newest has one.
    drawn = [each for each, outcome in outcomes.items() if each and outcome and output in outcome.charts]
    charted = [None, *{each.group: each for each in sorted(drawn)}.values()]
    if session.attended and not (step.learns_from or step.study) and set(digests.values()) - {NOTHING}:
        charted = []
    shown = {}
    for partition, outcome in outcomes.items():
        now = digest(ledger, step, output, partition)
        if outcome is None and digests.get(partition) == now:
            found = dict(before[partition])
        else:
            found = {_DIGEST: now, **_contents(ledger, step, output, partition)}
        if outcome:
            found |= _remarks(step, output, outcome, partition in charted)
        else:
            found["status"] = why_not_computed(session.refresh.facts, step, partition, now)
        shown[partition] = found
    if output in step.writes:
        warehouse = ledger.project.warehouse
        slots = (warehouse.slot(output, name) for name in ledger.slots(step))
        rows = sum(slot.rows for slot in slots if slot)
        for found in shown.values():
            found["dagster/row_count"] = rows
    return shown


def _contents(ledger: Ledger, step: Step, output: str, partition: Partition | None) -> dict[str, Any]:
    if output in step.models:
        return _model(ledger, output, partition)
    slot = ledger.project.warehouse.slot(output, slot_name(step.name, partition))
    count = {"dagster/partition_row_count": slot.rows if slot else 0} if partition else {}
    # Markdown is one string, where Dagster's table is an object for every row and column.
    return {**count, "preview": dg.MetadataValue.md(preview(output, slot))} if slot and slot.rows else count


def _model(ledger: Ledger, model: str, partition: Partition | None) -> dict[str, Any]:
    """Of the version that is served."""
    fitted = ledger.model_digest(model, partition)
    served = model_summary(ledger.project.tracker, registered_name(model, partition)) if fitted else None
    if served is None:
        return {}
    shown: dict[str, Any] = {"version": served.version, "training_size": served.training_size}
    shown |= {served.score_name or "score": served.score, "mlflow": dg.MetadataValue.url(served.link)}
    return {name: value for name, value in shown.items() if value is not None}


def _remarks(step: Step, output: str, outcome: Outcome, with_chart: bool) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    if with_chart and output in outcome.charts:
        from dr_assets.report.charts.style import data_uri

        shown["chart"] = dg.MetadataValue.md(f"![{output}]({data_uri(outcome.charts[output]())})")
    if output == step.outputs[0] and outcome.notes:
        shown["notes"] = "\n".join(outcome.notes)
    return shown


def check_results(ledger: Ledger, step: Step) -> list[dg.AssetCheckResult]:
    """The step's checks over all its partitions. Rows that break a declaration are never stored."""
    failed = ledger.failed_checks(step)
    found = [check_result(step, table, DECLARATION_CHECK, "") for table in step.writes]
    for name in step.checks:
        problem = " ".join(each.sentence for each in failed if each.name == name)
        found.append(check_result(step, step.outputs[0], name, problem))
    if BID_TABLE in step.writes:
        warnings = ledger.project.read(BID_TABLE)["warnings"].dropna()
        found.append(check_result(step, BID_TABLE, BID_CHECK, " ".join("\n".join(warnings).splitlines())))
    return found


def check_result(step: Step, output: str, name: str, problem: str) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=asset_key(step, output),
        check_name=name,
        passed=not problem,
        description=problem or None,
        severity=dg.AssetCheckSeverity.ERROR if name == DECLARATION_CHECK else dg.AssetCheckSeverity.WARN,
    )
