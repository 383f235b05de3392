"""What there is to say of a step: what it has stored, what its run came to, or why it did not run."""

from collections.abc import Mapping

from dr_assets.evaluation.checks import FailedCheck
from dr_assets.pipeline.base_context import Outcome
from dr_assets.pipeline.plan import applies
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import Step
from dr_assets.store.warehouse import Partition, fingerprint, slot_name

NOTHING = "nothing"
"""The digest of what a project has no use for."""


def digest(ledger: Ledger, step: Step, output: str, partition: Partition | None) -> str:
    """What the receipts know a table's rows or a model by."""
    if output in step.models:
        return ledger.model_digest(output, partition) or NOTHING
    slot = ledger.project.warehouse.slot(output, slot_name(step.name, partition))
    return slot.digest if slot else NOTHING


def receipt_mark(ledger: Ledger, step: Step, partition: Partition | None) -> str:
    """Changes with the step's version, its outputs and its warnings."""
    receipt = ledger.load(slot_name(step.name, partition))
    digests = [digest(ledger, step, output, partition) for output in step.outputs]
    return fingerprint([step.version, digests, receipt and receipt.checks])


def lines_of(step: Step, outcomes: Mapping[Partition | None, Outcome], seconds: float) -> str:
    """A line for the step, and one for each different note and warning."""
    count = f" ({len(outcomes)} partition{'s' * (len(outcomes) > 1)})" if step.partitioned else ""
    remarks = [note for outcome in outcomes.values() for note in outcome.notes]
    remarks += [
        str(FailedCheck(name, problem, step.group))
        for outcome in outcomes.values()
        for name, problem in outcome.warnings.items()
        if problem
    ]
    lines = [f"{step.group}: {step.name}{count}, {seconds:.1f} s"]
    lines += [f"  {remark}" for remark in dict.fromkeys(remarks)]
    return "\n".join(lines)


def why_not_computed(facts: Facts, step: Step, partition: Partition | None, stored: str) -> str:
    """`stored` is the digest of the output in question."""
    if lack := facts.answer(step.needs):
        return f"Empty: it needs {lack}."
    if not applies(facts, step, partition):
        return "Empty: it does not apply to this tariff group and season."
    if step.study and stored == NOTHING:
        return "Empty: `dr run --study` makes it."
    return "Not recomputed: its receipt still holds."
