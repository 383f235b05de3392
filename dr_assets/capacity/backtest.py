"""A group's mean reduction in each event, forecast by several methods from the events before it."""

import numpy as np
import pandas as pd

from dr_assets.capacity.delivered_share import LEAST_EVENTS, Forecast, ShareFilter, noise_size, spread_around
from dr_assets.evaluation.evidence import pick_champion

TEXTBOOK_SHARE = 0.2
# Each tracked method follows the delivered share of one column of `event_expectations`.
TRACKED = {"tracked_share": "elastic_kw", "qr_lstm": "qr_lstm_kw"}
METHODS = (*TRACKED, "lstm", "fixed_share", "running_mean", "textbook")
_PRESUMED_BEST = "tracked_share"
_PER_GROUP = ["baseline_kw", "elastic_kw", "lstm_kw", "qr_lstm_kw", "measured_kw"]


def forecast(method: str, earlier: pd.DataFrame, event: pd.Series, half_life: float) -> Forecast:
    """The whole group's kW. Both arguments hold rows of `event_expectations`, `earlier` in time order.

    The work is done per home, so that a group may grow or shrink.
    """
    past = {name: (earlier[name] / earlier["meters"]).to_numpy() for name in _PER_GROUP}
    now = {name: event[name] / event["meters"] for name in _PER_GROUP[:-1]}
    noises, noise = (
        noise_size(past["baseline_kw"], earlier["hours"].to_numpy()),
        noise_size(now["baseline_kw"], event["hours"]),
    )
    # Fewer homes than the record had average out less of their noise.
    noise = noise * np.sqrt(max(earlier["meters"].iloc[-LEAST_EVENTS:].mean() / event["meters"], 1))
    measured = past["measured_kw"]
    if method in TRACKED:
        home = ShareFilter.fit(past[TRACKED[method]], measured, noises, half_life).forecast(
            now[TRACKED[method]], noise
        )
    else:
        share = measured.sum() / (np.abs(past["baseline_kw"]).sum() + 1e-9)
        fitted, centre = {
            "lstm": (past["lstm_kw"], now["lstm_kw"]),
            "fixed_share": (share * past["baseline_kw"], share * now["baseline_kw"]),
            "running_mean": (measured.mean(), measured.mean()),
            "textbook": (TEXTBOOK_SHARE * past["baseline_kw"], TEXTBOOK_SHARE * now["baseline_kw"]),
        }[method]
        home = spread_around(float(centre), noise, (measured - fitted) / noises, half_life)
    return Forecast(home.centre * event["meters"], home.scale * event["meters"], home.degrees)


def champion(backtest: pd.DataFrame) -> str:
    """The method to serve after these rows of one group's backtest: the last one, unless it is clearly
    beaten."""
    if backtest.empty:
        return _PRESUMED_BEST
    incumbent = backtest.loc[backtest["is_champion"], "method"].iloc[-1]
    error = (backtest["q50_kw"] - backtest["measured_kw"]).abs() / backtest["meters"]
    losses = backtest.assign(loss=error).pivot(index="event_id", columns="method", values="loss")
    # The test is repeated after every event and against five rivals, so it must be a strict one.
    return pick_champion(losses, incumbent, least_cases=12, errors=3.0)


def run_backtest(record: pd.DataFrame, half_life: float) -> pd.DataFrame:
    """From one group's `event_expectations`. An event is known once it ended before the day began."""
    record = record.sort_values(["start", "event_id"])
    done = pd.DataFrame()
    for _, event in record[record["out_of_sample"]].iterrows():
        earlier = record[record["end"] <= event["issued"]]
        if len(earlier) < LEAST_EVENTS:
            continue
        served = champion(done[done["end"] <= event["issued"]] if len(done) else done)
        rows = []
        for method in METHODS:
            found = forecast(method, earlier, event, half_life)
            low, high = found.quantile([0.05, 0.95])
            about = event[
                ["event_id", "start", "end", "hours", "meters", "baseline_kw", "measured_kw", "season"]
            ]
            spread = {
                "q05_kw": low,
                "q50_kw": found.centre,
                "q95_kw": high,
                "scale_kw": found.scale,
                "degrees": found.degrees,
            }
            rows.append({**about, **spread, "method": method, "is_champion": method == served})
        done = pd.concat([done, pd.DataFrame(rows)], ignore_index=True)
    return done
