"""Gathering what was known at each past event's deadline, and what came of it."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from dr_assets.bids import replay, resources
from dr_assets.bids.replay import PastPart, Replay, Row
from dr_assets.bids.terms import Request, Terms
from dr_assets.capacity import shares
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.capacity.expectations import group_shape
from dr_assets.capacity.record import HomesForecast
from dr_assets.meters.ids import among
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.pipeline.step import step
from dr_assets.programme import enrolment
from dr_assets.steps.bids.request import interval_minutes
from dr_assets.steps.bids.resources import site_request
from dr_assets.steps.bids.standing import SETTINGS, needs_customers
from dr_assets.steps.capacity.calls import CHAMPION, deadline, in_batches
from dr_assets.steps.industrial import outlook as industrial_outlook

_OWN_INPUTS = ("capacity_backtest", "home_backtest", "home_baselines", "event_settlements", "event_intervals")
_SHARED_INPUTS = ("meters", "events", "participation", "settlements")
_WINDOW = ["start", "end", "direction"]


@step(
    "bids",
    writes=("bid_backtest", "portfolio_backtest", "call_list_backtest", "metrics"),
    reads=tuple(dict.fromkeys((*_OWN_INPUTS, *_SHARED_INPUTS, *industrial_outlook.INPUTS))),
    settings=SETTINGS,
    needs=needs_customers,
    version=2,
)
def replay_bids(ctx: Context) -> None:
    """Bids each past event again as at its deadline: by group, as a whole and as a call list."""
    settled = [CHAMPION, ("meters", ">", 0)]
    called = ctx.read(
        "event_settlements", columns=["event_id", "tariff_group", "sector", "meters"], where=settled
    )
    called = called.merge(ctx.read("events")).sort_values([*_WINDOW, "tariff_group", "sector"])
    called = called[called["end"] - called["start"] <= pd.Timedelta(hours=24)]
    past, done = _Past(ctx), Replay(ctx.calendar.timezone, ctx.settings.seed, ctx.settings.bids.call_list_kw)
    terms, minutes = Terms.of(ctx.settings.bids, ctx.settings.payments), interval_minutes(past.meters)
    for batch in in_batches(called.groupby(_WINDOW, as_index=False)["meters"].sum()):
        rows = called.merge(batch[_WINDOW])
        past.read_homes(sorted(set(rows["event_id"])))
        for (start, end, direction), cohorts in rows.groupby(_WINDOW):
            asked = Request(start, end, terms, direction)
            found = [past.part(cohort, asked) for cohort in cohorts.itertuples()]
            if parts := [part for part in found if part]:
                done.add(asked, deadline(ctx, start), asked.edges(minutes), parts, len(parts) == len(found))
    if done.parts:
        _write(ctx, done)


def _write(ctx: Context, done: Replay) -> None:
    parts, portfolios, lists = map(pd.DataFrame, (done.parts, done.portfolios, done.call_lists))
    for table, rows in (
        ("bid_backtest", parts),
        ("portfolio_backtest", portfolios),
        ("call_list_backtest", lists),
    ):
        ctx.write(table, rows)
    everyone = portfolios.assign(tariff_group="all", sector="portfolio")
    for (group, sector, direction), own in pd.concat([parts, everyone]).groupby(
        ["tariff_group", "sector", "direction"]
    ):
        scope = f"{sector} {'events' if direction == 'decrease' else 'turn-up events'}"
        for policy, scores in replay.policy_scores(own).items():
            ctx.score(scope, policy, scores, tariff_group=group)
    if len(lists) and len(met := lists["target_met"].dropna()):
        ctx.score(
            "call lists", "optimal", {"events": len(met), "target_met_pct": 100 * met.astype(float).mean()}
        )
    ctx.chart("bid_backtest", partial(_revenue, parts))


def _revenue(rows: pd.DataFrame) -> Any:
    from dr_assets.report.charts.bids import revenue

    return revenue(rows)


class _Past:
    """The parts of past events. Homes' forecasts are those that the capacity backtest stored."""

    def __init__(self, ctx: Context) -> None:
        self._ctx, self._forecaster = ctx, industrial_outlook.SiteForecaster(ctx)
        self.meters = ctx.read(
            "meters", columns=["meter_id", "tariff_group", "sector", "included", "minutes", "start"]
        )
        self._forecasts = dict(iter(ctx.read("capacity_backtest").groupby(["event_id", "tariff_group"])))
        self._homes: dict[Any, pd.DataFrame] = {}
        self._sites_record: dict[Any, list[Row]] = defaultdict(list)

    def read_homes(self, event_ids: list[str]) -> None:
        rows = self._ctx.read("home_backtest", where=[("event_id", "in", event_ids)])
        self._homes = dict(iter(rows.groupby(["event_id", "tariff_group"])))

    def part(self, cohort: Any, request: Request) -> PastPart | None:
        """For a row of `events` with a `sector`; None if those customers could not have been bid."""
        request = replace(request, event_id=cohort.event_id, offer_per_kwh=cohort.reward_per_kwh)
        part = (
            self._of_homes(cohort, request)
            if cohort.sector == "residential"
            else self._of_sites(cohort, request)
        )
        if part is None or not request.terms.payment.by_interval:
            return part
        where = [("event_id", "==", cohort.event_id), ("sector", "==", cohort.sector)]
        rows = self._ctx.read("event_intervals", [cohort.tariff_group], where=where).set_index("ts")
        return replace(part, interval_kw=_sign(request) * 60 * rows["reduction_kwh"] / rows["minutes"])

    def _of_homes(self, cohort: Any, request: Request) -> PastPart | None:
        if (key := (cohort.event_id, cohort.tariff_group)) not in self._forecasts:
            return None
        rows, members, shape = self._forecasts[key], self._homes[key], pd.Series(dtype=float)
        methods = {row.method: Forecast(row.q50_kw, row.scale_kw, row.degrees) for row in rows.itertuples()}
        method, ceiling = rows.loc[rows["is_champion"], ["method", "ceiling_kw"]].iloc[0]
        if request.terms.payment.by_interval:
            where = [("event_id", "==", cohort.event_id)]
            shape = group_shape(self._ctx.read("home_baselines", [cohort.tariff_group], where=where), members)
        found = HomesForecast(methods[method], ceiling, members)
        return PastPart(
            cohort.event_id,
            resources.of_homes(cohort.tariff_group, found, method, self._ctx.labels, shape),
            members.set_index("meter_id")["measured_kw"],
            {name: methods[name] for name in shares.OF_BASELINE},
        )

    def _of_sites(self, cohort: Any, request: Request) -> PastPart | None:
        ctx, group, key = self._ctx, cohort.tariff_group, (cohort.event_id, cohort.tariff_group)
        if key not in self._invited:
            return None
        sites = self._sites[among(self._sites["meter_id"], self._invited[key]["meter_id"])]
        sites = enrolment.in_group(sites[sites["sector"] == cohort.sector], group)
        found = self._forecaster.outlook(sites, site_request(ctx, request)) if len(sites) else None
        if found is None or found.members.empty:
            return None
        early = self._forecaster.outlook(sites, site_request(ctx, request, False)) if found.replied else found
        settled = self._settled[key]
        settled = settled[among(settled["meter_id"], sites["meter_id"])].set_index("meter_id")
        credited = _sign(request) * settled["reduction_kwh"] / settled["hours"]
        record, due = (
            self._sites_record[group, cohort.sector, request.direction],
            deadline(ctx, request.start),
        )
        sums = {"end": request.end, "baseline_kw": found.baseline_kw, "declared_kw": found.declared_kw}
        rivals = replay.site_rivals(
            [row for row in record if row["end"] <= due], sums, ctx.settings.capacity.half_life_events
        )
        record.append(sums | {"measured_kw": credited.sum()})
        served, before = (
            resources.of_sites(group, cohort.sector, each, ctx.labels) for each in (found, early)
        )
        return PastPart(cohort.event_id, served, credited, rivals, before if len(early.members) else None)

    @cached_property
    def _sites(self) -> pd.DataFrame:
        return interval_meters(
            self._ctx.read("meters", where=[("sector", "!=", "residential")]), "industrial"
        )

    @cached_property
    def _invited(self) -> dict[Any, pd.DataFrame]:
        """By event and group, the sites that were called or that declined."""
        rows = self._ctx.read("participation", where=[("meter_id", "in", self._sites["meter_id"].tolist())])
        return dict(
            iter(rows[rows["called"] | (rows["reason"] == "declined")].groupby(["event_id", "tariff_group"]))
        )

    @cached_property
    def _settled(self) -> dict[Any, pd.DataFrame]:
        where = [CHAMPION, ("meter_id", "in", self._sites["meter_id"].tolist())]
        columns = ["event_id", "tariff_group", "meter_id", "hours", "reduction_kwh"]
        return dict(iter(self._ctx.read("settlements", columns=columns, where=where).groupby(columns[:2])))


def _sign(request: Request) -> int:
    return -1 if request.direction == "increase" else 1
