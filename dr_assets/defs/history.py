"""What Dagster has on record of the assets, and where that falls behind the receipts."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import dagster as dg

from dr_assets.defs import partitions
from dr_assets.defs.specs import asset_key, dependencies
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import Step
from dr_assets.pipeline.summary import receipt_mark
from dr_assets.store.warehouse import Partition

RECEIPT = "receipt"


def last_shown(
    instance: dg.DagsterInstance, asset: dg.AssetKey, wanted: Collection[Partition | None]
) -> dict[Partition | None, Mapping[str, Any]]:
    """The metadata of the newest materialisation of each of these partitions that has one."""
    missing = {each and str(partitions.to_key(each)): each for each in wanted}
    found = {}
    while missing:
        only = dg.AssetRecordsFilter(asset, asset_partitions=list(filter(None, missing)) or None)
        before = len(missing)
        records: Any = instance.fetch_materializations(only, limit=before).records
        for record in records:
            if record.partition_key in missing:
                found[missing.pop(record.partition_key)] = record.asset_materialization.metadata
        if len(missing) == before:
            break
    return found


class History:
    """The record as it stands. `observed` gives the place in the event log of each input's last change."""

    def __init__(
        self, instance: dg.DagsterInstance, ledger: Ledger, observed: Mapping[dg.AssetKey, int]
    ) -> None:
        self._instance = instance
        self._ledger = ledger
        entries: list[Any] = [record.asset_entry for record in instance.get_asset_records()]
        self._entries = {entry.asset_key: entry for entry in entries if entry.last_materialization_record}
        self._places = dict(observed)
        for asset, entry in self._entries.items():
            self._places[asset] = entry.last_materialization_record.storage_id

    def behind(self, step: Step, grid: Sequence[Partition]) -> list[Partition | None]:
        """The partitions that Dagster lacks, shows as failed, or knows from before a change.

        That follows a wipe, a failed run, a moved champion, or a closing, which runs steps without Dagster.
        """
        every: list[Partition | None] = list(grid) if step.partitioned else [None]
        assets = [asset_key(step, output) for output in step.outputs]
        if not all(asset in self._entries for asset in assets):
            return every
        entry = self._entries[assets[0]]
        newest = entry.last_materialization_record
        # A later run set out to materialise it, and did not.
        abandoned = entry.last_run_id != newest.run_id
        if step.partitioned:
            shown = last_shown(self._instance, assets[0], every)
            if abandoned:
                keys = [partitions.to_key(each) for each in grid]
                found = self._instance.get_status_by_partition(assets[0], keys, partitions.PARTITIONS) or {}
                failed = [key for key, status in found.items() if status and status.name == "FAILED"]
                shown = {each: shown[each] for each in set(shown) - set(map(partitions.from_key, failed))}
        elif abandoned or any(self._places.get(each, 0) > newest.storage_id for each in dependencies(step)):
            return every
        else:
            shown = {None: newest.asset_materialization.metadata}
        marks = {each: metadata[RECEIPT].value for each, metadata in shown.items() if RECEIPT in metadata}
        return [each for each in every if marks.get(each) != receipt_mark(self._ledger, step, each)]
