"""A model as MLflow stores it: a pickle, loaded through this module by `mlflow.pyfunc.load_model`."""

import json
import pickle
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

FILE_NAME = "model.pkl"
_INSTANTS = "instants.json"


class Served:
    """What `mlflow.pyfunc` calls; `model` is the fitted object itself.

    MLflow's times have no zone, so the columns named in `instants` are taken as UTC.
    """

    def __init__(self, model: Any, instants: Sequence[str] = ()) -> None:
        self.model = model
        self._instants = instants

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        for name in self._instants:
            model_input = model_input.assign(**{name: pd.to_datetime(model_input[name], utc=True)})
        return self.model.predict(model_input)


def save(model: Any, example: pd.DataFrame | None, scratch: Path) -> Path:
    """Write the model in MLflow's layout under `scratch`, and give its folder."""
    import mlflow.pyfunc
    from mlflow.models import infer_signature

    data = scratch / FILE_NAME
    folder = scratch / "model"
    data.write_bytes(pickle.dumps(model, protocol=5))
    instants = []
    described = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="mlflow")
        if example is not None and len(example):
            instants = list(example.select_dtypes("datetimetz"))
            rows = _plain(example)
            answer = Served(model).predict(example)
            answer = _plain(answer) if isinstance(answer, pd.DataFrame) else answer
            described = {"signature": infer_signature(rows, answer), "input_example": rows}
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=__name__,
            data_path=str(data),
            pip_requirements=[_requirement()],
            **described,
        )
    (folder / "data" / _INSTANTS).write_text(json.dumps(instants), "utf-8")
    return folder


@cache
def _requirement() -> str:
    return f"dr-assets=={version('dr-assets')}"


def _plain(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows in the few types that survive MLflow's JSON."""
    columns = {}
    for name, values in rows.reset_index(drop=True).items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = pd.Series(values.to_numpy())
        if values.dtype.kind == "M":
            values = pd.to_datetime(values, utc=True).dt.tz_localize(None).dt.as_unit("ns")
        wide = {"f": "float64", "i": "int64", "u": "int64"}.get(values.dtype.kind)
        columns[name] = values.astype(wide) if wide else values
    # MLflow compares the names with a range, which pandas 3.0 refuses for its own strings.
    return pd.DataFrame(columns, columns=pd.Index(list(columns), dtype=object))


def _load_pyfunc(path: str) -> Served:
    instants = Path(path).with_name(_INSTANTS)
    names = json.loads(instants.read_text("utf-8")) if instants.exists() else ()
    return Served(pickle.loads(Path(path).read_bytes()), names)
