"""Finding a project's input files and staging the readings in them."""

import glob
import shutil
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dr_assets.errors import UserError
from dr_assets.pipeline.compute import map_tasks
from dr_assets.pipeline.project import Project
from dr_assets.project.folder import Folder
from dr_assets.project.sections.sources import SEVERAL_FILES, ReadingsSource, Source
from dr_assets.project.settings import SIDE_INPUTS, Settings
from dr_assets.store import atomic
from dr_assets.store.file_hashes import SeenFiles
from dr_assets.store.staging import Staged, stage
from dr_assets.store.warehouse import fingerprint

READER_VERSION = 4
"""Raise it when a reader's results change, so that files are read again."""


@dataclass(frozen=True)
class SourceFile:
    name: str
    path: Path
    source: ReadingsSource


def readings_files(project: Project) -> list[SourceFile]:
    root = project.folder.root
    found: dict[str, SourceFile] = {}
    for number, source in enumerate(project.settings.readings, 1):
        names = _matches(root, source.path)
        if not names:
            raise UserError(
                f"{project.folder.settings_file}: `readings[{number}].path` is '{source.path}', "
                "which matches "
                "no file. Paths are relative to dr.toml."
            )
        for name in names:
            found.setdefault(name, SourceFile(name, root / name, source))
    return [found[name] for name in sorted(found)]


def _matches(root: Path, path: str) -> list[str]:
    """The files that a file's name, a folder's name or a glob pattern stands for."""
    if (root / path).is_file():
        return [path]
    pattern = f"{path}/*" if (root / path).is_dir() else path
    matches = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207 (may be absolute)
    # Spreadsheets leave `~$` lock files beside open workbooks.
    return sorted(name for name in matches if (root / name).is_file() and "~$" not in name)


def side_files(project: Project, kind: str) -> dict[str, Source]:
    """The files of one side input, by their names relative to dr.toml."""
    return dict(side_sources(project.folder, project.settings, kind))


def side_sources(folder: Folder, settings: Settings, kind: str) -> list[tuple[str, Source]]:
    """Each file with its settings, in the order of dr.toml and then of names.

    Of two tables that match a file the later counts, unless they take different prices from it.
    """
    found = {
        (name, getattr(source, "area", None), getattr(source, "paid_by", None)): (name, source)
        for source in settings.sources(kind)
        for name in _side_names(folder, source, kind)
    }
    return list(found.values())


def _side_names(folder: Folder, source: Source, kind: str) -> list[str]:
    """A path that matches nothing is an error, since the events that it held would be unpaid."""
    paths = [source.path] if isinstance(source.path, str) else source.path
    if not paths:
        raise UserError(f"{folder.settings_file}: `{kind}` is an empty list. Name a file or remove the key.")
    names = []
    for path in paths:
        is_many = kind in ("calls", *SEVERAL_FILES) and (
            glob.has_magic(path) or (folder.root / path).is_dir()
        )
        found = _matches(folder.root, path) if is_many or (folder.root / path).is_file() else []
        # A folder or a pattern of call lists is empty until the first list is written.
        if not found and not (is_many and kind == "calls"):
            raise UserError(
                f"{folder.settings_file}: `{kind}` is '{path}', but {folder.root / path} "
                f"{'matches no file' if is_many else 'does not exist'}. Correct the path or remove the key."
            )
        names += found
    return names


def retrain_request(project: Project) -> str:
    marker = project.folder.warehouse / "retrain-requests"
    return marker.read_text("utf-8") if marker.exists() else "0"


def request_retraining(project: Project) -> None:
    atomic.write_text(project.folder.warehouse / "retrain-requests", str(int(retrain_request(project)) + 1))


def signature(project: Project) -> Any:
    """Changes whenever an input file is added, removed or edited, or the staged readings are lost."""
    seen = _seen_files(project)
    versions = {name: seen.version(name, path) for name, path in _input_paths(project).items()}
    return [READER_VERSION, versions, retrain_request(project), _staging_id(project)]


def staging_folder(project: Project) -> Path:
    return project.folder.warehouse / "_staged"


def _input_paths(project: Project) -> dict[str, Path]:
    paths = {file.name: file.path for file in readings_files(project)}
    side_names = (name for kind in SIDE_INPUTS for name in side_files(project, kind))
    return paths | {name: project.folder.root / name for name in side_names}


def _seen_files(project: Project) -> SeenFiles:
    return SeenFiles(staging_folder(project) / "files.json")


