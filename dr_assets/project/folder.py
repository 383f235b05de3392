"""The project folder's paths."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Folder:
    root: Path

    @classmethod
    def at(cls, path: str | Path) -> "Folder":
        return cls(Path(path).expanduser().resolve())

    @property
    def settings_file(self) -> Path:
        return self.root / "dr.toml"

    @property
    def warehouse(self) -> Path:
        return self.root / "data" / "warehouse"

    @property
    def catalogue(self) -> Path:
        return self.root / "data" / "warehouse.duckdb"

    @property
    def history(self) -> Path:
        return self.root / "settlement-history"

    @property
    def mlruns(self) -> Path:
        return self.root / "mlruns"

    @property
    def dagster_home(self) -> Path:
        return self.root / ".dagster"

    @property
    def report(self) -> Path:
        return self.root / "report.html"
