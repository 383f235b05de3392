"""Why bidding the median forecast would have earned more than the recommended bid, where it would."""

import numpy as np
import pandas as pd

from dr_assets.plurals import counted
from dr_assets.report.blocks import Block, Source, Text
from dr_assets.report.formats import amount
from dr_assets.settlement.money import round_money

_KEY = ["event_id", "tariff_group", "sector"]
_LUCK_STANDARD_ERRORS = 2
_LEAST_WINDOWS = 8


def explanation(source: Source, replayed: pd.DataFrame) -> list[Block]:
    """From rows of `bid_backtest`."""
    ours = replayed[replayed["policy"] == "optimal"].set_index(_KEY)
    median = replayed[replayed["policy"] == "median"].set_index(_KEY)
    ours, median = ours.align(median, join="inner", axis=0)
    currency = source.settings.payments.currency
    gains = median["revenue"] - ours["revenue"]
    margin_gain = (median["margin"] - ours["margin"]).sum()
    if round_money(gains.sum(), currency) > 0:
        said = [
            f"Bidding the median would have earned {source.money(gains.sum())} more revenue.",
            _cause(ours, median),
            _luck(gains.groupby(ours["start"]).sum(), _is_higher(ours, median)),
        ]
    elif round_money(margin_gain, currency) > 0:
        said = [
            f"Bidding the median would have left {source.money(margin_gain)} more margin, from less revenue.",
            "The recommended bid seeks the most revenue, and a bid of nothing saves the customers' pay.",
        ]
    else:
        return []
    return [Text(" ".join(said))]


def _is_higher(ours: pd.DataFrame, median: pd.DataFrame) -> bool:
    return bool(ours["bid_kw"].sum() > median["bid_kw"].sum())


def _cause(ours: pd.DataFrame, median: pd.DataFrame) -> str:
    beaten = int((ours["measured_kw"] > ours["q50_kw"]).sum())
    outcomes = f"Delivery was above the median forecast in {beaten:,} of {counted(len(ours), 'bid')}"
    if _is_higher(ours, median):
        return (
            "The recommended bid is the higher of the two, because a shortfall costs little. "
            f"{outcomes}, and the larger bid fell short by {amount(ours['shortfall_kwh'].sum())} kWh against "
            f"{amount(median['shortfall_kwh'].sum())} kWh."
        )
    extra_kwh = ((median["bid_kw"] - ours["bid_kw"]) * ours["hours"]).sum()
    missed_kwh = median["shortfall_kwh"].sum() - ours["shortfall_kwh"].sum()
    if beaten > len(ours) / 2:
        why = f"{outcomes}. That is over half, so the forecasts ran low in these events."
    else:
        why = f"{outcomes}, but the misses were small or came in the events that paid least."
    return (
        "The recommended bid is lower on purpose, because a shortfall costs more than an extra kWh earns. "
        f"{why} The median would have bid {amount(extra_kwh)} kWh more, and added only "
        f"{amount(missed_kwh)} kWh of shortfall."
    )


def _luck(gains: pd.Series, ours_is_higher: bool) -> str:
    """`gains` is by window, because bids for the same window share their luck."""
    if len(gains) < _LEAST_WINDOWS:
        return "There are too few events to tell the difference from luck."
    standard_error = gains.std() * np.sqrt(len(gains))
    if not gains.sum() > _LUCK_STANDARD_ERRORS * standard_error:
        return "The difference is within two standard errors, so it may be luck."
    if ours_is_higher:
        return (
            "The difference is over two standard errors, so the recommended bid has been too high here. A "
            "lower bid would have paid."
        )
    return (
        "The difference is over two standard errors, so the recommended bid has been too cautious here. A "
        "higher bid would have paid, at a greater risk of falling short."
    )
