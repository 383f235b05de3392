"""The capacity to nominate for a month, from what was known before it began.

Months are simulated in three steps: their weather (`meters.climate`), the days and hours on which events are
called (`event_days`), and what those deliver and earn (`months`). Each usual window is forecast as `dr bid`
would, at three temperatures that span the event days'.

The nomination and the firm capacity are chosen on the months that have an event. A month without one pays
for any figure, so counting it would reward a promise that could never be kept. The expected money counts
every month.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.bids import assumptions, request
from dr_assets.bids.event_days import CallModel, EventDays, EventWindow, free_day, windows_by_day
from dr_assets.bids.margin import Margin, market_outcomes
from dr_assets.bids.months import (
    Events,
    Months,
    Outcomes,
    at_temperatures,
    correlation_within_months,
    with_failures,
)
from dr_assets.bids.pricing import Stated
from dr_assets.bids.terms import Request, Terms
from dr_assets.capacity.delivered_share import LEAST_EVENTS
from dr_assets.meters import climate
from dr_assets.meters.calendar import clock_time_minutes
from dr_assets.programme import queries, zones
from dr_assets.programme.assumed_weather import WeatherFile
from dr_assets.programme.deadline import last_whole_day
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.programme import Programme
from dr_assets.resources import doubts
from dr_assets.resources.doubts import Doubt, merged
from dr_assets.settlement.capacity_payments import monthly_factor
from dr_assets.settlement.commitments import Commitment, monthly_prices
from dr_assets.settlement.money import money_text
from dr_assets.settlement.terms import capacity_factor

_MONTHS = 2**12
"""The chance of meeting the firm capacity is then right to half a percentage point."""
_NEAR_DAYS = 22
"""From the month's middle: its own days, and a week on either side."""
_FORECAST_LEVELS = (0.01, 0.5, 0.99)
"""The quantiles of the event days' temperatures at which the customers are forecast."""
_DAY_MINUTES = 24 * 60
# These speak of the one day that is forecast, which only stands for the month.
_OF_ONE_DAY = {"called", "temperature", "stale_readings", doubts.IN_THE_PAST.name, doubts.NO_WEATHER.name}


