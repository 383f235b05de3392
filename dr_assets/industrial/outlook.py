"""What a group's sites will deliver in a window, as a function of what was known at a deadline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.industrial.before_replies import BEFORE_REPLIES
from dr_assets.industrial.estimates import STEPS
from dr_assets.industrial.model import NO_ESTIMATE, PotentialModel
from dr_assets.industrial.rewards import REWARD_MARGIN, Rewards
from dr_assets.industrial.total import Spread, event_sums
from dr_assets.industrial.willingness import KEY, RATES, earlier_rates, known_by, without_replies
from dr_assets.programme.direction import DECREASE, INCREASE
from dr_assets.programme.sectors import COMMERCIAL

MEMBER_COLUMNS = [
    *("meter_id", "mean_kw", "own_kw", "shared_kw", "declared_price", "baseline_kw", "max_kw", "declared_kw"),
    *("method", "flag", "events", "request"),
]
# The number of a site's own events that the group's rate of going unsettled counts as.
_UNSETTLED_PRIOR_EVENTS = 10
_UNUSUAL_C = 3.0
"""This far outside the weather of past events, a bid warns. It is the margin that homes have."""


@dataclass(frozen=True)
class SiteRequest:
    start: pd.Timestamp
    end: pd.Timestamp
    reward_per_kwh: float = np.nan
    """What sites are offered. By default the named event's reward, or else one like those of past events."""
    direction: str = DECREASE
    event_id: str | None = None
    """The event whose replies and terms apply."""
    use_replies: bool = True


@dataclass(frozen=True)
class SiteOutlook:
    """Mean kW over the window, positive in the direction asked for. The total is Student's t."""

    members: pd.DataFrame
    """The sites that can be bid. `mean_kw` allows for refusing and for going unsettled. `own_kw` is a site's
    independent part of the scale and `shared_kw` the part that moves with the others'."""
    degrees: float
    replied: bool
    past: pd.DataFrame
    """The group's earlier events: `event_id`, `start`, `end`, `baseline_kw` and `measured_kw`, and where a
    forecast of this kind was made, its `mean_kw`, `scale_kw` and standardised `miss`."""
    warnings: dict[str, str]

    @property
    def centre_kw(self) -> float:
        return float(self.members["mean_kw"].sum())

    @property
    def scale_kw(self) -> float:
        return float(np.sqrt((self.members["own_kw"] ** 2).sum() + self.members["shared_kw"].sum() ** 2))

    @property
    def ceiling_kw(self) -> float:
        return max(float(self.members["max_kw"].sum()), self.centre_kw)

    @property
    def baseline_kw(self) -> float:
        return float(self.members["baseline_kw"].sum())

    @property
    def declared_kw(self) -> float:
        return float(self.members["declared_kw"].sum(min_count=1))

    @property
    def method(self) -> str:
        """The one that forecasts the most kW."""
        kw = self.members.groupby("method")["mean_kw"].sum()
        return str(kw.idxmax()) if len(kw) else NO_ESTIMATE


def forecast_sites(
    coming: pd.DataFrame,
    request: SiteRequest,
    cases: pd.DataFrame,
    forecasts: pd.DataFrame,
    model: PotentialModel,
) -> SiteOutlook:
    """Forecast one tariff group's sites, which `coming` describes as `willingness.describe` does.

    `coming` also has `known_at`, the end of the readings. `cases` are the site-events on record and
    `forecasts` their rows of `industrial_potential`. Only those that had ended by then are learned from.
    Rows for several windows or rewards are told apart by a number, `request`, which their members keep.
    """
    record = known_by(cases, coming["known_at"].iloc[0], request.direction)
    coming = coming.assign(measured_kw=np.nan)
    if not request.use_replies:
        coming = without_replies(coming)
    replied = bool((coming["reply"] != "unknown").any())
    # The rates only say what to make of a reply.
    rates: Mapping[str, Any] = dict.fromkeys(RATES, np.nan)
    if replied:
        rates = earlier_rates(pd.concat([record, coming], ignore_index=True), first=len(record))
    about = coming[["reply", "declared_price"]].assign(request=coming.get("request", 0))
    rows = about.join(model.predict(coming.assign(**rates), record))

    declined = rows["refused"]
    silent = ~declined & (rows["reply"] == "declined")
    unread = ~declined & (rows["method"] == NO_ESTIMATE)
    # The steps show what a site can switch off. Nothing in a load shows what it can switch on.
    untested = (rows["method"] == STEPS) & rows["declared_kw"].isna() & ~declined
    untested &= request.direction == INCREASE
    kept = rows[~(declined | unread | untested)]
    guessed = kept.loc[kept["method"] == STEPS, "sd_kw"].sum() > kept["sd_kw"].sum() / 2

    alike = record["tariff_group"].isin(coming["tariff_group"]) & record["sector"].isin(coming["sector"])
    own_record = record[alike & (record["days"] > 0)]
    after_replies = bool((kept["reply"] == "accepted").any())
    sums = event_sums(_earlier_forecasts(own_record, forecasts, after_replies, guessed))
    spread = Spread.fit(sums, guessed)
    counts = {
        "sites_declined": declined.sum(),
        "sites_silent": silent.sum(),
        "sites_without_readings": unread.sum(),
        "no_turn_up_evidence": untested.sum(),
        "sites_guessed": (kept["method"] == STEPS).sum(),
        "declarations_in_doubt": kept["flag"].fillna("").str.contains("declared|idle").sum(),
    }
    commercial = coming["sector"].eq(COMMERCIAL).all()
    kind = "commercial " if commercial else ""
    warnings = {name: _counted(name, int(count), kind) for name, count in counts.items() if count}
    if (kept["method"] == BEFORE_REPLIES).any():
        warnings |= _about_reward(coming["reward_per_kwh"].max(), Rewards.of(record))
        if commercial:
            warnings |= _about_weather(coming["temperature_c"].mean(), own_record)
    return SiteOutlook(
        _members(kept, record, spread), spread.degrees, replied, _past(own_record, sums, spread), warnings
    )


