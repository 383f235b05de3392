"""Customers who used to respond and no longer do."""

import numpy as np
import pandas as pd

from dr_assets.programme.direction import DECREASE
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import CHAMPION

_LEAST_RECENT = 4
_LEAST_EARLIER = 6
_STANDARD_ERRORS = 3.0
_FALSE_ALARM_CHANCE = 0.05
"""That chance alone lists anybody at all, however many meters are tested, were the noise normal."""


def faded_responders(programme: Programme) -> pd.DataFrame:
    """`faded` for the settlements of all the events that asked for less load."""
    key = ["event_id", "tariff_group"]
    columns = [*key, "meter_id", "hours", "reduction_kwh"]
    rows = programme.read("settlements", columns=columns, where=[CHAMPION, ("hours", ">", 0)]).dropna()
    if rows.empty:
        return pd.DataFrame()
    events = programme.read("events", columns=[*key, "start"], where=[("direction", "==", DECREASE)])
    return faded(rows.assign(kw=rows["reduction_kwh"] / rows["hours"]).merge(events))


def faded(settled: pd.DataFrame) -> pd.DataFrame:
    """Rows of `faded_responders`, from rows of `meter_id`, `tariff_group`, `start` and the `kw` shed.

    A meter's last third of events is set against those before. Both are measured against its group's mean
    in the same events, so that a mild season, which lowers everyone's response, marks nobody. The drop
    must pass a one-sided t-test with Bonferroni's correction for the number of meters.
    """
    from scipy.special import stdtrit  # Student's quantile, without the slow import of scipy.stats

    rows = settled.sort_values("start")
    rows["group_kw"] = rows.groupby(["tariff_group", "start"])["kw"].transform("mean")
    by_meter = rows.groupby("meter_id")
    recent = by_meter.cumcount(ascending=False) < np.maximum(
        by_meter["kw"].transform("size") // 3, _LEAST_RECENT
    )
    before, lately = _multiples(rows[~recent]).align(_multiples(rows[recent]), join="inner")
    spare = (before["events"] + lately["events"] - 2).clip(lower=1)
    noise = (before["misses"] + lately["misses"]) / spare
    drop = before["multiple"] - lately["multiple"]
    # A meter's noise changes with the season, and the pooled figure would understate the noisier period's.
    drop_error = np.sqrt(
        sum(
            np.maximum(noise, part["misses"] / (part["events"] - 1).clip(lower=1)) / part["weight"]
            for part in (before, lately)
        )
    )
    least_errors = np.maximum(stdtrit(spare, 1 - _FALSE_ALARM_CHANCE / max(len(drop), 1)), _STANDARD_ERRORS)
    marked = (
        (before["events"] >= _LEAST_EARLIER)
        & (before["multiple"] > _STANDARD_ERRORS * np.sqrt(noise / before["weight"]))
        & (drop > least_errors * drop_error)
        & (drop > before["multiple"] / 2)
        & (lately["kw"] < before["kw"] / 2)
    )
    found = {
        "tariff_group": by_meter["tariff_group"].last().reindex(before.index),
        "events": before["events"] + lately["events"],
        "earlier_kw": before["kw"],
        "recent_kw": lately["kw"],
    }
    return pd.DataFrame(found)[marked].reset_index()


def _multiples(rows: pd.DataFrame) -> pd.DataFrame:
    """By meter, the least-squares multiple of its group's mean, with the sums that size its error."""
    own = rows["kw"]
    group = rows["group_kw"]
    terms = pd.DataFrame(
        {"events": 1, "kw": own, "weight": group**2 + 1e-12, "cross": own * group, "own": own**2}
    )
    sums = terms.groupby(rows["meter_id"]).sum()
    multiple = sums["cross"] / sums["weight"]
    misses = (sums["own"] - multiple * sums["cross"]).clip(lower=0)
    return sums.assign(kw=sums["kw"] / sums["events"], multiple=multiple, misses=misses)
