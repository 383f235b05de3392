"""What Dagster's UI shows of a project, asked of its GraphQL API in this process."""

import json
import time
import warnings
from contextlib import contextmanager

from dagster._core.remote_origin import InProcessCodeLocationOrigin
from dagster._core.scheduler.instigation import (
    InstigatorState,
    InstigatorStatus,
    InstigatorType,
    ScheduleInstigatorData,
)
from dagster._core.types.loadable_target_origin import LoadableTargetOrigin
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import InProcessWorkspaceLoadTarget
from dagster_graphql.test.utils import execute_dagster_graphql

MODULE = "dr_assets.definitions"


class Ui:
    def __init__(self, workspace):
        self._workspace = workspace

    def ask(self, query):
        with warnings.catch_warnings(action="ignore"):
            return execute_dagster_graphql(self._workspace.create_request_context(), query).data

    def owe_a_tick(self):
        """As if the schedule had been on for over an hour, and the sensor were off."""
        context = self._workspace.create_request_context()
        repository = context.get_code_location(MODULE).get_repository("__repository__")
        schedule = repository.get_schedule("hourly_backfill")
        since = ScheduleInstigatorData(schedule.cron_schedule, time.time() - 3700)
        context.instance.add_instigator_state(
            InstigatorState(
                schedule.get_remote_origin(), InstigatorType.SCHEDULE, InstigatorStatus.RUNNING, since
            )
        )
        sensor = repository.get_sensor("inputs_changed").get_current_instigator_state(None)
        context.instance.add_instigator_state(sensor.with_status(InstigatorStatus.STOPPED))

    def assets(self, fields, group=None, names=None):
        """The fields of each asset: all of them, a group's, or those named."""
        keys = ", ".join(f'{{ path: "{name}" }}' for name in names or ())
        place = f'repositoryName: "__repository__", repositoryLocationName: "{MODULE}", groupName: "{group}"'
        scope = f"(assetKeys: [{keys}])" if names else f"(group: {{ {place} }})" if group else ""
        nodes = self.ask(f"{{ assetNodes{scope} {{ assetKey {{ path }} {fields} }} }}")["assetNodes"]
        return {"/".join(node.pop("assetKey")["path"]): node for node in nodes}

    def flagged(self, group=None, partitions=None):
        """The assets that are unsynced or missing, in whole or in any partition (of these)."""
        nodes = self.assets("isPartitioned staleStatus", group)
        found = {name: {node["staleStatus"]} for name, node in nodes.items()}
        if partitioned := [name for name, node in nodes.items() if node["isPartitioned"]]:
            field = "staleStatusByPartition" + (
                f"(partitions: {json.dumps(partitions)})" if partitions else ""
            )
            for name, node in self.assets(field, names=partitioned).items():
                found[name] = set(node["staleStatusByPartition"]) or {"MISSING"}
        return {name: statuses - {"FRESH"} for name, statuses in found.items() if statuses != {"FRESH"}}

    def checks(self, group=None):
        """Each check's status for the asset's latest materialisation."""
        fields = "... on AssetChecks { checks { name executionForLatestMaterialization { status } } }"
        return {
            (name, check["name"]): (check["executionForLatestMaterialization"] or {}).get("status")
            for name, node in self.assets(f"assetChecksOrError {{ {fields} }}", group).items()
            for check in node["assetChecksOrError"]["checks"]
        }


@contextmanager
def ui_of(instance):
    origin = InProcessCodeLocationOrigin(LoadableTargetOrigin(module_name=MODULE), location_name=MODULE)
    with WorkspaceProcessContext(instance, InProcessWorkspaceLoadTarget(origin)) as workspace:
        yield Ui(workspace)


def switch(instance, name, on):
    status = InstigatorStatus.RUNNING if on else InstigatorStatus.STOPPED
    instance.update_instigator_state(_state(instance, name).with_status(status))


def _state(instance, name):
    return next(state for state in instance.all_instigator_state() if state.instigator_name == name)
