"""Archives that hold a table for each day or month."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from dr_assets.readers.attempt import Attempt, NoTable
from dr_assets.readers.files.containers import Member, members


def every_member(path: Path, attempt: Attempt[Any], read: Callable[[Member], pd.DataFrame]) -> pd.DataFrame:
    """The rows of a plain file, or of all the files of an archive that hold such a table."""
    parts = []
    refusals = []
    said = set()
    for member in members(path, attempt):
        before = len(attempt.notes)
        try:
            parts.append(read(member))
        except NoTable as refusal:
            refusals.append(refusal)
            member.attempt.note("Passed over, as it is no such table.")
        # What holds for every file is said of the first.
        new = {note.removeprefix(f"{member.attempt.part}: "): note for note in attempt.notes[before:]}
        attempt.notes[before:] = [note for text, note in new.items() if text not in said]
        said |= set(new)
    if not parts:
        raise refusals[0] if refusals else attempt.no_table("the archive is empty. Export it again.")
    return pd.concat(parts, ignore_index=True)
