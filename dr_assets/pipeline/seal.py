"""A quick proof that nothing has changed since a refresh, which saves going through every receipt."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import Step
from dr_assets.store import atomic
from dr_assets.store.warehouse import fingerprint
from dr_assets.tables import TABLES


class Seal:
    """Notes the input files when it is made, so that a file changed during a refresh breaks it.

    One with a `path` of its own vouches for something else too, which `also` describes.
    """

    def __init__(
        self, ledger: Ledger, path: Path | None = None, also: Callable[[], Any] = lambda: None
    ) -> None:
        self._ledger = ledger
        self._path = path or ledger.project.folder.warehouse / "seal.json"
        self._inputs = [step.watches(ledger.project) for step in ledger.steps]
        self._also = also

    def state(self, steps: list[Step]) -> str:
        """Changes with the inputs, the settings, the code, the stored slots and these steps' champions."""
        project = self._ledger.project
        # A slot or receipt is only ever replaced by a rename, which dates the folder that holds it.
        folders = [project.folder.warehouse / name for name in (*TABLES, "_receipts")]
        return fingerprint(
            [
                [self._also(), *self._inputs],
                project.settings.model_dump(mode="json", exclude={"compute", "monitoring"}),
                [(step.name, step.version, step.outputs, list(step.checks)) for step in self._ledger.steps],
                [folder.stat().st_mtime_ns if folder.exists() else None for folder in folders],
                project.tracker.identity if any(step.models for step in steps) else None,
                {name: served and served.identity for name, served in self._ledger.champions(steps).items()},
            ]
        )

    def affix(self, steps: list[Step]) -> None:
        sealed = {"steps": [step.name for step in steps], "state": self.state(steps)}
        atomic.write_text(self._path, json.dumps(sealed))

    def holds(self, steps: list[Step]) -> bool:
        with suppress(FileNotFoundError):
            sealed = json.loads(self._path.read_text("utf-8"))
            covered = [step for step in self._ledger.steps if step.name in sealed["steps"]]
            return set(steps) <= set(covered) and sealed["state"] == self.state(covered)
        return False
