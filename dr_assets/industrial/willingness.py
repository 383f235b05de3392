"""Site-events with their replies, their outcomes and the record that each site had before them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.industrial.features import facing_up, reach_kw, size_kw, values
from dr_assets.industrial.step_choice import earlier_steps
from dr_assets.meters.ids import among
from dr_assets.programme import direction
from dr_assets.programme.deadline import Deadlines

KEY = ["event_id", "meter_id"]
LEAST_EVENTS = 3
"""No plant is fitted on fewer: one event cannot show how events differ, however many sites took part."""
_DECLARED = ["declared_kw", "declared_price"]
# Each rate's value before any site has a record, and the number of a site's own events that its
# industry's rate counts as. Failures are rare and look alike; how much a site overstates is its own trait.
_PRIORS = {
    "participation_rate": (0.5, 1),
    "valid_response_rate": (0.5, 1),
    "follow_through_rate": (0.8, 6),
    "delivery_rate": (0.8, 0.5),
    "shed_share": (0.3, 1),
}
RATES = list(_PRIORS)
_INDUSTRY_PRIOR_EVENTS = 10
TOKEN_SHARE = 0.25
"""A site that delivers less than this share of what was due has failed."""


def site_events(
    features: pd.DataFrame,
    sites: pd.DataFrame,
    events: pd.DataFrame,
    declarations: pd.DataFrame,
    settlements: pd.DataFrame,
    deadlines: Deadlines,
) -> pd.DataFrame:
    """One row for each row of `features`, in time order, with its reply, its outcome and its deadline.

    `settlements` holds the champion's rows. `measured_kw` is the settled change in the direction asked for.
    A site that refused is not settled, but is known to have delivered 0.
    """
    cases = describe(features, sites, events, declarations).sort_values(["start", *KEY], ignore_index=True)
    outcomes = _beside(cases, settlements, KEY, ["reduction_kwh", "hours", "valid_response"])
    kwh = outcomes["reduction_kwh"].to_numpy(float)
    hours = outcomes["hours"].to_numpy(float)
    measured = kwh / np.where(hours > 0, hours, np.nan) * np.asarray(direction.sign(cases["direction"]))
    # Refusals alone would make an event that still awaits its readings look like a failure.
    refused = cases["refused"].to_numpy()
    event = pd.factorize(cases["event_id"])[0]
    all_refused = np.bincount(event, ~refused)[event] == 0
    closed = among(cases["event_id"], settlements["event_id"]).to_numpy() | all_refused
    added = {
        "valid_response": outcomes["valid_response"],
        "measured_kw": np.where(refused & closed, 0.0, measured),
        "unsettled": np.where(outcomes["found"], np.isnan(kwh), np.nan),
        "known_at": deadlines.readings_ends(cases["start"]),
    }
    return with_columns(cases, added)


def with_record(cases: pd.DataFrame) -> pd.DataFrame:
    """Rows of `site_events`, with what each site's earlier ones say of it: all that the models use."""
    return with_columns(cases, earlier_rates(cases) | earlier_steps(cases))


def describe(
    features: pd.DataFrame, sites: pd.DataFrame, events: pd.DataFrame, declarations: pd.DataFrame
) -> pd.DataFrame:
    """Join load features to the sites, the events' terms and the replies.

    `features` may give the `tariff_group` that a site was in at the event; otherwise that of `sites` holds.
    They may also give `silent` from `participation`. Such a site is called, but the models take its reply to
    be a no, and learn from the record what silent sites deliver.
    """
    about = [name for name in ("tariff_group", "sector", "industry", "capacity_kw") if name not in features]
    cases = features.merge(sites.reindex(columns=["meter_id", *about]), on="meter_id")
    terms = _beside(cases, events, ["event_id", "tariff_group"], ["reward_per_kwh", "price_cap", "direction"])
    replies = _beside(cases, declarations, KEY, ["participates", *_DECLARED])
    answer = replies["participates"].astype(float).to_numpy()
    accepted = answer == 1
    refused = answer == 0
    declined = refused | (cases.pop("silent").to_numpy(bool) if "silent" in cases else False)
    declared_kw, declared_price = np.where(accepted, values(replies, *_DECLARED).T, np.nan)
    capacity_kw, peak_kw = values(cases, "capacity_kw", "peak_kw").T
    capacity_kw = np.where(capacity_kw > 0, capacity_kw, np.where(peak_kw > 0, peak_kw, np.nan))
    price_cap = terms["price_cap"].to_numpy(float)
    added = {
        "reward_per_kwh": terms["reward_per_kwh"],
        "price_cap": price_cap,
        "direction": terms["direction"].astype("str").fillna(direction.DECREASE),
        "declared_kw": declared_kw,
        "declared_price": declared_price,
        "refused": refused,
        "reply": np.select([accepted, declined], ["accepted", "declined"], "unknown"),
        "declared_share": declared_kw / capacity_kw,
        "price_share": declared_price / np.where(price_cap > 0, price_cap, np.nan),
    }
    return facing_up(with_columns(cases, added))


