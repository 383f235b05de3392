"""Gathering what was known of the sites at a deadline, for the bid and its backtest."""

from functools import cached_property

import numpy as np
import pandas as pd

from dr_assets.industrial.habits import Habits
from dr_assets.industrial.model import PotentialModel
from dr_assets.industrial.outlook import SiteOutlook, SiteRequest, forecast_sites
from dr_assets.industrial.willingness import KEY, describe
from dr_assets.meters.ids import among
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.shard import Shard
from dr_assets.steps.industrial import windows
from dr_assets.steps.industrial.cases import CASE_TABLES, MODEL, read_cases, read_sites

INPUTS = tuple(
    dict.fromkeys((*CASE_TABLES, *windows.INPUTS, "industrial_days", "industrial_potential", MODEL))
)
_NO_EVENT = ""
_FRESH_DAYS = 14


class SiteForecaster:
    """Reads the sites' record once, and answers for any number of windows."""

    def __init__(self, ctx: Context) -> None:
        self._ctx, self._tables = ctx, dict[str, pd.DataFrame]()

    def outlook(self, sites: pd.DataFrame, request: SiteRequest) -> SiteOutlook:
        """`sites` are the rows of `meters` that are asked, with the tariff group that they are then in."""
        event_id, group = request.event_id or _NO_EVENT, sites["tariff_group"].iloc[0]
        events, replies = self._table("events"), self._table("declarations")
        named = events[(events["event_id"] == event_id) & (events["tariff_group"] == group)]
        terms = {"event_id": event_id, "tariff_group": group, "direction": request.direction}
        terms |= {name: named[name].max() for name in ("reward_per_kwh", "price_cap")}
        if not np.isnan(request.reward_per_kwh):
            terms["reward_per_kwh"] = request.reward_per_kwh
        features = self._features(sites, request).assign(event_id=event_id, tariff_group=group)
        coming = describe(features, sites, pd.DataFrame([terms]), replies[replies["event_id"] == event_id])
        # Only replies call for the fitted processes, which take a while to load.
        model = (
            self._model if request.use_replies and coming["reply"].ne("unknown").any() else PotentialModel()
        )
        found = forecast_sites(coming, request, self._cases, self._forecasts, model)
        # Only the groups that lag are read, so that a new day leaves the backtest fresh.
        lagging = [("end", "<", request.start - pd.Timedelta(days=_FRESH_DAYS))]
        if len(self._ctx.read("coverage", self._stored_in(sites), columns=["tariff_group"], where=lagging)):
            found.members["flag"] = found.members["flag"].fillna("old_readings")
        return found

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = self._ctx.read(name)
        return self._tables[name]

    @cached_property
    def _sites(self) -> pd.DataFrame:
        return read_sites(self._ctx)

    @cached_property
    def _cases(self) -> pd.DataFrame:
        return read_cases(self._ctx)

    @cached_property
    def _forecasts(self) -> pd.DataFrame:
        return self._ctx.read(
            "industrial_potential", columns=[*KEY, "method", "is_champion", "mean_kw", "sd_kw"]
        )

    @cached_property
    def _model(self) -> PotentialModel:
        return self._ctx.champion(MODEL) or PotentialModel()

    def _stored_in(self, sites: pd.DataFrame) -> list[str]:
        return sorted(set(self._sites.loc[among(self._sites["meter_id"], sites["meter_id"]), "tariff_group"]))

    def _features(self, sites: pd.DataFrame, request: SiteRequest) -> pd.DataFrame:
        """Those stored for an event with this window and deadline; the other sites' come from their loads."""
        ctx, stored, ids = self._ctx, self._table("industrial_features"), sites["meter_id"]
        deadline = ctx.calendar.date(request.deadline)
        usual = deadline == ctx.calendar.date(request.start) - (ctx.settings.bids.lead_days - 1)
        same = (stored["start"] == request.start) & (stored["end"] == request.end) & usual
        frames = [stored[same & among(stored["meter_id"], ids)].drop_duplicates("meter_id")]
        lacking = sites[~ids.isin(frames[0]["meter_id"]) & (sites["start"] < request.deadline)]
        window = {"start": request.start.tz_convert("UTC"), "end": request.end.tz_convert("UTC")}
        wanted = lacking[["meter_id"]].assign(event_id=_NO_EVENT, deadline=deadline, **window)
        business = bool(ctx.calendar.is_business(ctx.calendar.date(request.start)))
        for group in self._stored_in(lacking):
            unread = windows.first_unread_day(ctx, group, deadline + 1)
            everyone = self._sites[self._sites["tariff_group"] == group]
            job, shards = windows.Windows.read(ctx, everyone, wanted, min(unread, deadline))
            where = [("business_day", "==", business)]
            days = ctx.read("industrial_days", [group], where=where) if deadline >= unread else None
            frames += ctx.map(_features_of, shards, job=job, days=days, business=business)
        rows = pd.concat([frame for frame in frames if len(frame)] or frames[:1])
        return sites[["meter_id"]].merge(rows, "left").fillna({"days": 0}).assign(**window)


def _features_of(
    shard: Shard, job: windows.Windows, days: pd.DataFrame | None, business: bool
) -> pd.DataFrame:
    """`days` are the stored habits, which spare the decomposition where they are those of the deadline."""
    if days is None:
        return job.features(shard)
    habits = Habits.from_rows(days, pd.Index(shard.meters["meter_id"]))
    return job.features(shard, {(job.signals.calendar.date(shard.end), business): habits})
