"""The Python interface. Import its names from `dr_assets`."""

from importlib import import_module
from typing import Any

_NAMES_BY_MODULE = {
    "dr_assets.api.acceptance": ("accept",),
    "dr_assets.api.bids": ("backtest_bids", "bid"),
    "dr_assets.api.billing": ("close",),
    "dr_assets.api.customers": ("cluster_homes", "load_steps", "price_effects"),
    "dr_assets.api.forecasts": ("forecast_demand", "forecast_load", "forecast_sites"),
    "dr_assets.api.impacts": ("export_impacts",),
    "dr_assets.api.nominations": ("nominate",),
    "dr_assets.api.offers": ("offer",),
    "dr_assets.api.openadr": ("export_openadr",),
    "dr_assets.api.plans": ("plan",),
    "dr_assets.api.programme": ("Programme",),
    "dr_assets.api.settlement": ("baseline", "pay", "settle"),
    "dr_assets.api.sql": ("query",),
    "dr_assets.bids.decision": ("Bid",),
}


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that a command waits only for the modules that it needs."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'dr_assets.api' has no attribute '{name}'")
