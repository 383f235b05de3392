"""What the paper's chain expects of each home before any record moves it, and each home's final forecast."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from dr_assets.capacity.cases import Cases, EventDay
from dr_assets.capacity.model import HouseholdModel
from dr_assets.capacity.record import SUMMED, HomesForecast

_QUANTILES = {"q05_kw": -1.645, "q50_kw": 0.0, "q95_kw": 1.645}
"""Each in standard deviations of a normal."""
HOME_FORECAST = ("mean_kw", *_QUANTILES)


def expect(model: HouseholdModel, cases: Cases, elasticity: float) -> pd.DataFrame:
    """Rows like those of `home_expectations`, with `call` for the event, for the cases of one call."""
    days, steps = cases.days, int(np.flatnonzero(cases.window.any(axis=0)).max(initial=0)) + 1
    elastic = cases.window_mean(days.baseline_kw * (1 - days.price_ratio**-elasticity))
    lstm = cases.window_mean(model.lstm.reduction_kw(days, steps))[:, 0]
    tuned, *quantiles = cases.window_mean(model.reduction_kw(days, steps)).T
    consumption, celsius = cases.window_mean(days.baseline_kw), np.where(cases.window, days.temperature_c, 0)
    prior = model.network_weight * np.maximum(lstm, 0) + (1 - model.network_weight) * elastic
    # On the pool, quantiles show only how well the network copies the optimiser.
    measured = 1.0 if model.calibration == "events" else np.nan
    return pd.DataFrame(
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
            "prior_kw": np.maximum(prior, 1e-4 * consumption) + 1e-9,
            **{f"qr_{name}": measured * values for name, values in zip(_QUANTILES, quantiles, strict=True)},
        }
    )


def baselines(cases: Cases, frames: Sequence[EventDay]) -> pd.DataFrame:
    """Rows like those of `home_baselines`, with `call` for the event."""
    row, column = np.nonzero(cases.window)
    times = np.array([frame.times.asi8 for frame in frames])[cases.call[row], column]
    consumption = cases.days.baseline_kw + 1e-9
    return pd.DataFrame(
        {
            "call": cases.call[row],
            "meter_id": cases.meters[row],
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
    mean, spread = members["mean_kw"].to_numpy(), np.hypot(members["own_kw"], members["shared_kw"]).to_numpy()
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
    kw = rows[list(HOME_FORECAST)].to_numpy() * rows[["shape"]].to_numpy()
    rows[list(HOME_FORECAST)] = np.where((rows[["direction"]] == "increase"), -kw[:, [0, 3, 2, 1]], kw)
    # Where events overlap, the earlier one keeps the interval.
    return rows.drop_duplicates(["meter_id", "ts"])


def group_shape(baselines: pd.DataFrame, members: pd.DataFrame) -> pd.Series:
    """The group's response by interval start, relative to its mean over the window."""
    weight = baselines["meter_id"].map(members.set_index("meter_id")["mean_kw"].abs()) + 1e-12
    curve = (baselines["shape"] * weight).groupby(baselines["ts"]).sum()
    return curve / curve.mean()


def days_running(date: np.datetime64, event_days: Collection[np.datetime64]) -> int:
    """How many days in a row before this one had an event, up to a week."""
    return next((back for back in range(7) if date - back - 1 not in event_days), 7)


def event_sums(homes: pd.DataFrame) -> pd.DataFrame:
    """By `call`, what adds up over shards to a row of `event_expectations` and the single homes' scores."""
    settled = homes[homes["measured_kw"].notna()]
    measured, low, high = settled["measured_kw"], settled["qr_q05_kw"], settled["qr_q95_kw"]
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
