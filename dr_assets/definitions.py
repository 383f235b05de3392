"""The Dagster code location.

`DR_PROJECT` names the project folder; by default it is the working directory.
"""

import os
from pathlib import Path

import dagster as dg

from dr_assets.defs.assets import assets_of
from dr_assets.defs.automation import check_inputs, hourly_backfill, inputs_changed
from dr_assets.defs.inputs import input_assets
from dr_assets.defs.refresh import refresh_job
from dr_assets.defs.resources import resources
from dr_assets.steps.registry import STEPS

defs = dg.Definitions(
    assets=[input_assets(), *map(assets_of, STEPS)],
    asset_checks=[check_inputs],
    jobs=[refresh_job],
    schedules=[hourly_backfill],
    sensors=[inputs_changed],
    resources=resources(str(Path(os.environ.get("DR_PROJECT", ".")).resolve())),
    # Steps spread their own shards over the cores, so a process for each step would only add start-up time.
    executor=dg.in_process_executor,
)
