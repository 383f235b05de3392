"""How a simulated plant answers an invitation, and what it then does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.demo.factories_plants import TRADES, Plant

_OVER_DECLARERS = 0.2


@dataclass(frozen=True)
class _Manager:
    """Traits that no input file shows."""

    stop_costs: np.ndarray
    turn_down: np.ndarray
    """The share of each stage's load that goes when it is stopped."""
    keenness: float
    reliability: float
    optimism: float
    reads_nameplates: bool
    """Declares the stages' ratings, whether or not they will be running."""


def respond(
    plant: Plant, times: pd.DatetimeIndex, events: pd.DataFrame, rng: np.random.Generator
) -> tuple[np.ndarray, pd.DataFrame]:
    """The plant's load with the events in it, and its reply to each."""
    manager = _manager(plant, rng)
    kw = plant.base_kw + plant.stage_kw.sum(axis=0)
    replies = []
    for event in events.itertuples():
        first, last = times.searchsorted([event.start, event.end])
        costs = manager.stop_costs * np.exp(0.15 * plant.busyness[first] + rng.normal(0, 0.1))
        offered = costs < event.reward_per_kwh
        reply = _reply(plant, manager, slice(first, last), offered, rng)
        if reply["participates"]:
            reply["declared_price"] = round(min(costs[offered].max() * 1.1, event.price_cap), 2)
            follows_through = rng.random() < manager.reliability
            stopped = offered & follows_through & (rng.random(len(offered)) < 0.95)
            begins = first + (rng.random() < 0.2)
            shed = (manager.turn_down * stopped) @ plant.stage_kw[:, begins:last]
            kw[begins:last] -= shed
            # Some of the lost output is made up over the next two hours.
            kw[last : last + 8] += 0.15 * shed.mean()
        replies.append({"event_id": event.event_id, **reply})
    return kw, pd.DataFrame(replies, columns=["event_id", "participates", "declared_kw", "declared_price"])


def _manager(plant: Plant, rng: np.random.Generator) -> _Manager:
    trade = TRADES.get(plant.industry, TRADES["machinery"])
    stages = len(plant.rated_kw)
    over_declares = rng.random() < _OVER_DECLARERS
    return _Manager(
        stop_costs=trade.stop_cost * rng.lognormal(0, 0.7, stages),
        turn_down=np.where(rng.random(stages) < 0.7, 1.0, rng.uniform(0.3, 0.7, stages)),
        keenness=rng.beta(6 * trade.keenness, 6 * (1 - trade.keenness)),
        reliability=rng.beta(9, 1),
        optimism=rng.uniform(1.3, 2.2) if over_declares else rng.uniform(0.85, 1.15),
        reads_nameplates=over_declares or rng.random() < 0.15,
    )


def _reply(
    plant: Plant, manager: _Manager, window: slice, offered: np.ndarray, rng: np.random.Generator
) -> dict[str, Any]:
    expected = plant.rated_kw if manager.reads_nameplates else plant.planned_kw[:, window].mean(axis=1)
    declared = (expected * manager.turn_down)[offered].sum() * manager.optimism * rng.lognormal(0, 0.08)
    if rng.random() > manager.keenness or declared <= 0.02 * plant.rated_kw.sum():
        return {"participates": False, "declared_kw": np.nan, "declared_price": np.nan}
    return {"participates": True, "declared_kw": float(f"{declared:.2g}")}
