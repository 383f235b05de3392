"""Gathering what was known of the sites at a deadline, for the bid and its backtest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from dr_assets.industrial import windows
from dr_assets.industrial.cases import CASE_TABLES, MODEL, read_invitations
from dr_assets.industrial.habits import Habits
from dr_assets.industrial.model import PotentialModel
from dr_assets.industrial.outlook import SiteOutlook, SiteRequest, forecast_sites
from dr_assets.industrial.willingness import KEY, describe
from dr_assets.meters.ids import among
from dr_assets.programme import queries
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard

INPUTS = tuple(
    dict.fromkeys((*CASE_TABLES, *windows.INPUTS, "industrial_days", "industrial_potential", MODEL))
)
_NO_EVENT = ""
_FRESH_DAYS = 14
_SITE_WINDOW = ["meter_id", "start", "end"]


class SiteForecaster:
    """Answers for the windows of one day. `known` is the programme as of that day's deadline."""

    def __init__(self, known: Programme) -> None:
        self._known = known
        self._deadline = known.deadline_in_force
        self._from_loads: list[pd.DataFrame] = []
        self._readings_ends: dict[tuple[str, ...], pd.Timestamp] = {}

    def outlook(self, sites: pd.DataFrame, request: SiteRequest) -> SiteOutlook:
        """`sites` are the rows of `meters` that are asked, with the tariff group that they are then in.

        They may bring `silent` from `participation`.
        """
        return self.outlook_of_many(sites, [request])

    def outlook_of_many(self, sites: pd.DataFrame, requests: Sequence[SiteRequest]) -> SiteOutlook:
        """For requests that differ only in window and reward. `members` has each one's place as `request`."""
        return self._forecast(sites, self._coming(sites, requests), requests[0])

    def after_and_before_replies(
        self, sites: pd.DataFrame, request: SiteRequest
    ) -> tuple[SiteOutlook, SiteOutlook]:
        """The outlook, and what it was before any site had replied."""
        coming = self._coming(sites, [request])
        after = self._forecast(sites, coming, request)
        return after, self._forecast(
            sites, coming, replace(request, use_replies=False)
        ) if after.replied else after

    def _coming(self, sites: pd.DataFrame, requests: Sequence[SiteRequest]) -> pd.DataFrame:
        """A case for each site and request."""
        known = self._known
        request = requests[0]
        event_id = request.event_id or _NO_EVENT
        group = sites["tariff_group"].iloc[0]
        of_event = [("event_id", "==", event_id)]
        named = known.read("events", [group], where=of_event)
        terms = {"event_id": event_id, "tariff_group": group, "direction": request.direction}
        terms |= {name: named[name].max() for name in ("reward_per_kwh", "price_cap")}
        asked = pd.DataFrame(
            {
                "request": range(len(requests)),
                "start": pd.to_datetime([each.start for each in requests], utc=True).as_unit("us"),
                "end": pd.to_datetime([each.end for each in requests], utc=True).as_unit("us"),
            }
        )
        features = self._features(sites, asked).assign(event_id=event_id, tariff_group=group)
        features["silent"] = np.tile(sites["silent"].to_numpy(), len(asked)) if "silent" in sites else False
        coming = describe(features, sites, pd.DataFrame([terms]), known.read("declarations", where=of_event))
        offered = np.array([each.reward_per_kwh for each in requests], float)[coming["request"]]
        coming["reward_per_kwh"] = np.where(np.isnan(offered), coming["reward_per_kwh"], offered)
        coming["known_at"] = self._deadline.readings_end
        return coming

    def _forecast(self, sites: pd.DataFrame, coming: pd.DataFrame, request: SiteRequest) -> SiteOutlook:
        known = self._known
        # By default only replies call for the fitted processes, which take a while to load.
        replied = request.use_replies and coming["reply"].ne("unknown").any()
        needs_model = replied or known.settings.industrial.method == "paper"
        model = (known.champion(MODEL) if needs_model else None) or PotentialModel()
        found = forecast_sites(coming, request, self._cases, self._forecasts, model)
        if self._readings_end(sites) < request.start - pd.Timedelta(days=_FRESH_DAYS):
            found.members["flag"] = found.members["flag"].fillna("old_readings")
        return found

    def _readings_end(self, sites: pd.DataFrame) -> pd.Timestamp:
        groups = tuple(queries.stored_in(sites))
        if groups not in self._readings_ends:
            self._readings_ends[groups] = self._known.read("coverage", groups)["end"].min()
        return self._readings_ends[groups]

    @cached_property
    def _cases(self) -> pd.DataFrame:
        return read_invitations(self._known)

    @cached_property
    def _forecasts(self) -> pd.DataFrame:
        columns = [*KEY, "method", "is_champion", "mean_kw", "sd_kw"]
        return self._known.read("industrial_potential", columns=columns)

    def _features(self, sites: pd.DataFrame, asked: pd.DataFrame) -> pd.DataFrame:
        """By row of `asked` and site: those stored for an event with that window, or else from the loads."""
        wanted = asked.merge(sites[["meter_id"]], "cross")
        same_window = [("start", ">=", asked["start"].min()), ("end", "<=", asked["end"].max())]
        stored = self._known.read("industrial_features", where=same_window)

        def joined() -> pd.DataFrame:
            frames = [frame for frame in (stored, *self._from_loads) if len(frame)] or [stored]
            return wanted.merge(pd.concat(frames).drop_duplicates(_SITE_WINDOW), "left")

        rows = joined()
        lacking = rows[rows["days"].isna()]
        if len(lacking):
            for group in queries.stored_in(sites[among(sites["meter_id"], lacking["meter_id"])]):
                self._from_loads += self._features_from_loads(
                    group, lacking[["start", "end"]].drop_duplicates()
                )
            rows = joined()
        return rows.fillna({"days": 0})

    def _features_from_loads(self, group: str, spans: pd.DataFrame) -> list[pd.DataFrame]:
        """Of all the sites that are stored under a group, since the baseline pools them anyway."""
        known = self._known
        sites = queries.sites(known, [group])
        wanted = sites[["meter_id"]].merge(spans, "cross").assign(event_id=_NO_EVENT)
        business = bool(known.calendar.is_business(known.calendar.date(spans["start"].min())))
        job, shards = windows.Windows.read(known, sites, wanted, windows.first_unread_day(known, group))
        days = known.read("industrial_days", [group], where=[("business_day", "==", business)])
        return list(known.map(_features_of, shards, job=job, days=days, business=business))


def _features_of(shard: Shard, job: windows.Windows, days: pd.DataFrame, business: bool) -> pd.DataFrame:
    """`days` are the stored habits, which spare the decomposition. An earlier deadline hides them."""
    if days.empty:
        return job.features(shard)
    habits = Habits.from_rows(days, pd.Index(shard.meters["meter_id"]))
    return job.features(shard, {(job.signals.calendar.date(shard.end), business): habits})
