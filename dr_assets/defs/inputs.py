"""The input files and the sections of dr.toml, as observable assets with a data version."""

from collections.abc import Iterator

import dagster as dg
import pandas as pd

from dr_assets.defs.asset_history import AssetHistory
from dr_assets.defs.resources import ProjectResource
from dr_assets.errors import UserError
from dr_assets.pipeline.project import Facts, Project
from dr_assets.pipeline.receipts import ALWAYS_RELEVANT
from dr_assets.pipeline.step import Step
from dr_assets.project.settings import SIDE_INPUTS
from dr_assets.steps.meters import sources
from dr_assets.steps.registry import STEPS
from dr_assets.store.warehouse import fingerprint

_FILES = ("readings", *SIDE_INPUTS)
_GENERAL = "general"
READINGS = dg.AssetKey(["files", "readings"])
READABLE, ARRIVING = "inputs_found", "readings_arriving"


def _key(section: str) -> dg.AssetKey:
    return dg.AssetKey(["files" if section in _FILES else "settings", section])


def keys_read_by(step: Step) -> list[dg.AssetKey]:
    """The general settings bear on every step, but are drawn into the first alone."""
    return [_key(section) for section in (*step.settings, *[_GENERAL] * (step is STEPS[0]))]


def _specs() -> list[dg.AssetSpec]:
    def describe(section: str) -> str:
        if section in _FILES:
            return f"What `{section}` names in dr.toml."
        return f"`{'`, `'.join(sorted(ALWAYS_RELEVANT)) if section == _GENERAL else section}` in dr.toml."

    keys = dict.fromkeys(key for step in STEPS for key in keys_read_by(step))
    return [dg.AssetSpec(key, description=describe(key.path[1]), group_name=key.path[0]) for key in keys]


def _versions(project: Project) -> dict[dg.AssetKey, str]:
    settings, stamps = project.settings.model_dump(mode="json"), sources.signature(project)[1]
    settings[_GENERAL] = {name: settings[name] for name in ALWAYS_RELEVANT}
    files = {kind: list(sources.side_files(project, kind)) for kind in SIDE_INPUTS}
    files["readings"] = [file.name for file in sources.readings_files(project)]
    return {
        _key(section): fingerprint(
            [settings[section], {name: stamps.get(name) for name in files.get(section, ())}]
        )
        for section in dict.fromkeys(key.path[1] for step in STEPS for key in keys_read_by(step))
    }


def input_assets() -> dg.AssetsDefinition:
    @dg.multi_observable_source_asset(specs=_specs(), can_subset=True)
    def look_at_inputs(
        context: dg.AssetExecutionContext, project: ProjectResource
    ) -> Iterator[dg.ObserveResult]:
        for key, version in _versions(Project(project.folder)).items():
            if key in context.selected_asset_keys:
                yield dg.ObserveResult(asset_key=key, data_version=dg.DataVersion(version))

    return look_at_inputs


def observe_inputs(history: AssetHistory, project: Project) -> None:
    """Report each input whose files or settings are not those that Dagster last saw."""
    versions = _versions(project)
    with history.batch():
        for key, version in versions.items():
            if history.versions(key, partitioned=False).get(None) != version:
                history.observed(key, version)


def input_problems(folder: str) -> dict[str, str | None]:
    """Each check of the inputs that can be made now, with its problem if it fails."""
    try:
        project = Project(folder)
        sources.signature(project)
    except UserError as error:
        return {READABLE: str(error)}
    return {READABLE: None, ARRIVING: _lateness(project)}


def _lateness(project: Project) -> str | None:
    allowed, coverage = project.settings.monitoring.late_after_hours, Facts(project).coverage
    if not allowed or project.settings.simulated or coverage.empty:
        return None
    newest = coverage["end"].max()
    if pd.Timestamp.now("UTC") - newest <= pd.Timedelta(hours=allowed):
        return None
    return (
        f"The newest reading ends at {newest.tz_convert(project.settings.timezone):%Y-%m-%d %H:%M}, "
        f"more than {allowed:g} hours ago. Add the newer files. For a study of past data, set "
        "`late_after_hours = 0` under [monitoring] in dr.toml."
    )


def input_check_specs() -> list[dg.AssetCheckSpec]:
    described = {
        READABLE: "dr.toml is valid, and every file that it names exists.",
        ARRIVING: "The newest reading is no older than `[monitoring] late_after_hours`.",
    }
    return [dg.AssetCheckSpec(name, asset=READINGS, description=text) for name, text in described.items()]
