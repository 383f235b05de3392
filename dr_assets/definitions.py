"""The Dagster code location.

`DR_PROJECT` names the project folder; by default it is the working directory.
"""

import os
from pathlib import Path

import dagster as dg

from dr_assets.defs.assets import assets_of
from dr_assets.defs.automation import hourly_backfill, inputs_changed, refresh, refresh_continues
from dr_assets.defs.inputs import KEYS, check_inputs, input_spec, look_at_inputs
from dr_assets.defs.resources import WarehouseResource, resources
from dr_assets.steps.registry import STEPS

__all__ = ["WarehouseResource", "defs"]

_FOLDER = str(Path(os.environ.get("DR_PROJECT", ".")).resolve())

# Made here, as the decorator warns that it is in beta and `dr run` has no use for it.
_observable = dg.multi_observable_source_asset(specs=[input_spec(key) for key in KEYS], can_subset=True)

defs = dg.Definitions(
    assets=[_observable(look_at_inputs), *map(assets_of, STEPS)],
    asset_checks=[check_inputs],
    jobs=[refresh],
    schedules=[hourly_backfill],
    sensors=[inputs_changed, refresh_continues],
    resources=resources(_FOLDER),
    # Steps spread their own shards over the cores, so a process for each step would only add start-up time.
    executor=dg.in_process_executor,
)
