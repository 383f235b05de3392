"""The input files and the sections of dr.toml, as observable assets with a data version and checks."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import dagster as dg

from dr_assets.defs.internals import last_evaluation
from dr_assets.defs.resources import ProjectResource
from dr_assets.errors import UserError
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import ALWAYS_RELEVANT
from dr_assets.pipeline.step import Step
from dr_assets.project.settings import SIDE_INPUTS
from dr_assets.steps.meters.monitoring import GENERAL, input_state, lateness, section_versions
from dr_assets.steps.registry import STEPS
from dr_assets.store import closings
from dr_assets.store.history import require_whole

_FILES = ("readings", *SIDE_INPUTS)
_VERSION_TAG = "dagster/data_version"
_REFUSED = "refused_inputs"
READINGS = dg.AssetKey(["files", "readings"])
READABLE = "inputs_found"
ARRIVING = "readings_arriving"
_CHECKS = {
    READABLE: "dr.toml is valid, its files exist and can be read, and the settlement history is whole.",
    ARRIVING: "The newest reading is no older than `[monitoring] late_after_hours`.",
}


def _key(section: str) -> dg.AssetKey:
    return dg.AssetKey(["files" if section in _FILES else "settings", section])


def keys_read_by(step: Step) -> list[dg.AssetKey]:
    """The general settings bear on every step, but are drawn into the first alone."""
    return [_key(section) for section in (*step.settings, *[GENERAL] * (step is STEPS[0]))]


KEYS = list(dict.fromkeys(key for step in STEPS for key in keys_read_by(step)))


def input_spec(key: dg.AssetKey) -> dg.AssetSpec:
    kind, section = key.path
    names = "`, `".join(sorted(ALWAYS_RELEVANT)) if section == GENERAL else section
    text = f"What `{names}` names in dr.toml." if kind == "files" else f"`{names}` in dr.toml."
    return dg.AssetSpec(key, description=text, group_name=kind)


def look_at_inputs(context: dg.AssetExecutionContext, project: ProjectResource) -> Iterator[dg.ObserveResult]:
    versions = section_versions(Project(project.folder))
    for key in context.selected_asset_keys:
        yield dg.ObserveResult(asset_key=key, data_version=dg.DataVersion(versions[key.path[1]]))


def observe_inputs(instance: dg.DagsterInstance, project: Project) -> dict[dg.AssetKey, int]:
    """Report each input that has changed since Dagster last saw it. Gives each one's place in the log."""
    places = {}
    versions = section_versions(project)
    for key in KEYS:
        version = versions[key.path[1]]
        seen: Any = instance.fetch_observations(key, limit=1).records
        if not seen or seen[0].asset_observation.tags.get(_VERSION_TAG) != version:
            instance.report_runless_asset_event(dg.AssetObservation(key, tags={_VERSION_TAG: version}))
            seen = instance.fetch_observations(key, limit=1).records
        places[key] = seen[0].storage_id
    return places


def input_problems(instance: dg.DagsterInstance, folder: str) -> dict[str, dg.AssetCheckEvaluation]:
    """Each check of the inputs that can be made now."""
    try:
        project = Project(folder)
        state = input_state(project)
        require_whole(project.folder)
        closings.files(project.folder)
    except UserError as error:
        return {READABLE: _evaluation(READABLE, str(error))}
    # Only reading the files shows some mistakes. Their refusal stands until the files or settings change.
    last = last_evaluation(instance, dg.AssetCheckKey(READINGS, READABLE))
    refused = last and _REFUSED in last.metadata and last.metadata[_REFUSED].value == state
    return {
        READABLE: last if refused else _evaluation(READABLE, None),
        ARRIVING: _evaluation(ARRIVING, lateness(project)),
    }


def report(instance: dg.DagsterInstance, evaluation: dg.AssetCheckEvaluation) -> None:
    """Record a check's result, if it differs from the last."""
    last = last_evaluation(instance, evaluation.asset_check_key)
    if not last or (last.description, last.metadata) != (evaluation.description, evaluation.metadata):
        instance.report_runless_asset_event(evaluation)


def report_reading(instance: dg.DagsterInstance, project: Project, refusal: UserError | None) -> None:
    """Record what came of reading the inputs."""
    metadata = {}
    if refusal:
        with suppress(UserError):
            metadata[_REFUSED] = input_state(project)
    report(instance, _evaluation(READABLE, str(refusal) if refusal else None, metadata))


def _evaluation(name: str, problem: str | None, metadata: Any = None) -> dg.AssetCheckEvaluation:
    return dg.AssetCheckEvaluation(READINGS, name, not problem, metadata or {}, description=problem)


@dg.multi_asset_check(
    specs=[dg.AssetCheckSpec(name, asset=READINGS, description=text) for name, text in _CHECKS.items()]
)
def check_inputs(
    context: dg.AssetCheckExecutionContext, project: ProjectResource
) -> Iterator[dg.AssetCheckResult]:
    unknown = {ARRIVING: _evaluation(ARRIVING, "The inputs cannot be read.")}
    for name, found in (unknown | input_problems(context.instance, project.folder)).items():
        yield dg.AssetCheckResult(
            passed=found.passed, check_name=name, description=found.description, metadata=found.metadata
        )
