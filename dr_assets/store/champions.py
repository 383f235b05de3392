"""Which version of a model holds the `champion` alias."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

CHAMPION = "champion"
FINGERPRINT_TAG = "fingerprint"
"""On a version: a digest of the model itself and of what it was fitted on."""


@dataclass(frozen=True)
class Champion:
    version: int
    latest_version: int
    run_id: str
    source: str
    """The URI of the model's folder."""
    digest: str | None
    """None if it was registered by hand or by an earlier release."""
    folder: Path | None = None
    """The model's folder, if it is in the project."""

    @property
    def fingerprint(self) -> str:
        """Two versions share it only if they give the same forecasts."""
        return self.digest or f"{self.run_id}-{self.version}"

    @property
    def identity(self) -> str:
        """No two versions share it, even if the model was deleted and its numbers began again."""
        return f"{self.version}-{self.fingerprint}"


def registry_champion(client: Any, name: str) -> Champion | None:
    from mlflow.exceptions import MlflowException

    try:
        served = client.get_model_version_by_alias(name, CHAMPION)
        latest = client.get_registered_model(name).latest_versions
    except MlflowException as error:
        if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
            return None
        raise
    return Champion(
        version=int(served.version),
        latest_version=max(int(each.version) for each in [served, *(latest or ())]),
        run_id=served.run_id or "",
        source=served.source,
        digest=served.tags.get(FINGERPRINT_TAG),
    )
