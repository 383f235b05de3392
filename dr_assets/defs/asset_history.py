"""Reading and adding to the events that Dagster keeps of our assets."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import dagster as dg
from dagster._core.definitions import data_version as tags
from dagster._core.events import (
    AssetMaterializationPlannedData,
    AssetObservationData,
    StepMaterializationData,
)

from dr_assets.defs.event_log import EventLog

_MATERIALISED = dg.DagsterEventType.ASSET_MATERIALIZATION


class AssetHistory:
    """New events belong to the given op's run, or to none. An unpartitioned asset has the one key None."""

    def __init__(self, instance: dg.DagsterInstance, context: dg.OpExecutionContext | None = None) -> None:
        self._instance, self._storage = instance, instance.event_log_storage
        self._run = (context.run.run_id, context.job_name, context.op.name) if context else ("", "", None)
        self._versions: dict[dg.AssetKey, dict[str | None, str]] = {}
        self._newest: dict[dg.AssetKey, Any] = {}

    def prefetch(self, assets: Sequence[dg.AssetKey]) -> None:
        """One query for these assets' newest materialisations, in place of one for each."""
        self._newest |= dict.fromkeys(assets)
        for record in self._instance.get_asset_records(assets):
            self._newest[record.asset_entry.asset_key] = record.asset_entry.last_materialization_record

    def versions(self, asset: dg.AssetKey, partitioned: bool) -> Mapping[str | None, str]:
        """The data version that Dagster has for each partition."""
        if asset not in self._versions:
            found: Mapping[Any, Mapping[str, str]] = {}
            if partitioned:
                found = self._storage.get_latest_tags_by_partition(
                    asset, _MATERIALISED, [tags.DATA_VERSION_TAG]
                )
            elif record := self._newest_record(asset):
                found = {None: record.event_log_entry.tags or {}}
            self._versions[asset] = {
                key: known.get(tags.DATA_VERSION_TAG, "") for key, known in found.items()
            }
        return self._versions[asset]

    def metadata(self, asset: dg.AssetKey, keys: Sequence[str | None]) -> dict[str | None, Mapping[str, Any]]:
        """What these partitions were last shown with."""
        if not keys:
            return {}
        if keys[0] is None:
            records = [self._newest_record(asset)]
        else:
            newest = self._storage.get_latest_storage_id_by_partition(asset, _MATERIALISED)
            wanted = dg.AssetRecordsFilter(asset, storage_ids=[newest[str(key)] for key in keys])
            records = list(self._instance.fetch_materializations(wanted, len(keys)).records)
        return {record.partition_key: record.asset_materialization.metadata for record in records}

    def provenance(self, code_version: str, inputs: Mapping[dg.AssetKey, str]) -> dict[str, str]:
        """The tags from which Dagster works out "Unsynced": these inputs, as they stand now."""
        found = {tags.CODE_VERSION_TAG: code_version}
        for asset, version in inputs.items():
            record = self._newest_record(asset)
            found[tags.get_input_data_version_tag(asset)] = version
            found[tags.get_input_event_pointer_tag(asset)] = (
                str(record.storage_id) if record else tags.NULL_EVENT_POINTER
            )
        return found

    def materialised(
        self,
        asset: dg.AssetKey,
        key: dg.MultiPartitionKey | None,
        version: str,
        provenance: Mapping[str, str],
        **shown: Any,
    ) -> None:
        dimensions = key.keys_by_dimension if key else {}
        labels = {f"dagster/partition/{name}": value for name, value in dimensions.items()}
        event = dg.AssetMaterialization(
            asset, partition=key, tags={**provenance, **labels, **_version_tags(version)}, **shown
        )
        self._report(_MATERIALISED, StepMaterializationData(event))
        self._now_at(asset, key, version)

    def observed(self, asset: dg.AssetKey, version: str) -> None:
        event = dg.AssetObservation(asset, tags=_version_tags(version))
        self._report(dg.DagsterEventType.ASSET_OBSERVATION, AssetObservationData(event))
        self._now_at(asset, None, version)

    def checked(self, verdict: Mapping[str, Any]) -> None:
        self._report(dg.DagsterEventType.ASSET_CHECK_EVALUATION, dg.AssetCheckEvaluation(**verdict))

    def attempted(self, asset: dg.AssetKey, key: str | None) -> None:
        """Dagster shows an asset as failed when a run that planned it fails without it."""
        planned = dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED
        self._report(planned, AssetMaterializationPlannedData(asset, key))

    def batch(self) -> AbstractContextManager[Any]:
        return self._storage.one_transaction() if isinstance(self._storage, EventLog) else nullcontext()

    def _now_at(self, asset: dg.AssetKey, key: str | None, version: str) -> None:
        self.versions(asset, partitioned=key is not None)
        self._versions[asset][key] = version
        self._newest.pop(asset, None)

    def _newest_record(self, asset: dg.AssetKey) -> Any:
        if asset not in self._newest:
            external = len(asset.path) > 1
            fetch = self._instance.fetch_observations if external else self._instance.fetch_materializations
            self._newest[asset] = next(iter(fetch(asset, limit=1).records), None)
        return self._newest[asset]

    def _report(self, kind: dg.DagsterEventType, data: Any) -> None:
        run_id, job, op = self._run
        event = dg.DagsterEvent(kind.value, job, event_specific_data=data, step_key=op)
        self._instance.report_dagster_event(event, run_id)


def _version_tags(version: str) -> dict[str, str]:
    return {tags.DATA_VERSION_TAG: version, tags.DATA_VERSION_IS_USER_PROVIDED_TAG: "true"}