def _beside(cases: pd.DataFrame, rows: pd.DataFrame, key: list[str], names: list[str]) -> pd.DataFrame:
    """These columns of each case's row, and whether it was `found`. Joining whole cases is slower."""
    found = cases[key].merge(rows.reindex(columns=[*key, *names]).assign(found=1.0), "left", key)
    return found.assign(found=found["found"].notna())


def with_columns(cases: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """`cases.assign(**columns)`, at the cost of one column."""
    replaced = [name for name in columns if name in cases]
    kept = cases.drop(columns=replaced) if replaced else cases
    return pd.concat([kept, pd.DataFrame(columns, cases.index)], axis=1)


def rows_of(cases: pd.DataFrame, chosen: Any) -> pd.DataFrame:
    """`cases[chosen]`, without a copy in the common case that all are chosen."""
    return cases if chosen.all() else cases[chosen]


def without_replies(cases: pd.DataFrame) -> pd.DataFrame:
    """The cases as they stood before anyone had replied."""
    unknown = dict.fromkeys((*_DECLARED, "declared_share", "price_share"), np.nan)
    return with_columns(cases, {"reply": "unknown", "refused": False, **unknown})


def known_by(cases: pd.DataFrame, deadline: pd.Timestamp, asked: str) -> pd.DataFrame:
    """The cases of one direction that had ended by a deadline."""
    return rows_of(cases, (cases["end"].array <= deadline) & (cases["direction"].array == asked))


def promised_kw(cases: pd.DataFrame) -> np.ndarray:
    """What the site's record makes of its declaration, should it follow through."""
    reach = reach_kw(cases).to_numpy()
    declared_kw, delivery_rate = values(cases, "declared_kw", "delivery_rate").T
    return np.asarray(np.minimum(delivery_rate * declared_kw.clip(0, reach), reach))


def earlier_rates(cases: pd.DataFrame, first: int = 0) -> dict[str, np.ndarray]:
    """For the rows from `first` on: each rate over the events of the same direction that had ended by the
    row's deadline, drawn toward the industry's."""
    reach = reach_kw(cases).to_numpy()
    size = size_kw(cases).to_numpy()
    measured, declared_kw = values(cases, "measured_kw", "declared_kw").T
    reply = cases["reply"].to_numpy()
    # As much of the declaration as the load could give.
    supported = declared_kw.clip(0, reach)
    working = reach > 0.5 * size
    delivered = measured / np.where(working & (supported > 0), supported, np.nan)
    by_name = {
        "participation_rate": np.where(reply == "unknown", np.nan, reply == "accepted"),
        "valid_response_rate": cases["valid_response"].astype(float),
        "follow_through_rate": np.where(np.isnan(delivered), np.nan, delivered > TOKEN_SHARE),
        "delivery_rate": np.where(delivered > TOKEN_SHARE, np.minimum(delivered, 1.5), np.nan),
        "shed_share": np.where(working & (reply != "declined"), (measured / size).clip(-1, 1), np.nan),
    }
    seen = np.column_stack([by_name[name] for name in RATES])
    # A site without readings might not have been known at all then.
    seen = np.where(cases["days"].to_numpy()[:, None] > 0, seen, np.nan)
    rising = np.asarray(cases["direction"].array == direction.INCREASE)
    times = np.concatenate([pd.DatetimeIndex(cases[name]).as_unit("us").asi8 for name in ("end", "known_at")])
    ranks = np.unique(times, return_inverse=True)[1]
    rates, site_weights = np.array(list(_PRIORS.values())).T
    levels = (
        (np.zeros(len(cases), int), _INDUSTRY_PRIOR_EVENTS),
        (pd.factorize(cases["industry"], use_na_sentinel=False)[0], _INDUSTRY_PRIOR_EVENTS),
        (pd.factorize(cases["meter_id"])[0], site_weights),
    )
    for owner, weight in levels:
        totals, counts = _earlier_sums(ranks, 2 * owner + rising, seen)
        rates = (totals + weight * rates) / (counts + weight)
    return dict(zip(RATES, rates[first:].T, strict=True))


def _earlier_sums(ranks: np.ndarray, owner: np.ndarray, seen: np.ndarray) -> list[np.ndarray]:
    """For each row, the sums and counts of what its owner's rows that had ended by then have `seen`.

    `ranks` puts the rows' ends, followed by their deadlines, in the order of time.
    """
    # Owner and time as one number, so that a single search finds each owner's latest row.
    ends, cutoffs = np.split(np.tile(owner, 2) * len(ranks) + ranks, 2)
    order = np.argsort(ends, kind="stable")
    terms = pd.DataFrame(np.hstack([np.nan_to_num(seen), np.isfinite(seen)])[order])
    running = terms.groupby(owner[order]).cumsum().to_numpy()
    latest = np.searchsorted(ends[order], cutoffs, side="right") - 1
    own = (latest >= 0) & (owner[order][latest] == owner)
    return np.hsplit(running[latest] * own[:, None], 2)
