"""The call lists that `dr plan` writes: a file for each event, which dr.toml names among the `calls`."""

import datetime
import hashlib
import re
import shutil
from pathlib import Path

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.project.folder import Folder
from dr_assets.project.sections.sources import Source
from dr_assets.project.settings import load_settings, with_calls_path
from dr_assets.report.spreadsheet import csv_text
from dr_assets.store import atomic

PATTERN = "plans/calls-*.csv"
REPLACED = "plans/replaced"
_LONGEST_NAME = 60


def file_of(event_id: str) -> str:
    """Relative to dr.toml. The digest keeps apart ids that a file system would take for the same."""
    readable = re.sub(r"[^A-Za-z0-9_-]+", "-", event_id)[:_LONGEST_NAME].strip("-")
    return PATTERN.replace("*", f"{readable}-{hashlib.sha256(event_id.encode()).hexdigest()[:6]}")


def with_saved(folder: Folder, files: dict[str, Source]) -> dict[str, Source]:
    """These files of calls, and any saved list that dr.toml has ceased to name."""
    saved = (path.relative_to(folder.root).as_posix() for path in sorted(folder.root.glob(PATTERN)))
    return files | dict.fromkeys(saved, Source(path=PATTERN))


def check_replaceable(event_ids: list[str], stored: pd.DataFrame, lists: pd.DataFrame) -> None:
    """Only a list that `save` wrote is replaced, since a second file would add to the first.

    `stored` is the table `calls`, and `lists` holds the rows of the files, each with its `file`.
    """
    for event_id in event_ids:
        files = set(lists.loc[lists["event_id"] == event_id, "file"])
        others = sorted(files - {file_of(event_id)})
        if others or (not files and (stored["event_id"] == event_id).any()):
            where = others[0] if others else "the events file, or a file that has gone since the last run"
            raise UserError(
                f"The list of '{event_id}' is in {where}, which `dr plan` did not write. To plan the event, "
                "take its meters out of there, and run `dr run` and then `dr plan`."
            )


def save(folder: Folder, calls: pd.DataFrame, event_ids: list[str], seed: int) -> dict[str, Path]:
    """Write the lists of these events, and give their files. A list that is replaced is kept aside."""
    lists = {event_id: calls[calls["event_id"] == event_id] for event_id in event_ids}
    paths = {event_id: folder.root / file_of(event_id) for event_id in event_ids}
    for event_id, rows in lists.items():
        if rows.empty and paths[event_id].exists():
            raise UserError(
                f"Nobody can be called for '{event_id}', and without its list it would call everyone, so "
                "nothing was changed. Cancel the event in the events file, or keep its list."
            )
    paths = {event_id: path for event_id, path in paths.items() if len(lists[event_id])}
    # dr.toml comes first, so that no list is ever saved where a run would not find it.
    if paths and PATTERN not in [source.path for source in load_settings(folder.settings_file).calls]:
        atomic.write_text(folder.settings_file, with_calls_path(folder.settings_file, PATTERN))
    for event_id, path in paths.items():
        if path.exists():
            aside = folder.root / REPLACED
            aside.mkdir(exist_ok=True)
            # Its ending keeps it out of any pattern for call lists.
            shutil.copy(path, aside / f"{path.name}.{datetime.datetime.now(datetime.UTC):%Y%m%dT%H%M%S%f}")
        rows = lists[event_id].assign(
            held_out=lambda rows: rows["held_out"].map({True: "true", False: "false"})
        )
        # The mark tells a spreadsheet that the file is UTF-8.
        atomic.write_text(path, "\ufeff" + csv_text(rows.assign(seed=seed)))
    return paths
