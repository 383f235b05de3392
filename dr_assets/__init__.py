"""Demand-response analytics: from smart-meter exports to the bid.

The names in `__all__` are the public Python interface. Every other module may change between releases.
"""

from typing import TYPE_CHECKING, Any

from dr_assets.errors import UserError

if TYPE_CHECKING:
    from dr_assets.api import (
        Bid,
        Programme,
        accept,
        backtest_bids,
        baseline,
        bid,
        close,
        cluster_homes,
        export_impacts,
        export_openadr,
        forecast_demand,
        forecast_load,
        forecast_sites,
        load_steps,
        nominate,
        offer,
        pay,
        plan,
        price_effects,
        query,
        settle,
    )

__all__ = [
    "Bid",
    "Programme",
    "UserError",
    "accept",
    "backtest_bids",
    "baseline",
    "bid",
    "close",
    "cluster_homes",
    "export_impacts",
    "export_openadr",
    "forecast_demand",
    "forecast_load",
    "forecast_sites",
    "load_steps",
    "nominate",
    "offer",
    "pay",
    "plan",
    "price_effects",
    "query",
    "settle",
]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that `dr --help` does not wait for pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'dr_assets' has no attribute '{name}'")
    from importlib import import_module

    return getattr(import_module("dr_assets.api"), name)


def __dir__() -> list[str]:
    return __all__
