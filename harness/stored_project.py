"""Make the archive of a small project in this release's format:  python -m harness.stored_project

Run it once, on the code that is released with a new format. Every later release must open the archive.
"""

import json
import shutil
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import pandas as pd

from dr_assets.api.billing import close
from dr_assets.pipeline.receipts import Ledger
from dr_assets.steps.registry import STEPS
from dr_assets.store.format import FORMAT
from dr_assets.tables import TABLES
from harness.runs import Run

ARCHIVES = Path(__file__).parents[1] / "dr_assets_tests" / "store"
CLOSED_MONTH = "2024-03"
# What a project makes again by itself.
_LEFT_OUT = ("warehouse.duckdb", "catalogue.sha256", "report.html", "_locks", "_drafts", "_cache", "loadable")
# One fit that is tracked but never served would treble the archive. The tests load those that are served.
_LARGEST_MODEL_BYTES = 2_000_000


def write_archive(archive: Path) -> None:
    """The inputs of format 2, with a month that is closed and then corrected."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "project"
        with zipfile.ZipFile(ARCHIVES / "format_2.zip") as earlier:
            inputs = [name for name in earlier.namelist() if "/" not in name and name != "stored.json"]
            earlier.extractall(folder, inputs)
        Run(folder, "settlement")
        with warnings.catch_warnings(action="ignore"):  # the readings stop inside the month
            close(folder, CLOSED_MONTH)
        _lower_a_paid_reading(folder)
        run = Run(folder)
        (folder / "stored.json").write_text(json.dumps(_contents(run)), "utf-8")
        kept = shutil.copytree(folder, Path(scratch) / "kept", ignore=shutil.ignore_patterns(*_LEFT_OUT))
        with zipfile.ZipFile(archive, "x", zipfile.ZIP_DEFLATED, compresslevel=9) as packed:
            for path in sorted(filter(Path.is_file, kept.rglob("*"))):
                if path.name != "model.pkl" or path.stat().st_size <= _LARGEST_MODEL_BYTES:
                    packed.write(path, path.relative_to(kept))


def _lower_a_paid_reading(folder: Path) -> None:
    payments = Run(folder, "settlement").table("payments")
    paid = payments[payments["start"].dt.strftime("%Y-%m") == CLOSED_MONTH].nlargest(1, "amount").iloc[0]
    for path in folder.glob("readings-*.csv"):
        readings = pd.read_csv(path)
        at_start = pd.to_datetime(readings["time"], utc=True) == paid["start"]
        readings.loc[at_start & (readings["meter_id"] == paid["meter_id"]), "kwh"] /= 2
        readings.to_csv(path, index=False)


def _contents(run: Run) -> dict[str, object]:
    receipts = Ledger(run.project, STEPS)
    partitions = list(dict.fromkeys(partition for _, partition in run.ran))
    models = {name for step in STEPS for each in partitions for name in receipts.models(step, each)}
    balances = run.table("balances")
    return {
        "models": sorted(name for name in models if hasattr(run.project.tracker.champion(name), "predict")),
        "tables": {name: [table.names, len(run.table(name))] for name, table in TABLES.items()},
        "billed": balances.loc[balances["billed"] != 0, ["meter_id", "month", "billed"]].to_numpy().tolist(),
    }


if __name__ == "__main__":
    write_archive(Path(sys.argv[1]) if len(sys.argv) > 1 else ARCHIVES / f"format_{FORMAT}.zip")