@dataclass(frozen=True)
class MonthRequest:
    month: np.datetime64
    groups: tuple[str, ...] = ()
    zone: str | None = None
    stated: Stated = field(default_factory=Stated)
    offer_per_kwh: float = np.nan
    price_per_kwh: float = np.nan
    at_usual_price: bool = False
    """These three are as in a bid's request."""
    price_per_kw: float | None = None
    """For the month; by default the contract's."""
    event_days: int | None = None
    temperature_c: float | None = None
    """The mean of every event day."""

    @property
    def days(self) -> np.ndarray:
        return np.arange(self.month, self.month + 1, dtype="datetime64[D]")

    @property
    def middle(self) -> np.datetime64:
        return np.datetime64(self.days[len(self.days) // 2], "D")


class _Forecast(NamedTuple):
    """One window at each temperature."""

    outcomes: list[Outcomes]
    terms: Terms
    usual: request.Known
    """At the middle one."""


class _Contracted(NamedTuple):
    """What the months before bring to this one's capacity payment."""

    events_this_year: int
    last_factor: float


def nominate(programme: Programme, asked: MonthRequest) -> dict[str, Any]:
    """The row that `dr_assets.nominate` describes."""
    known = WeatherFile(programme.as_of(programme.deadlines.of_day(asked.days[0]))).without_later_days()
    record = _Record(known, asked)
    random = np.random.default_rng([programme.settings.seed, asked.month.astype(int) % 12])
    days = record.simulate(random)
    forecast_c = np.unique(np.quantile(days.mean_c, _FORECAST_LEVELS).round(1))
    forecasts = {window: _forecast(record, window, forecast_c) for window in record.windows}
    terms = next(iter(forecasts.values())).terms
    events = _simulate_events(record, days, forecasts, forecast_c, random)

    contract = terms.rules.market_contract
    before = _contracted(known, asked.month)
    counts = np.bincount(np.concatenate([each.month for each in events]))
    prices = _prices_per_kw(asked, terms, before.events_this_year + np.append(counts, 0))
    months = Months(events, terms.payment, prices[:-1])
    nominated_kw = months.best_kw()
    revenue = months.revenue(nominated_kw)
    # As in a bid, a commitment of nothing that can earn nothing calls nobody.
    cost = months.cost * (nominated_kw > 0 or revenue.mean() > 0)
    without_events = prices[-1] * nominated_kw * monthly_factor(contract, [], before.last_factor)
    expected_revenue = days.chance_of_any * revenue.mean() + (1 - days.chance_of_any) * without_events
    expected_cost = days.chance_of_any * cost.mean()

    low_c, high_c = np.quantile(days.mean_c, [0.05, 0.95])
    portfolios = [each.usual.portfolio for each in forecasts.values()]
    is_simulated = any(part.labels == "simulated" for each in portfolios for part in each.parts)
    row = {
        "month": str(asked.month),
        "nominated_kw": nominated_kw,
        "firm_kw": months.firm_kw(terms.confidence),
        "confidence": terms.confidence,
        "expected_kw": months.delivered_kw.mean(),
        "shortfall_chance": (months.worst_kw < nominated_kw).mean(),
        "expected_revenue": expected_revenue,
        "expected_cost": expected_cost,
        "expected_margin": expected_revenue - expected_cost,
        "loss_chance": days.chance_of_any * (revenue < cost).mean(),
        "expected_events": days.chance_of_any * counts.mean(),
        "no_event_chance": max(1 - days.chance_of_any, 0.0),
        "temperature_c": days.mean_c.mean(),
        "q05_temperature_c": low_c,
        "q95_temperature_c": high_c,
        "price_per_kw": _prices_per_kw(asked, terms, np.array([before.events_this_year])).item(),
        "reward_per_kwh": terms.reward_per_kwh,
        "contract": terms.rules.contract_name,
        "meters": max(len(each.members) for each in portfolios),
        "labels": "simulated" if is_simulated else "measured",
    }
    of_windows = [each.usual for each in forecasts.values()]
    assumed = [
        *assumptions.about_terms(terms),
        *_about_month(row),
        *(each for window in of_windows for each in window.assumptions if each.name not in _OF_ONE_DAY),
        *record.assumptions(row),
    ]
    said = [
        *(each for window in of_windows for each in window.doubts if each.name not in _OF_ONE_DAY),
        *record.doubts(),
        *_about_nomination(row, months, terms),
    ]
    if queries.readings_reach(programme, programme.calendar.instant(asked.days[0])):
        said.append(doubts.MONTH_BEGUN)
    said = merged(said)
    return row | {
        "assumptions": [each.text for each in merged(assumed)],
        "warnings": [each.text for each in said],
        "warning_names": [each.name for each in said],
    }


@dataclass(frozen=True)
class _Record:
    """The weather and the calls, as they were known before the month."""

    known: Programme
    asked: MonthRequest

    @cached_property
    def events(self) -> pd.DataFrame:
        """Past and listed ones, with their `date`."""
        rows = self.known.read("events", self.asked.groups or None, where=[("direction", "==", DECREASE)])
        rows = zones.events_for(rows, self.asked.zone, None)
        return rows.assign(date=self.known.calendar.dates(rows["start"]))

    @cached_property
    def last_day(self) -> np.datetime64:
        return last_whole_day(self.known.calendar, queries.data_span(self.known)[1])

    @cached_property
    def past(self) -> pd.DataFrame:
        return self.events[self.events["date"] <= self.last_day]

    @cached_property
    def listed(self) -> pd.DataFrame:
        return self.events[self.events["date"].isin(self.asked.days)]

    @cached_property
    def daily_c(self) -> pd.Series:
        return WeatherFile(self.known).daily_c(before=self.asked.days[0])

    @cached_property
    def time_of_year(self) -> climate.Climate | None:
        return climate.time_of_year(self.daily_c, self.asked.middle, _NEAR_DAYS)

    @cached_property
    def weather(self) -> climate.Climate | None:
        """The month's, or else that of the file's days that are nearest to it in the year."""
        if self.time_of_year or self.daily_c.empty:
            return self.time_of_year
        return climate.nearest_days(
            self.daily_c, climate.days_apart_in_year(self.daily_c.index, self.asked.middle)
        )

    @cached_property
    def windows(self) -> dict[EventWindow, np.ndarray]:
        """As `windows_by_day` gives them. Without any event, the window of `[bids]` on a business day."""
        events = pd.concat([self.past, self.listed])
        if found := windows_by_day(events, self.asked.middle, self.known.calendar):
            return found
        opens = clock_time_minutes(self.known.settings.bids.start)
        minutes = (clock_time_minutes(self.known.settings.bids.end) - opens) % _DAY_MINUTES or _DAY_MINUTES
        return {EventWindow(opens, minutes, is_business=True): np.ones(1, bool)}

    def simulate(self, random: np.random.Generator) -> EventDays:
        asked = self.asked
        called = self.past["date"].to_numpy("datetime64[D]")
        days = np.arange(called.min(), self.last_day + 1) if len(called) else called
        model = CallModel.fit(self.daily_c.reindex(days).to_numpy(float), np.isin(days, called), random)
        if self.weather is None:
            mean_c = np.full((_MONTHS, len(asked.days)), np.nan)
        else:
            mean_c = self.weather.spells(_MONTHS, len(asked.days), random)
        at_least = 0 if asked.event_days else self.listed["date"].nunique()
        found = model.simulate(mean_c, random, asked.event_days, at_least)
        if asked.temperature_c is None or self.weather is None:
            return found
        return found._replace(mean_c=np.full(len(found.month), asked.temperature_c))

    def assumptions(self, row: dict[str, Any]) -> list[Doubt]:
        if self.asked.event_days:
            count = f"Events are called on {self.asked.event_days} of the month's days, as stated."
        else:
            past_days = self.past["date"].nunique()
            count = f"{row['expected_events']:.1f} events are expected, going by {past_days} past event days"
            if listed_days := self.listed["date"].nunique():
                count += f" and the {listed_days} now listed for the month"
            count += f". The chance of none is {row['no_event_chance']:.0%}."
        hours = ", ".join(
            f"{_clock(window.opens)} to {_clock(window.opens + window.minutes)} on "
            f"{'a business day' if window.is_business else 'a day off'} ({on_day.mean():.0%})"
            for window, on_day in self.windows.items()
        )
        if self.weather is None:
            weather = "The weather is not known, and is taken to be like the recent days'."
        elif self.asked.temperature_c is not None:
            weather = f"Every event day has a mean temperature of {row['temperature_c']:g} °C, as stated."
        else:
            weather = (
                f"The weather is that of {assumptions.days_of(self.weather)} in the weather file, whose "
                f"mean is {self.weather.mean_c:.1f} °C. Event days have a mean of "
                f"{row['temperature_c']:.1f} °C, and from {row['q05_temperature_c']:.1f} to "
                f"{row['q95_temperature_c']:.1f} °C nine times in ten."
            )
        called = f"Every event calls all {row['meters']:,} customers, whose readings end on {self.last_day}."
        return [
            Doubt("called", called),
            Doubt("events", count),
            Doubt("hours", f"An event day's windows are {hours}."),
            Doubt("temperature", weather),
        ]

    def doubts(self) -> list[Doubt]:
        said = []
        if self.asked.temperature_c is not None and self.weather is None:
            said.append(doubts.TEMPERATURE_IGNORED)
        elif self.asked.temperature_c is None and self.time_of_year is None:
            said.append(doubts.MONTH_UNSEEN if self.weather else doubts.NO_WEATHER_FILE)
        if self.past["date"].nunique() < LEAST_EVENTS and not self.asked.event_days:
            said.append(doubts.CALLS_UNSEEN)
        if self.past.groupby("tariff_group")["date"].nunique().min() < self.past["date"].nunique():
            said.append(doubts.GROUPS_CALLED_APART)
        return said


def _clock(minutes: int) -> str:
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}"


def _forecast(record: _Record, window: EventWindow, forecast_c: np.ndarray) -> _Forecast:
    """On a day in the middle of the month that no listed event bears on."""
    known = record.known
    asked = record.asked
    event_dates = known.calendar.dates(known.read("events", columns=["start"])["start"])
    day = free_day(asked.middle, window.is_business, event_dates, known.calendar)
    start, end = known.calendar.instants(day, [window.opens, window.opens + window.minutes])
    one = Request(
        start,
        end,
        offer_per_kwh=asked.offer_per_kwh,
        price_per_kwh=asked.price_per_kwh,
        at_usual_price=asked.at_usual_price,
        groups=asked.groups,
        zone=asked.zone,
    )
    one = request.priced(known, one, asked.stated)
    # A bid counts a share of the month's payment as its own. Here the month is paid as a whole.
    contract = one.terms.rules.market_contract
    is_per_event = contract.capacity_per == "event" and asked.price_per_kw is None
    terms = replace(one.terms, price_per_kw=contract.price_per_kw * is_per_event, month_share=0.0)
    gathered = [
        request.gather(known, replace(one, terms=terms, temperature_c=None if np.isnan(celsius) else celsius))
        for celsius in forecast_c.tolist()
    ]
    outcomes = [
        Outcomes(
            market_outcomes(each.portfolio, each.edges, terms),
            # The customers' pay does not depend on what is committed, so long as something is.
            Margin.of(each.portfolio, 1.0, each.edges, terms).cost,
        )
        for each in gathered
    ]
    return _Forecast(outcomes, terms, gathered[len(gathered) // 2])


def _simulate_events(
    record: _Record,
    days: EventDays,
    forecasts: dict[EventWindow, _Forecast],
    forecast_c: np.ndarray,
    random: np.random.Generator,
) -> list[Events]:
    from scipy.special import ndtr

    where = [("policy", "==", "optimal"), ("direction", "==", DECREASE)]
    replayed = record.known.read("bid_backtest", record.asked.groups or None, where=where)
    correlation = correlation_within_months(replayed, record.known.calendar.timezone)
    shared = np.sqrt(correlation) * random.standard_normal(_MONTHS)
    like_day = random.integers(len(next(iter(record.windows.values()))), size=len(days.month))
    events = []
    for window, on_day in record.windows.items():
        is_called = on_day[like_day]
        month = days.month[is_called]
        levels = ndtr(shared[month] + np.sqrt(1 - correlation) * random.standard_normal(len(month)))
        outcomes = at_temperatures(forecasts[window].outcomes, forecast_c, days.mean_c[is_called], levels)
        events.append(Events(month, with_failures(outcomes, replayed, random)))
    return events


def _contracted(known: Programme, month: np.datetime64) -> _Contracted:
    """From the portfolio's settled events in earlier months that had a commitment."""
    committed = known.read("commitments", columns=["month"])["month"].dropna()
    if committed.empty:
        return _Contracted(events_this_year=0, last_factor=1.0)
    rows = known.read("market_revenue", where=[("month", "<", str(month))])
    rows = rows[rows["month"].isin(committed)].dropna(subset=["event_id", "performance"])
    latest = rows.loc[rows["month"] == rows["month"].max(), "performance"]
    contract = known.settings.payments.market_contract
    return _Contracted(
        events_this_year=int((rows["month"] >= str(month.astype("datetime64[Y]"))).sum()),
        last_factor=float(capacity_factor(contract, latest.mean())) if len(latest) else 1.0,
    )


def _prices_per_kw(asked: MonthRequest, terms: Terms, events_in_year: np.ndarray) -> np.ndarray:
    """What a kW earns in a month by whose end the year has had so many events."""
    contract = terms.rules.market_contract
    commitment = (Commitment(1.0, month=str(asked.month), price_per_kw=asked.price_per_kw),)
    usual = monthly_prices(commitment, contract).item()
    with_bonus = monthly_prices(commitment, contract, contract.bonus_per_kw).item()
    return np.where(events_in_year >= contract.bonus_from_event, with_bonus, usual)


def _about_month(row: dict[str, Any]) -> list[Doubt]:
    said = f"The month pays {row['price_per_kw']:g} a kW, scaled by the performance in its events."
    return [Doubt("capacity", said)] if row["price_per_kw"] else []


def _about_nomination(row: dict[str, Any], months: Months, terms: Terms) -> list[Doubt]:
    nominated_kw = row["nominated_kw"]
    least_kw = terms.payment.contract.minimum_kw
    said = []
    if not row["price_per_kw"]:
        said.append(doubts.NO_MONTHLY_PRICE)
    if nominated_kw == 0:
        why = f" The smallest is {least_kw:,g} kW." if least_kw > row["expected_kw"] else ""
        said.append(Doubt("no_bid_pays", f"No nomination pays on these terms.{why}"))
    elif nominated_kw == least_kw:
        said.append(
            Doubt("minimum_size", f"The nomination is raised to the contract's smallest, {least_kw:,g} kW.")
        )
    if nominated_kw > max(np.median(months.delivered_kw), 0):
        said.append(doubts.NOMINATION_MISSED)
    if row["expected_margin"] < 0:
        loss = money_text(-row["expected_margin"], terms.rules.currency)
        said.append(
            Doubt("loses_money", f"The month is expected to lose {loss}, once the customers are paid.")
        )
    return said
