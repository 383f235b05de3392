"""Site-events with their replies, their outcomes and the record that each site had before them."""

import numpy as np
import pandas as pd

from dr_assets.industrial.features import reach_kw, size_kw
from dr_assets.meters.calendar import Calendar

KEY = ["event_id", "meter_id"]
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
    calendar: Calendar,
) -> pd.DataFrame:
    """Join load features to everything else that the models use, in time order.

    `settlements` holds the champion's rows. Once any site has replied to an event, a silent one counts as
    having declined; before that, every reply is `unknown`.
    """
    outcomes = settlements[[*KEY, "valid_response"]].assign(
        measured_kw=settlements["reduction_kwh"] / settlements["hours"].where(settlements["hours"] > 0)
    )
    terms = events[["event_id", "tariff_group", "reward_per_kwh", "price_cap"]]
    cases = (
        features.drop(columns="tariff_group", errors="ignore")
        .merge(sites[["meter_id", "tariff_group", "industry", "capacity_kw"]], on="meter_id")
        .merge(terms, "left", ["event_id", "tariff_group"])
        .merge(declarations[[*KEY, "participates", "declared_kw", "declared_price"]], "left", KEY)
        .merge(outcomes, "left", KEY)
        .sort_values(["start", *KEY], ignore_index=True)
    )
    call = ["event_id", "tariff_group"]
    answered = declarations[KEY].merge(sites[["meter_id", "tariff_group"]])[call]
    asked = pd.MultiIndex.from_frame(cases[call]).isin(pd.MultiIndex.from_frame(answered))
    accepted = cases.pop("participates").astype("boolean").fillna(False).astype(bool)
    cases["reply"] = np.select([accepted, asked], ["accepted", "declined"], "unknown")
    cases[["declared_kw", "declared_price"]] = cases[["declared_kw", "declared_price"]].where(
        accepted, axis=0
    )
    cases["known_at"] = calendar.instants(calendar.dates(cases["start"]))
    capacity = cases["capacity_kw"].where(
        cases["capacity_kw"] > 0, cases["peak_kw"].where(cases["peak_kw"] > 0)
    )
    cases["declared_share"] = cases["declared_kw"] / capacity
    cases["price_share"] = cases["declared_price"] / cases["price_cap"].where(cases["price_cap"] > 0)
    return cases.assign(**earlier_rates(cases))


def supported_kw(cases: pd.DataFrame) -> pd.Series:
    """As much of the declaration as the load could give."""
    return cases["declared_kw"].clip(lower=0, upper=reach_kw(cases))


def promised_kw(cases: pd.DataFrame) -> pd.Series:
    """What the site's record makes of its declaration, should it follow through."""
    return (cases["delivery_rate"] * supported_kw(cases)).clip(upper=reach_kw(cases))


def earlier_rates(cases: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each rate over the events that had ended when the event's day began, drawn toward the industry's."""
    supported, measured = supported_kw(cases), cases["measured_kw"]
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
    rates, site_weights = np.array(list(_PRIORS.values())).T
    levels = (
        (np.zeros(len(cases), int), _INDUSTRY_PRIOR_EVENTS),
        (pd.factorize(cases["industry"], use_na_sentinel=False)[0], _INDUSTRY_PRIOR_EVENTS),
        (pd.factorize(cases["meter_id"])[0], site_weights),
    )
    for owner, weight in levels:
        totals, counts = _earlier_sums(cases, owner, seen)
        rates = (totals + weight * rates) / (counts + weight)
    return dict(zip(RATES, rates.T, strict=True))


def _earlier_sums(cases: pd.DataFrame, owner: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """For each row, the sums and counts of its owner's values in the rows that had ended by then."""
    ends, cutoffs = (pd.DatetimeIndex(cases[name]).as_unit("us").asi8 for name in ("end", "known_at"))
    order = np.argsort(ends, kind="stable")
    terms = pd.DataFrame(np.hstack([np.nan_to_num(values), np.isfinite(values)])[order])
    record = terms.groupby(owner[order]).cumsum().assign(owner=owner[order], time=ends[order])
    asked = pd.DataFrame({"owner": owner, "time": cutoffs}).sort_values("time", kind="stable")
    found = pd.merge_asof(asked, record, on="time", by="owner").set_index(asked.index).sort_index()
    return np.hsplit(found[terms.columns].fillna(0).to_numpy(), 2)
