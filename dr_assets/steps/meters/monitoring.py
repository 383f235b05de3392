"""What can be told of a project's inputs without reading them."""

import pandas as pd

from dr_assets.pipeline.project import Facts, Project
from dr_assets.pipeline.receipts import ALWAYS_RELEVANT
from dr_assets.project.settings import SIDE_INPUTS
from dr_assets.steps.meters import sources
from dr_assets.store.warehouse import fingerprint

GENERAL = "general"
"""Stands for the settings that bear on every step."""


def section_versions(project: Project) -> dict[str, str]:
    """A digest of each section of dr.toml, with the files that it names."""
    settings = project.settings.model_dump(mode="json")
    settings[GENERAL] = {name: settings[name] for name in ALWAYS_RELEVANT}
    stamps = sources.signature(project)[1]
    files = {kind: list(sources.side_files(project, kind)) for kind in SIDE_INPUTS}
    files["readings"] = [file.name for file in sources.readings_files(project)]
    return {
        section: fingerprint([values, {name: stamps.get(name) for name in files.get(section, ())}])
        for section, values in settings.items()
    }


def input_state(project: Project) -> str:
    """Changes with any input file or setting. A missing file is a `UserError`."""
    return fingerprint([sources.signature(project), project.settings.model_dump(mode="json")])


def lateness(project: Project) -> str | None:
    """A warning if readings have stopped arriving."""
    allowed = project.settings.monitoring.late_after_hours
    coverage = Facts(project).coverage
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
