"""What a group's sites will deliver in a window, as a function of what was known at a deadline."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.industrial.before_replies import BEFORE_REPLIES
from dr_assets.industrial.design import GP_PAPER_UNDECLARED
from dr_assets.industrial.estimates import GUESSES
from dr_assets.industrial.model import NO_ESTIMATE, PotentialModel
from dr_assets.industrial.rewards import REWARD_MARGIN, Rewards
from dr_assets.industrial.step_choice import earlier_steps
from dr_assets.industrial.total import Spread, event_sums
from dr_assets.industrial.willingness import (
    KEY,
    RATES,
    earlier_rates,
    known_by,
    rows_of,
    with_columns,
    without_replies,
)
from dr_assets.meters.ids import among, who_they_are
from dr_assets.programme.direction import DECREASE, INCREASE
from dr_assets.programme.sectors import COMMERCIAL, UNASKED

MEMBER_COLUMNS = [
    *("meter_id", "mean_kw", "own_kw", "shared_kw", "declared_price", "baseline_kw", "max_kw", "declared_kw"),
    *("method", "flag", "events", "request"),
]
_OUTCOME_COLUMNS = [*KEY, "start", "end", "reply", "baseline_kw", "measured_kw"]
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
        method, names = pd.factorize(self.members["method"], sort=True)
        kw = np.bincount(method, self.members["mean_kw"].to_numpy())
        return str(names[kw.argmax()]) if len(kw) else NO_ESTIMATE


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
    reply = coming["reply"].to_numpy()
    replied = bool((reply != "unknown").any())
    both = pd.concat([record, coming], ignore_index=True)
    learned: dict[str, Any] = dict.fromkeys(RATES, np.nan) | earlier_steps(both, first=len(record))
    # The rates only say what to make of a reply, unless they are a process's inputs.
    if replied or model.vintages:
        learned |= earlier_rates(both, first=len(record))
    about = {"declared_price": coming["declared_price"], "request": coming.get("request", 0)}
    rows = with_columns(model.predict(with_columns(coming, learned), record), about)

    method = rows["method"].to_numpy()
    is_guess = np.isin(method, GUESSES)
    sd_kw = rows["sd_kw"].to_numpy()
    declined = rows["refused"].to_numpy(bool)
    unread = ~declined & (method == NO_ESTIMATE)
    # The steps show what a site can switch off. Nothing in a load shows what it can switch on.
    untested = is_guess & np.isnan(rows["declared_kw"].to_numpy(float)) & ~declined
    untested &= request.direction == INCREASE
    kept = ~(declined | unread | untested)
    guessed = sd_kw[kept & is_guess].sum() > sd_kw[kept].sum() / 2
    by_paper = (method[kept] == GP_PAPER_UNDECLARED).any()

    alike = among(record["tariff_group"], coming["tariff_group"]) & among(record["sector"], coming["sector"])
    own_record = rows_of(record, alike.to_numpy() & (record["days"].to_numpy() > 0))
    settled = own_record.loc[own_record["measured_kw"].notna(), _OUTCOME_COLUMNS]
    if (reply[kept] == "accepted").any():
        earlier = _after_replies(own_record, settled, forecasts, guessed)
    else:
        served = GP_PAPER_UNDECLARED if by_paper else BEFORE_REPLIES
        earlier = _with_forecasts(settled, forecasts, forecasts["method"] == served)
    sums = event_sums(earlier)
    spread = Spread.fit(sums, guessed)
    concerned = {
        "sites_declined": declined,
        "sites_silent": ~declined & (reply == "declined"),
        "sites_without_readings": unread,
        "no_turn_up_evidence": untested,
        "sites_guessed": kept & is_guess,
        "declarations_in_doubt": kept & rows["flag"].notna().to_numpy(),
    }
    commercial = coming["sector"].isin(UNASKED).all()
    kind = "commercial " if coming["sector"].eq(COMMERCIAL).all() else ""
    warnings = {
        name: _counted(name, rows["meter_id"][which], kind)
        for name, which in concerned.items()
        if which.any()
    }
    if by_paper:
        warnings |= _about_ignored_reward(coming["reward_per_kwh"], Rewards.of(record))
    if (method[kept] == BEFORE_REPLIES).any():
        warnings |= _about_reward(coming["reward_per_kwh"].max(), Rewards.of(record))
        if commercial:
            warnings |= _about_weather(coming["temperature_c"].mean(), own_record)
    members = _members(rows_of(rows, kept), record, spread)
    return SiteOutlook(members, spread.degrees, replied, _past(settled, sums, spread), warnings)


def _after_replies(
    record: pd.DataFrame, settled: pd.DataFrame, forecasts: pd.DataFrame, guessed: bool
) -> pd.DataFrame:
    """The forecasts that were served once some site had accepted, guesses or not, beside their outcomes."""
    answered = among(settled["event_id"], record["event_id"].array[record["reply"].array == "accepted"])
    same_kind = forecasts["is_champion"] & (among(forecasts["method"], GUESSES) == guessed)
    return _with_forecasts(settled[answered & (settled["reply"] != "declined")], forecasts, same_kind)


def _with_forecasts(settled: pd.DataFrame, forecasts: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    return settled[[*KEY, "measured_kw"]].merge(forecasts.loc[chosen, [*KEY, "mean_kw", "sd_kw"]], on=KEY)


def _members(rows: pd.DataFrame, record: pd.DataFrame, spread: Spread) -> pd.DataFrame:
    """A site that goes unsettled is credited nothing, whatever it did.

    An event in which no site was settled is not judged at all, so it does not count against them.
    """
    unsettled = record["unsettled"].to_numpy(float)
    event = pd.factorize(record["event_id"])[0]
    has_result = np.bincount(event, unsettled == 0)[event] > 0
    judged = has_result & (record["days"].to_numpy() > 0) & np.isfinite(unsettled)
    site, sites = pd.factorize(record["meter_id"])
    # A site without a record has the place -1, which the last count serves.
    own_site = sites.get_indexer(rows["meter_id"])
    lost = np.bincount(site[judged], unsettled[judged], len(sites) + 1)[own_site]
    events = np.bincount(site[judged], minlength=len(sites) + 1)[own_site]
    usual = unsettled[judged].mean() if judged.any() else 0.0
    credited = 1 - (lost + _UNSETTLED_PRIOR_EVENTS * usual) / (events + _UNSETTLED_PRIOR_EVENTS)
    mean_kw = rows["mean_kw"].to_numpy()
    variance = credited * rows["sd_kw"].to_numpy() ** 2 + credited * (1 - credited) * mean_kw**2
    own_kw, shared_kw = spread.split(np.sqrt(variance))
    found = {
        "mean_kw": credited * mean_kw,
        "own_kw": own_kw,
        "shared_kw": shared_kw,
        "events": (events - lost).astype(int),
    }
    return pd.DataFrame({name: found[name] if name in found else rows[name].array for name in MEMBER_COLUMNS})


def _past(settled: pd.DataFrame, sums: pd.DataFrame, spread: Spread) -> pd.DataFrame:
    event, ids = pd.factorize(settled["event_id"], sort=True)
    first = np.unique(event, return_index=True)[1]
    made = sums.reindex(ids)
    scale_kw = spread.scale(made["sd"].to_numpy(), made["variance"].to_numpy())
    past = {
        "event_id": ids,
        "start": settled["start"].array[first],
        "end": settled["end"].array[first],
        "baseline_kw": np.bincount(event, settled["baseline_kw"].to_numpy()),
        "measured_kw": np.bincount(event, settled["measured_kw"].to_numpy()),
        "mean_kw": made["mean_kw"].to_numpy(),
        "scale_kw": scale_kw,
        "miss": made["miss"].to_numpy() / (scale_kw + 1e-12),
    }
    return pd.DataFrame(past).sort_values("start", kind="stable", ignore_index=True)


_SENTENCES = {
    "sites_declined": "{sites} declined and {are} left out.",
    "sites_silent": "{sites} {have} not replied although others have, and {are} expected to deliver little.",
    "sites_without_readings": "{sites} {have} too few recent readings and {are} left out.",
    "no_turn_up_evidence": "{sites} {are} left out: too few turn-up events show how far load can rise.",
    "sites_guessed": "{sites} {have} only a wide guess, for want of events.",
    "declarations_in_doubt": "{sites} declared more than the load or the record supports.",
}


def _counted(name: str, meter_ids: pd.Series, kind: str) -> str:
    count = len(meter_ids)
    sites, are, have = ("site", "is", "has") if count == 1 else ("sites", "are", "have")
    said = _SENTENCES[name].format(sites=f"{count:,} {kind}{sites}", are=are, have=have)
    return f"{said} {who_they_are(meter_ids)}"


def _about_weather(celsius: float, record: pd.DataFrame) -> dict[str, str]:
    seen = record.loc[record["measured_kw"].notna(), "temperature_c"].astype(float)
    if not (celsius < seen.min() - _UNUSUAL_C or celsius > seen.max() + _UNUSUAL_C):
        return {}
    span = f"{seen.min():.0f} to {seen.max():.0f} °C"
    return {"temperature_unseen": f"The weather forecast is {celsius:.0f} °C, but past events had {span}."}


def _about_ignored_reward(rewards: pd.Series, seen: Rewards) -> dict[str, str]:
    """The paper's process has no input for the reward, so it forecasts for one like those of the record."""
    ratios = rewards.to_numpy(float) / seen.typical
    if not ((ratios < 1 / REWARD_MARGIN) | (ratios > REWARD_MARGIN)).any():
        return {}
    text = f"The paper's method ignores the reward, so sites are forecast as at {seen.typical:.2g} a kWh."
    return {"reward_ignored": text}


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
