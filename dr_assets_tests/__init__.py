"""The environment of the tests, set before NumPy loads."""

import os

os.environ |= {"MLFLOW_DISABLE_TELEMETRY": "true", "DAGSTER_DISABLE_TELEMETRY": "true"}
# As the `dr` command does, so that runs in and out of process give the same tables.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.pop("DR_PROJECT", None)
