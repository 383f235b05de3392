"""What the paper's chain expects of each home before any record moves it, and each home's final forecast."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.capacity.cases import Cases, EventDay
from dr_assets.capacity.model import HouseholdModel
from dr_assets.capacity.sharing import SUMMED, HomesForecast
from dr_assets.programme import direction
from dr_assets.settlement.flanks import HOURS_AFTER, HOURS_BEFORE

_QUANTILES = {"q05_kw": -1.645, "q50_kw": 0.0, "q95_kw": 1.645}
"""Each in standard deviations of a normal."""
HOME_FORECAST = ("mean_kw", *_QUANTILES)


class Expected(NamedTuple):
    """Rows like those of `home_expectations`, `home_baselines` and `prior_curves`, numbered by `call`."""

    homes: pd.DataFrame
    baselines: pd.DataFrame
    curves: pd.DataFrame


def elastic_share(price_ratio: np.ndarray, elasticity: float) -> np.ndarray:
    """Of its consumption, what a home sheds at a constant elasticity."""
    return np.asarray(1 - price_ratio**-elasticity)


def blended_kw(
    model: HouseholdModel, lstm_kw: np.ndarray, elastic_kw: np.ndarray, consumption_kw: np.ndarray
) -> np.ndarray:
    """The prior for a window. A record multiplies it, so it is never quite zero."""
    prior_kw = model.network_weight * np.maximum(lstm_kw, 0) + (1 - model.network_weight) * elastic_kw
    return np.asarray(np.maximum(prior_kw, 1e-4 * consumption_kw) + 1e-9)


def expect(
    model: HouseholdModel, cases: Cases, frame: EventDay, elasticity: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For the cases of one call: the `homes` of `Expected`, and their sum's curve."""
    days = cases.days
    first, last = np.flatnonzero(frame.window)[[0, -1]]
    steps = int(last) + 1
    per_hour = 60 // model.minutes
    around = slice(max(first - HOURS_BEFORE * per_hour, 0), steps + HOURS_AFTER * per_hour)
    elastic_kw = days.baseline_kw * elastic_share(days.price_ratio, elasticity)
    lstm_kw = model.lstm.reduction_kw(days, around.stop)[..., 0]
    prior_kw = model.network_weight * lstm_kw[:, around] + (1 - model.network_weight) * elastic_kw[:, around]
    curve = pd.DataFrame(
        {
            "ts": frame.times[around],
            "consumption_kw": days.baseline_kw[:, around].sum(axis=0),
            "prior_kw": prior_kw.sum(axis=0),
        }
    )
    elastic = cases.window_mean(elastic_kw)
    lstm = cases.window_mean(lstm_kw)
    tuned, *quantiles = cases.window_mean(model.reduction_kw(days, steps)).T
    consumption = cases.window_mean(days.baseline_kw)
    celsius = np.where(cases.window, days.temperature_c, 0)
    # On the pool, quantiles show only how well the network copies the optimiser.
    measured = 1.0 if model.calibration == "events" else np.nan
    homes = pd.DataFrame(
        {
            "call": cases.call,
            "meter_id": cases.meters,
            "baseline_kw": cases.window_mean(cases.net_kw),
            "consumption_kw": consumption,
            "weather_kw": cases.window_mean(cases.weather_kw),
            "temperature_c": cases.window_mean(celsius),
            "elastic_kw": elastic,
            "lstm_kw": lstm,
            "qr_lstm_kw": tuned,
            "prior_kw": blended_kw(model, lstm, elastic, consumption),
            **{f"qr_{name}": measured * values for name, values in zip(_QUANTILES, quantiles, strict=True)},
        }
    )
    return homes, curve


def summed_curves(by_shard: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Rounded, so that the order of the shards leaves no trace."""
    sums = pd.concat(by_shard).groupby(["call", "ts"]).sum()
    return sums.round(9).reset_index()


def baselines(cases: Cases, frames: Sequence[EventDay]) -> pd.DataFrame:
    """Rows like those of `home_baselines`, with `call` for the event."""
    row, column = np.nonzero(cases.window)
    times = np.array([frame.times.asi8 for frame in frames])[cases.call[row], column]
    consumption = cases.days.baseline_kw + 1e-9
    return pd.DataFrame(
        {
            "call": cases.call[row],
            "meter_id": pd.Categorical(cases.meters)[row],
            "ts": pd.to_datetime(times, unit="us", utc=True),
            "baseline_kw": cases.net_kw[row, column],
            "shape": consumption[row, column] / cases.window_mean(consumption)[row],
        }
    )


def with_quantiles(found: HomesForecast, homes: pd.DataFrame) -> pd.DataFrame:
    """The forecast's members with `HOME_FORECAST`: the QR-LSTM's quantiles, moved to the home's mean.

    Until events have calibrated the network, they come from the home's own and shared uncertainty.
    """
    members = found.members
    mean = members["mean_kw"].to_numpy()
    spread = np.hypot(members["own_kw"], members["shared_kw"]).to_numpy()
    most = np.maximum(homes["consumption_kw"].to_numpy(), mean)
    quantiles = {}
    for name, deviations in _QUANTILES.items():
        offset = (homes[f"qr_{name}"] - homes["qr_lstm_kw"]).to_numpy(float)
        quantiles[name] = np.minimum(mean + np.where(np.isnan(offset), deviations * spread, offset), most)
    return members.assign(**quantiles)


def by_interval(members: pd.DataFrame, baselines: pd.DataFrame, on: list[str]) -> pd.DataFrame:
    """Rows of `capacity_forecasts`: each home's forecast, spread over the window as its consumption is.

    `members` has a `direction`; a rise that was asked for is a negative reduction here.
    """
    rows = baselines.merge(members[[*on, "direction", *HOME_FORECAST]], on=on)
    kw = rows[list(HOME_FORECAST)].mul(rows["shape"] * direction.sign(rows["direction"]), axis=0)
    # Turning the sign round makes the low quantile the high one.
    ends = kw[["q05_kw", "q95_kw"]]
    rows[list(HOME_FORECAST)] = kw.assign(q05_kw=ends.min(axis=1), q95_kw=ends.max(axis=1))
    # Where events overlap, the earlier one keeps the interval.
    return rows.drop_duplicates(["meter_id", "ts"])


def days_running(date: np.datetime64, event_days: Collection[np.datetime64]) -> int:
    """How many days in a row before this one had an event, up to a week."""
    return next((back for back in range(7) if date - back - 1 not in event_days), 7)


def event_sums(homes: pd.DataFrame) -> pd.DataFrame:
    """By `call`, what adds up over shards to a row of `event_expectations` and the single homes' scores."""
    settled = homes[homes["measured_kw"].notna()]
    measured = settled["measured_kw"]
    low = settled["qr_q05_kw"]
    high = settled["qr_q95_kw"]
    sums = settled[["call", "measured_kw", *SUMMED]].assign(
        meters=1,
        with_quantiles=low.notna(),
        covered=measured.between(low, high),
        width_kw=high - low,
        error_kw=(settled["qr_q50_kw"] - measured).abs(),
    )
    # The temperature is that of all who were called, since a bid cannot know who will settle.
    weather = homes.groupby("call")["temperature_c"].agg(degrees="sum", with_weather="count")
    return sums.groupby("call").sum().join(weather, how="outer").fillna(0)
