"""Demand-response analytics: from smart-meter exports to the bid.

The names in `__all__` are the public Python interface. Every other module may change between releases.
"""

from typing import TYPE_CHECKING, Any

from dr_assets.errors import UserError

if TYPE_CHECKING:
    from dr_assets.api.acceptance import accept
    from dr_assets.api.bids import backtest_bids, bid
    from dr_assets.api.billing import close
    from dr_assets.api.customers import cluster_homes, load_steps, price_effects
    from dr_assets.api.forecasts import forecast_demand, forecast_load, forecast_sites
    from dr_assets.api.impacts import export_impacts
    from dr_assets.api.nominations import nominate
    from dr_assets.api.offers import offer
    from dr_assets.api.openadr import export_openadr
    from dr_assets.api.plans import plan
    from dr_assets.api.programme import Programme
    from dr_assets.api.settlement import baseline, pay, settle
    from dr_assets.api.sql import query
    from dr_assets.bids.decision import Bid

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
