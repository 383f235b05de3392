"""The homes' priors for the hundreds of calls of an offer, which share one day's baselines.

The constant elasticity is applied to every home in every call. The network is too slow for that. It answers
for a sample of the homes, at a few of each window's prices, and the share of consumption that it sheds is
interpolated to the other prices and applied to all homes.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.capacity import expectations, shares
from dr_assets.capacity.calls import CallSchedule
from dr_assets.capacity.cases import Cases, EventDay
from dr_assets.capacity.days import Days
from dr_assets.capacity.network import Network
from dr_assets.capacity.record import Event
from dr_assets.capacity.sharing import CalledHomes
from dr_assets.meters.ids import among
from dr_assets.programme.shard import Shard

_SAMPLE = 80
_PRICES_ASKED = 3
"""The network's share is all but a straight line in the elasticity's, so a few points fix it."""
_TINY_KW = 1e-9


def shard_task(plan: CallSchedule) -> Callable[[Shard], Cases]:
    """What gives a shard's cases for each of the calls' `_distinct_days`."""
    return replace(plan, calls=[], frames=[plan.frames[calls[0]] for calls in _distinct_days(plan)]).cases


def expect(plan: CallSchedule, by_shard: list[Cases], method: str | None) -> tuple[list[Event], CalledHomes]:
    """The events and homes of `GroupRecord.forecast_calls` by that `method`, from each `shard_task`."""
    model = plan.model
    cases = Cases.join(by_shard)
    cases = cases[np.argsort(cases.meters, kind="stable")]
    by_day = _distinct_days(plan)
    meters, counts = np.unique(cases.meters, return_counts=True)
    meters = meters[counts == len(by_day)]
    cases = cases[among(pd.Series(cases.meters), meters)]

    events = plan.described()
    kw: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((len(events), len(meters))))
    for number, calls in enumerate(by_day):
        own = cases[cases.call == number]
        frames = [plan.frames[call] for call in calls]
        windows = np.array([frame.window / frame.window.sum() for frame in frames])
        elastic = windows * expectations.elastic_share(
            np.array([f.price_ratio for f in frames]), plan.elasticity
        )
        kw["baseline_kw"][calls] = windows @ own.net_kw.T
        kw["consumption_kw"][calls] = windows @ own.days.baseline_kw.T
        kw["weather_kw"][calls] = windows @ own.weather_kw.T
        kw["elastic_kw"][calls] = elastic @ own.days.baseline_kw.T
        if model.network_weight or method in ("lstm", "qr_lstm"):
            network = model.qr_lstm if method in ("qr_lstm", shares.PAPER) else model.lstm
            shed = _network_shares(network, own.days, frames, elastic.sum(axis=1))
            kw["lstm_kw"][calls] = shed[:, None] * kw["consumption_kw"][calls]
        celsius = pd.DataFrame(own.days.temperature_c).mean().to_numpy()
        for call, frame in zip(calls, frames, strict=True):
            events[call]["temperature_c"] = celsius[frame.window].mean()
    kw["qr_lstm_kw"] = kw["lstm_kw"]
    kw["prior_kw"] = expectations.blended_kw(model, kw["lstm_kw"], kw["elastic_kw"], kw["consumption_kw"])
    return list(events), CalledHomes(meters, dict(kw))


def _distinct_days(plan: CallSchedule) -> list[list[int]]:
    """The calls that have the same 24 hours. There are several such sets only when the clock goes back."""
    calls = defaultdict(list)
    for number, frame in enumerate(plan.frames):
        calls[frame.times.asi8[0]].append(number)
    return list(calls.values())


def _network_shares(
    network: Network, days: Days, frames: Sequence[EventDay], elastic_shares: np.ndarray
) -> np.ndarray:
    """By frame, the share of their consumption in its window that the network has the homes shed."""
    rows, weights = _sample(days)
    by_window = defaultdict(list)
    for number in np.argsort(elastic_shares):
        by_window[frames[number].window.tobytes()].append(number)
    shed = np.zeros(len(frames))
    for numbers in by_window.values():
        places = np.unique(np.linspace(0, len(numbers) - 1, _PRICES_ASKED).round().astype(int))
        asked = np.array(numbers)[places]
        ratios = np.repeat([frames[number].price_ratio for number in asked], len(rows), axis=0)
        steps = np.flatnonzero(frames[asked[0]].window)
        priced = replace(days[np.tile(rows, len(asked))], price_ratio=ratios)
        shed_kw = network.reduction_kw(priced, steps[-1] + 1)[:, steps, 0].mean(axis=1)
        total_kw = np.maximum(shed_kw, 0).reshape(len(asked), -1) @ weights
        consumption_kw = weights @ days.baseline_kw[rows][:, steps].mean(axis=1)
        found = total_kw / (consumption_kw + _TINY_KW)
        shed[numbers] = np.interp(elastic_shares[numbers], elastic_shares[asked], found)
    return shed


def _sample(days: Days) -> tuple[np.ndarray, np.ndarray]:
    """Some homes' rows, at even steps through the profiles' consumption, and how many each stands for."""
    if len(days) <= _SAMPLE:
        return np.arange(len(days)), np.ones(len(days))
    size_kw = days.scale_kw[:, 0]
    order = np.lexsort((size_kw, days.profile))
    step_kw = size_kw.sum() / _SAMPLE
    rows = order[np.searchsorted(size_kw[order].cumsum(), step_kw * (np.arange(_SAMPLE) + 0.5))]
    return rows, step_kw / size_kw[rows]
