"""The Python interface. Import its names from `dr_assets`."""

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
