"""Site-events with their replies, their outcomes and the record that each site had before them."""

import numpy as np
import pandas as pd

from dr_assets.industrial.features import facing_up, reach_kw, size_kw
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
_TOKEN_SHARE = 0.25


def site_events(
    features: pd.DataFrame,
    sites: pd.DataFrame,
    events: pd.DataFrame,
    declarations: pd.DataFrame,
    settlements: pd.DataFrame,
    deadlines: Deadlines,
) -> pd.DataFrame:
    """One row for each row of `features`, in time order, with everything else that the models use.

    `settlements` holds the champion's rows. `measured_kw` is the settled change in the direction asked for.
    A site that refused is not settled, but is known to have delivered 0.
    """
    cases = describe(features, sites, events, declarations)
    outcomes = settlements[[*KEY, "valid_response"]].assign(
        measured_kw=settlements["reduction_kwh"] / settlements["hours"].where(settlements["hours"] > 0),
        unsettled=settlements["reduction_kwh"].isna().astype(float),
    )
    cases = cases.merge(outcomes, "left", KEY).sort_values(["start", *KEY], ignore_index=True)
    # Refusals alone would make an event that still awaits its readings look like a failure.
    event = cases["event_id"]
    closed = event.isin(settlements["event_id"]) | cases["refused"].groupby(event).transform("all")
    measured = cases["measured_kw"] * direction.sign(cases["direction"])
    cases["measured_kw"] = measured.mask(cases["refused"] & closed, 0.0)
    cases["known_at"] = deadlines.readings_ends(cases["start"])
    return cases.assign(**earlier_rates(cases))


def describe(
    features: pd.DataFrame, sites: pd.DataFrame, events: pd.DataFrame, declarations: pd.DataFrame
) -> pd.DataFrame:
    """Join load features to the sites, the events' terms and the replies.

    `features` may give the `tariff_group` that a site was in at the event; otherwise that of `sites` holds.
    They may also give `silent` from `participation`. Such a site is called, but the models take its reply to
    be a no, and learn from the record what silent sites deliver.
    """
    about = [name for name in ("tariff_group", "sector", "industry", "capacity_kw") if name not in features]
    terms = events.reindex(columns=["event_id", "tariff_group", "reward_per_kwh", "price_cap", "direction"])
    cases = (
        features.merge(sites.reindex(columns=["meter_id", *about]), on="meter_id")
        .merge(terms, "left", ["event_id", "tariff_group"])
        .merge(declarations[[*KEY, "participates", *_DECLARED]], "left", KEY)
    )
    cases["direction"] = cases["direction"].astype("str").fillna(direction.DECREASE)
    answer = cases.pop("participates").astype(float)
    accepted = answer == 1
    cases["refused"] = answer == 0
    declined = cases["refused"] | (cases.pop("silent") if "silent" in cases else False)
    cases["reply"] = np.select([accepted, declined], ["accepted", "declined"], "unknown")
    cases[_DECLARED] = cases[_DECLARED].where(accepted, axis=0)
    capacity = cases["capacity_kw"].where(
        cases["capacity_kw"] > 0, cases["peak_kw"].where(cases["peak_kw"] > 0)
    )
    cases["declared_share"] = cases["declared_kw"] / capacity
    cases["price_share"] = cases["declared_price"] / cases["price_cap"].where(cases["price_cap"] > 0)
    return facing_up(cases)


def without_replies(cases: pd.DataFrame) -> pd.DataFrame:
    """The cases as they stood before anyone had replied."""
    unknown = dict.fromkeys((*_DECLARED, "declared_share", "price_share"), np.nan)
    return cases.assign(reply="unknown", refused=False, **unknown)


def known_by(cases: pd.DataFrame, deadline: pd.Timestamp, asked: str) -> pd.DataFrame:
    """The cases of one direction that had ended by a deadline."""
    return cases[(cases["end"] <= deadline) & (cases["direction"] == asked)]


def supported_kw(cases: pd.DataFrame) -> pd.Series:
    """As much of the declaration as the load could give."""
    return cases["declared_kw"].clip(lower=0, upper=reach_kw(cases))


def promised_kw(cases: pd.DataFrame) -> pd.Series:
    """What the site's record makes of its declaration, should it follow through."""
    return (cases["delivery_rate"] * supported_kw(cases)).clip(upper=reach_kw(cases))


def earlier_rates(cases: pd.DataFrame, first: int = 0) -> dict[str, np.ndarray]:
    """For the rows from `first` on: each rate over the events of the same direction that had ended by the
    row's deadline, drawn toward the industry's."""
    supported = supported_kw(cases)
    measured = cases["measured_kw"]
    working = reach_kw(cases) > 0.5 * size_kw(cases)
    delivered = measured / supported.where(working & (supported > 0))
    shed = (measured / size_kw(cases)).where(working & (cases["reply"] != "declined"))
    seen = pd.DataFrame(
        {
            "participation_rate": cases["reply"].map({"accepted": 1.0, "declined": 0.0}),
            "valid_response_rate": cases["valid_response"].astype(float),
            "follow_through_rate": (delivered > _TOKEN_SHARE).astype(float).where(delivered.notna()),
            "delivery_rate": delivered.where(delivered > _TOKEN_SHARE).clip(upper=1.5),
            "shed_share": shed.clip(-1, 1),
        }
    )[RATES].to_numpy(float)
    # A site without readings might not have been known at all then.
    seen = np.where((cases["days"] > 0).to_numpy()[:, None], seen, np.nan)
    rising = (cases["direction"] == direction.INCREASE).to_numpy()
    rates, site_weights = np.array(list(_PRIORS.values())).T
    levels = (
        (np.zeros(len(cases), int), _INDUSTRY_PRIOR_EVENTS),
        (pd.factorize(cases["industry"], use_na_sentinel=False)[0], _INDUSTRY_PRIOR_EVENTS),
        (pd.factorize(cases["meter_id"])[0], site_weights),
    )
    for owner, weight in levels:
        totals, counts = _earlier_sums(cases, 2 * owner + rising, seen)
        rates = (totals + weight * rates) / (counts + weight)
    return dict(zip(RATES, rates[first:].T, strict=True))


def _earlier_sums(cases: pd.DataFrame, owner: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """For each row, the sums and counts of its owner's values in the rows that had ended by then."""
    times = np.concatenate([pd.DatetimeIndex(cases[name]).as_unit("us").asi8 for name in ("end", "known_at")])
    # Owner and time as one number, so that a single search finds each owner's latest row.
    ends, cutoffs = np.split(np.tile(owner, 2) * len(times) + np.unique(times, return_inverse=True)[1], 2)
    order = np.argsort(ends, kind="stable")
    terms = pd.DataFrame(np.hstack([np.nan_to_num(values), np.isfinite(values)])[order])
    running = terms.groupby(owner[order]).cumsum().to_numpy()
    latest = np.searchsorted(ends[order], cutoffs, side="right") - 1
    own = (latest >= 0) & (owner[order][latest] == owner)
    return np.hsplit(running[latest] * own[:, None], 2)
