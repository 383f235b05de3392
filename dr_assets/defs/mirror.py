"""Keeping Dagster's picture of the assets in step with the receipts.

Dagster calls an asset unsynced when any table that it reads has changed. The receipts know which rows it
read, so where they find it fresh, Dagster is told that it stands. A partition that does not apply is
reported as empty, since Dagster would otherwise show it as missing.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from dr_assets.defs import partitions, results
from dr_assets.defs.asset_history import AssetHistory
from dr_assets.defs.inputs import observe_inputs
from dr_assets.defs.specs import asset_key, dependencies
from dr_assets.pipeline.context import Outcome
from dr_assets.pipeline.plan import applies
from dr_assets.pipeline.project import Facts
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import Step
from dr_assets.store.warehouse import Partition, fingerprint

_TOLD = "dr/told/{}"


def forget(instance: dg.DagsterInstance, step: Step) -> None:
    """The next refresh then tells Dagster about all of this step's partitions again."""
    instance.daemon_cursor_storage.set_cursor_values({_TOLD.format(step.name): "{}"})


class Mirror:
    """Give it every step in running order. `duckdb` is a connection, for the previews.

    With `hurried`, someone is waiting, so only fits, studies and an asset's first results get a chart.
    """

    def __init__(self, context: dg.OpExecutionContext, ledger: Ledger, duckdb: Any, hurried: bool) -> None:
        self._hurried = hurried
        self._instance, self._ledger, self._duckdb = context.instance, ledger, duckdb
        self.history = AssetHistory(context.instance, context)
        names = {_TOLD.format(step.name) for step in ledger.steps}
        self._told = self._instance.daemon_cursor_storage.get_cursor_values(names)
        self._facts = Facts(ledger.project)
        self._grid: list[Partition] = []
        self.history.prefetch([asset_key(step, output) for step in ledger.steps for output in step.outputs])
        observe_inputs(self.history, ledger.project)

    def tell(self, step: Step, outcomes: Mapping[Partition | None, Outcome], refreshed: bool) -> None:
        """Report what the step made, and confirm what stands. `refreshed` says that none of it is stale."""
        if outcomes:
            self._facts = self._facts.after(step.writes)
        if "partitions" in step.writes:
            self._grid = partitions.register(self._instance, self._facts.partitions)
        told = json.loads(self._told.get(_TOLD.format(step.name), "{}"))
        every: Sequence[Partition | None] = self._grid if step.partitioned else [None]
        inputs, states, due = self._inputs(step, every), {}, []
        for partition in every:
            name, state = str(_key(partition)), _state(step, inputs[partition])
            if partition in outcomes or told.get(name) != state or not self._is_shown(step, partition):
                if not (refreshed or self._stands(step, partition, name in told)):
                    states[name] = told.get(name)
                    continue
                due.append(partition)
            states[name] = state
        if due:
            self._report(step, {partition: inputs[partition] for partition in due}, outcomes)
            known = json.dumps({name: state for name, state in states.items() if state})
            self._instance.daemon_cursor_storage.set_cursor_values({_TOLD.format(step.name): known})

    def failed(self, step: Step, unfinished: Sequence[Partition | None]) -> None:
        forget(self._instance, step)
        for output in step.outputs:
            for partition in unfinished:
                self.history.attempted(asset_key(step, output), _key(partition))

    def _inputs(self, step: Step, every: Sequence[Partition | None]) -> dict[Any, dict[dg.AssetKey, str]]:
        """For each partition, the data versions that Dagster has for what it rests on."""
        inputs: dict[Any, dict[dg.AssetKey, str]] = {partition: {} for partition in every}
        for asset, reach in dependencies(step).items():
            known = self.history.versions(asset, partitioned=reach != "whole")
            pooled = fingerprint([known.get(_key(each)) for each in self._grid]) if reach == "all" else None
            for partition in every:
                own = _key(partition) if reach == "own" else None
                inputs[partition][asset] = pooled or known.get(own, "NULL")
        return inputs

    def _is_shown(self, step: Step, partition: Partition | None) -> bool:
        return all(self._shows(step, output, partition) for output in step.outputs)

    def _shows(self, step: Step, output: str, partition: Partition | None) -> bool:
        known = self.history.versions(asset_key(step, output), step.partitioned).get(_key(partition))
        return known == results.data_version(self._ledger, step, output, partition)

    def _stands(self, step: Step, partition: Partition | None, was_told: bool) -> bool:
        """For a step that this refresh left alone."""
        if self._ledger.is_fresh(step, partition):
            return True
        return (
            was_told
            and not self._ledger.is_stored(step, partition)
            and self._why_empty(step, partition) != ""
        )

    def _why_empty(self, step: Step, partition: Partition | None) -> str:
        if lack := self._facts.answer(step.needs):
            return f"Empty: it needs {lack}."
        if not applies(self._facts, step, partition):
            return "Empty: it does not apply to this tariff group and season."
        return "Empty: `dr run --study` makes it." if step.study else ""

    def _report(
        self,
        step: Step,
        due: Mapping[Partition | None, Mapping[dg.AssetKey, str]],
        outcomes: Mapping[Partition | None, Outcome],
    ) -> None:
        shown = {output: self._shown(step, output, list(due), outcomes) for output in step.outputs}
        provenance = {
            each: self.history.provenance(str(step.version), inputs) for each, inputs in due.items()
        }
        with self.history.batch():
            for output in step.outputs:
                for partition in due:
                    version = results.data_version(self._ledger, step, output, partition)
                    self.history.materialised(
                        asset_key(step, output),
                        _key(partition),
                        version,
                        provenance[partition],
                        **shown[output][partition],
                    )
            for verdict in results.check_results(self._ledger, step):
                self.history.checked(verdict)

    def _shown(
        self,
        step: Step,
        output: str,
        due: list[Partition | None],
        outcomes: Mapping[Partition | None, Outcome],
    ) -> dict[Partition | None, dict[str, Any]]:
        """Each partition's description and metadata."""
        stored = [each for each in due if each in outcomes or self._ledger.is_stored(step, each)]
        same = [each for each in stored if each not in outcomes and self._shows(step, output, each)]
        before = self.history.metadata(asset_key(step, output), [_key(each) for each in same])
        # A chart takes longer than most partitions do, so only each group's newest has one.
        drawn = [each for each, outcome in outcomes.items() if each and output in outcome.charts]
        charted = [None, *{each.group: each for each in sorted(drawn)}.values()]
        if self._hurried and not (step.learns_from or step.study):
            known = self.history.versions(asset_key(step, output), step.partitioned).values()
            charted = charted if set(known) <= {results.NOTHING} else []
        shown: dict[Partition | None, dict[str, Any]] = {}
        for partition in due:
            if partition in same:
                description = "Not recomputed: its receipt still holds."
                shown[partition] = {"description": description, "metadata": before[_key(partition)]}
                continue
            metadata = results.contents(self._ledger, step, output, partition, self._duckdb)
            if partition in outcomes:
                metadata |= results.remarks(step, output, outcomes[partition], partition in charted)
            description = "" if partition in stored else self._why_empty(step, partition)
            shown[partition] = {"description": description or None, "metadata": metadata}
        return shown


def _state(step: Step, inputs: Mapping[dg.AssetKey, str]) -> str:
    return fingerprint([step.version, {asset.to_user_string(): version for asset, version in inputs.items()}])


def _key(partition: Partition | None) -> dg.MultiPartitionKey | None:
    return partitions.to_key(partition) if partition else None