def _staging_id(project: Project) -> str:
    """A copy of the staging folder keeps it, and a new folder gets another."""
    folder = staging_folder(project)
    if not (marks := list(folder.glob("id-*"))):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"id-{uuid.uuid4().hex}").touch()
        marks = list(folder.glob("id-*"))
    return min(marks).name


def remember_files(project: Project) -> dict[str, str]:
    """Each input file's hash. Those that were only copied or touched need not be hashed again after this."""
    return _seen_files(project).remember(_input_paths(project))


def stage_files(project: Project) -> dict[str, str]:
    """Read the files that are new or changed. Gives each file's key in the staging folder."""
    from dr_assets.readers.files.containers import checked_size

    for path in _input_paths(project).values():
        checked_size(path, str(path))
    folder = staging_folder(project)
    files = readings_files(project)
    hashes = remember_files(project)
    keys = {}
    for file in files:
        how = [
            READER_VERSION,
            file.path.name,
            file.source.model_dump(exclude={"path"}),
            project.settings.timezone,
        ]
        keys[file.name] = fingerprint([hashes[file.name], how])
    unread = [(file, folder / keys[file.name]) for file in files if not (folder / keys[file.name]).exists()]
    customers = {
        project.folder.root / name: source for name, source in side_files(project, "customers").items()
    }
    list(
        map_tasks(
            project.settings.compute,
            _stage_file,
            unread,
            timezone=project.settings.timezone,
            customers=customers,
        )
    )
    stored = project.warehouse.read("source_files")["staged_as"]
    for path in folder.iterdir():
        if path.is_dir() and path.name not in {*keys.values(), *stored}:
            # Renamed first, so that a kill cannot leave half a folder under a name that is trusted.
            shutil.rmtree(path.rename(path.with_name(f"old-{path.name[-32:]}-{path.stat().st_ino}")))
    return keys


def stage_ahead(project: Project) -> None:
    """Fill the staging folder before the first step runs. That step meets any fault again, and reports it."""
    with project.warehouse.lock("inputs"), suppress(UserError):
        stage_files(project)


def staged_files(project: Project, keys: dict[str, str]) -> dict[str, Staged]:
    return {name: Staged.load(staging_folder(project) / key) for name, key in keys.items()}


def check_kinds(project: Project, staged: dict[str, Staged]) -> None:
    """A short file of register readings can pass for interval energy; its sibling files give it away."""
    kinds: dict[str, dict[bool, str]] = {}
    for file in readings_files(project):
        for chunk in staged[file.name].chunks if file.source.cumulative is None else ():
            seen = kinds.setdefault(file.source.path, {})
            seen[chunk.registers] = file.name
            if len(set(seen.values())) > 1:
                raise UserError(
                    f"{seen[True]} reads as cumulative registers, but {seen[False]} as energy per interval. "
                    "Set `cumulative` for them in dr.toml, in separate [[readings]] if they really differ."
                )


def check_usage_points(staged: dict[str, Staged]) -> None:
    """Green Button files of different customers may number their meters alike."""
    if any("Usage point" in note for file in staged.values() for note in file.notes):
        from dr_assets.readers.formats.green_button import WITH_CUSTOMER, shared_usage_point

        if clash := shared_usage_point({name: file.notes for name, file in staged.items()}):
            raise UserError(f'{clash} Set `meter_id = "{WITH_CUSTOMER}"` beside their `path` in dr.toml.')


def _stage_file(job: tuple[SourceFile, Path], timezone: str, customers: dict[Path, Source]) -> None:
    from dr_assets.readers import read_customers, read_readings
    from dr_assets.readers.attempt import Undecided

    file, folder = job
    notes: list[str] = []
    try:
        stage(read_readings(file.path, file.source, timezone, notes), notes, folder)
    except Undecided as doubt:
        # Columns that the customers file lists are meters, whatever their names.
        if not customers or {"layout": "meter_columns"} not in doubt.ways.values():
            raise
        source = file.source.model_copy(update={"layout": "meter_columns"})
        meters = {
            meter
            for rows in read_readings(file.path, source, timezone, [])
            for meter in rows["meter_id"].unique()
        }
        if not all(meters <= set(read_customers(*pair, timezone)["meter_id"]) for pair in customers.items()):
            raise
        notes = ["The customers file lists its columns as meters."]
        stage(read_readings(file.path, source, timezone, notes), notes, folder)
