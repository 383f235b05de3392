"""A model as MLflow stores it: a pickle, loaded through this module by `mlflow.pyfunc.load_model`."""

import pickle
from pathlib import Path
from typing import Any

FILE_NAME = "model.pkl"


class Served:
    """What `mlflow.pyfunc` calls; `model` is the fitted object itself."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        return self.model.predict(model_input)


def _load_pyfunc(path: str) -> Served:
    return Served(pickle.loads(Path(path).read_bytes()))
