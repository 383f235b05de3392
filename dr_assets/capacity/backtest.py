"""A group's past events, each forecast by every method from what was known at its deadline."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from dr_assets.capacity.delivered_share import LEAST_EVENTS
from dr_assets.capacity.expectations import with_quantiles
from dr_assets.capacity.record import HIERARCHY, METHODS, Event, GroupRecord
from dr_assets.capacity.shares import PAPER
from dr_assets.evaluation import metrics
from dr_assets.evaluation.evidence import pick_champion

ORDER_KNOWN = ["end", "start", "event_id"]
"""The order in which events join a record."""
_ABOUT = ("event_id", "start", "end", "hours", "direction", "meters", "baseline_kw", "measured_kw")
_LEAST_TRIALS = 12


def champion(backtest: pd.DataFrame) -> str:
    """The method to serve after these rows of one group's backtest: the last one, unless clearly beaten."""
    if backtest.empty:
        return HIERARCHY
    incumbent = backtest[backtest["is_champion"]].sort_values(ORDER_KNOWN)["method"].iloc[-1]
    error = (backtest["q50_kw"] - backtest["measured_kw"]).abs() / backtest["meters"]
    losses = backtest.assign(loss=error).pivot(index="event_id", columns="method", values="loss")
    # The test is repeated after every event and against many rivals, so it must be a strict one.
    return pick_champion(losses, incumbent, least_cases=_LEAST_TRIALS, errors=3.0)


def at_deadlines(
    record: GroupRecord, events: Iterable[tuple[Event, pd.DataFrame]]
) -> Iterator[tuple[Event, pd.DataFrame]]:
    """Each event that can be tested, with its homes, while `record` holds what was known at its deadline.

    `events` are one group's of one direction, in the order of their starts.
    """
    waiting: list[tuple[Event, pd.DataFrame]] = []
    for event, homes in events:
        waiting.sort(key=lambda pair: [pair[0][name] for name in ORDER_KNOWN])
        while waiting and waiting[0][0]["end"] <= event["issued"]:
            record.add(*waiting.pop(0))
        waiting.append((event, homes))
        if event["out_of_sample"] and len(record) >= LEAST_EVENTS:
            yield event, homes


def run_backtest(
    record: GroupRecord,
    events: Iterable[tuple[Event, pd.DataFrame]],
    as_published: bool = False,
    kept: Mapping[str, list[Event]] | None = None,
) -> Iterator[tuple[list[Event], pd.DataFrame]]:
    """For each event of `at_deadlines`, its rows of `capacity_backtest` and of `home_backtest`.

    `as_published` serves the paper's method, whatever its record. `kept` holds, by event, the rows of
    `capacity_backtest` that are known already. Those events are passed over.
    """
    methods = (*METHODS, PAPER) if as_published else METHODS
    done: list[Event] = []
    for event, homes in at_deadlines(record, events):
        if kept and event["event_id"] in kept:
            done += kept[event["event_id"]]
            continue
        known = [row for row in done if row["end"] <= event["issued"]]
        served = PAPER if as_published else champion(pd.DataFrame(known))
        found = record.forecasts(event, homes, methods)
        rows = list[Event]()
        for method, each in found.items():
            low, high = each.forecast.quantile([0.05, 0.95])
            rows.append(
                {name: event[name] for name in (*_ABOUT, "season")}
                | {"method": method, "is_champion": method == served, "ceiling_kw": each.ceiling_kw}
                | {"q05_kw": low, "q50_kw": each.forecast.centre, "q95_kw": high}
                | {"scale_kw": each.forecast.scale, "degrees": each.forecast.degrees}
            )
        done += rows
        about = {name: event[name] for name in ("event_id", "direction", "season")}
        yield (
            rows,
            with_quantiles(found[served], homes).assign(measured_kw=homes["measured_kw"].to_numpy(), **about),
        )


def per_home_scores(rows: pd.DataFrame) -> dict[str, float]:
    """Of one method's rows of `capacity_backtest`."""
    measured, low, median, high = (
        1000 * rows[n] / rows["meters"] for n in ("measured_kw", "q05_kw", "q50_kw", "q95_kw")
    )
    return {
        "events": len(rows),
        "mae_w_per_home": metrics.mae(measured, median),
        "rmse_w_per_home": metrics.rmse(measured, median),
        "wape_pct": metrics.wape_pct(rows["measured_kw"], rows["q50_kw"]),
        "coverage_pct": metrics.coverage_pct(measured, low, high),
        "width_w_per_home": metrics.mean_width(low, high),
    }


def against_champion(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By method, how much larger its error is than the served one's, with the paired standard error."""
    error = 1000 * (rows["q50_kw"] - rows["measured_kw"]).abs() / rows["meters"]
    extra = error - rows["event_id"].map(
        error[rows["is_champion"]].set_axis(rows.loc[rows["is_champion"], "event_id"])
    )
    return {
        str(method): {"extra_mae_w_per_home": own.mean(), "extra_mae_se_w_per_home": own.sem()}
        for method, own in extra.groupby(rows["method"])
    }