def _earlier_forecasts(
    record: pd.DataFrame, forecasts: pd.DataFrame, after_replies: bool, guessed: bool
) -> pd.DataFrame:
    """The forecasts of the same kind that were made for the record's cases, beside their outcomes."""
    if after_replies:
        answered = record["event_id"].isin(record.loc[record["reply"] == "accepted", "event_id"])
        record = record[answered & (record["reply"] != "declined")]
        same_kind = forecasts["is_champion"] & ((forecasts["method"] == STEPS) == guessed)
    else:
        same_kind = forecasts["method"] == BEFORE_REPLIES
    outcomes = record.loc[record["measured_kw"].notna(), [*KEY, "measured_kw"]]
    return outcomes.merge(forecasts.loc[same_kind, [*KEY, "mean_kw", "sd_kw"]])


def _members(rows: pd.DataFrame, record: pd.DataFrame, spread: Spread) -> pd.DataFrame:
    """A site that goes unsettled is credited nothing, whatever it did.

    An event in which no site was settled is not judged at all, so it does not count against them.
    """
    has_result = record["unsettled"].eq(0).groupby(record["event_id"]).transform("any")
    judged = record.loc[has_result & (record["days"] > 0), ["meter_id", "unsettled"]].dropna()
    by_site = judged["unsettled"].groupby(judged["meter_id"]).agg(["sum", "size"])
    lost, events = by_site.reindex(rows["meter_id"], fill_value=0).to_numpy(float).T
    usual = judged["unsettled"].mean() if len(judged) else 0.0
    credited = 1 - (lost + _UNSETTLED_PRIOR_EVENTS * usual) / (events + _UNSETTLED_PRIOR_EVENTS)
    variance = credited * rows["sd_kw"] ** 2 + credited * (1 - credited) * rows["mean_kw"] ** 2
    own, shared = spread.split(np.sqrt(variance))
    members = rows.assign(
        mean_kw=credited * rows["mean_kw"],
        own_kw=own,
        shared_kw=shared,
        events=(events - lost).astype(int),
    )
    return members[MEMBER_COLUMNS].reset_index(drop=True)


def _past(record: pd.DataFrame, sums: pd.DataFrame, spread: Spread) -> pd.DataFrame:
    past = (
        record[record["measured_kw"].notna()]
        .groupby("event_id")
        .agg(
            start=("start", "first"),
            end=("end", "first"),
            baseline_kw=("baseline_kw", "sum"),
            measured_kw=("measured_kw", "sum"),
        )
    )
    scale = spread.scale(sums["sd"], sums["variance"])
    made = pd.DataFrame(
        {"mean_kw": sums["mean_kw"], "scale_kw": scale, "miss": sums["miss"] / (scale + 1e-12)}
    )
    return past.join(made).reset_index().sort_values("start", kind="stable", ignore_index=True)


_SENTENCES = {
    "sites_declined": "{sites} declined and {are} left out.",
    "sites_silent": "{sites} {have} not replied although others have, and {are} expected to deliver little.",
    "sites_without_readings": "{sites} {have} too few recent readings and {are} left out.",
    "no_turn_up_evidence": "{sites} {are} left out: too few turn-up events show how far load can rise.",
    "sites_guessed": "{sites} {have} only a wide guess, for want of events.",
    "declarations_in_doubt": "{sites} declared more than the load or the record supports.",
}


def _counted(name: str, count: int, kind: str) -> str:
    sites, are, have = ("site", "is", "has") if count == 1 else ("sites", "are", "have")
    return _SENTENCES[name].format(sites=f"{count:,} {kind}{sites}", are=are, have=have)


def _about_weather(celsius: float, record: pd.DataFrame) -> dict[str, str]:
    seen = record.loc[record["measured_kw"].notna(), "temperature_c"].astype(float)
    if not (celsius < seen.min() - _UNUSUAL_C or celsius > seen.max() + _UNUSUAL_C):
        return {}
    span = f"{seen.min():.0f} to {seen.max():.0f} °C"
    return {"temperature_unseen": f"The weather forecast is {celsius:.0f} °C, but past events had {span}."}


def _about_reward(reward: float, seen: Rewards) -> dict[str, str]:
    if np.isnan(reward) or seen.lowest / REWARD_MARGIN <= reward <= seen.highest * REWARD_MARGIN:
        return {}
    if np.isnan(seen.typical):
        return {"reward_unseen": "No past event had a reward, so the sites' forecast does not depend on it."}
    offered = f"{seen.lowest:g}" if seen.lowest == seen.highest else f"{seen.lowest:g} to {seen.highest:g}"
    effect = (
        "the excess is taken to add nothing" if reward > seen.highest else "the fall in replies is a guess"
    )
    return {"reward_unseen": f"The reward is {reward:g} a kWh, but sites have seen {offered}, so {effect}."}
