"""Whatever arrives after a deadline, no forecast that is made by then moves."""

import numpy as np
import pandas as pd
import pytest

import dr_assets as dr
from dr_assets.programme.deadline import Deadlines
from dr_assets.programme.views import KnownAt

pytestmark = [pytest.mark.project, pytest.mark.filterwarnings("ignore::UserWarning")]

ZONE = "Europe/London"
TIMES = pd.date_range("2024-03-04", "2024-04-29", freq="h", tz=ZONE, inclusive="left")
# The last but one is forecast. Only a lead of 1 knows the outcome of the event on the day before it.
DAYS = ("03-19", "03-21", "03-26", "03-28", "04-04", "04-09", "04-11", "04-16", "04-24", "04-25", "04-26")
EVENT_DAYS = pd.DatetimeIndex([f"2024-{day}" for day in DAYS], tz=ZONE)
# The cold start needs a record of eight events, and the plants' Gaussian process one of twenty responses.
GROUPS = pd.DataFrame(
    [
        ("homes", "residential", 10, 1.0, 0),
        ("plants", "industrial", 5, 200.0, 3),
        ("shops", "commercial", 2, 20.0, 6),
    ],
    columns=["tariff_group", "sector", "meters", "capacity_kw", "first_event"],
)


def simulate(random):
    """Heated customers who shed a fifth from 17:00 to 19:00, with a nine-day weather forecast each day."""
    days = (TIMES.tz_localize(None) - pd.Timestamp("2024-03-04")).days
    celsius = random.uniform(0, 14, days.max() + 1)[days] + 3 * np.sin((TIMES.hour - 9) * np.pi / 12)
    shape = 1 + 0.6 * (TIMES.hour >= 8) + 0.05 * (16 - celsius)
    customers = GROUPS.loc[GROUPS.index.repeat(GROUPS["meters"])].reset_index(drop=True)
    customers["meter_id"] = customers["tariff_group"] + "-" + customers.index.astype(str)

    def kwh(meter):
        called = TIMES.normalize().isin(EVENT_DAYS[meter.first_event :]) & TIMES.hour.isin([17, 18])
        return meter.capacity_kw * shape * np.where(called, 0.8, 1) * random.lognormal(0, 0.08, len(TIMES))

    readings = pd.concat(
        pd.DataFrame({"meter_id": meter.meter_id, "time": TIMES, "kwh": kwh(meter)})
        for meter in customers.itertuples()
    )
    windows = {"start": EVENT_DAYS + pd.Timedelta(hours=17), "end": EVENT_DAYS + pd.Timedelta(hours=19)}
    every_event = pd.DataFrame({"event_id": EVENT_DAYS.strftime("e%m%d"), **windows, "reward_per_kwh": 0.5})
    events = pd.concat(
        (
            every_event[group.first_event :].assign(tariff_group=group.tariff_group)
            for group in GROUPS.itertuples()
        ),
        ignore_index=True,
    )
    replies = events.merge(customers.query("sector == 'industrial'"))[["event_id", "meter_id"]]
    observed = pd.DataFrame({"time": TIMES, "temperature_c": celsius})
    forecasts = [
        observed[observed["time"].between(issued, issued + pd.Timedelta(days=9))].assign(issued=issued)
        for issued in TIMES[TIMES.hour == 9]
    ]
    forecasts = pd.concat(forecasts)
    forecasts["temperature_c"] += random.normal(0, 0.5, len(forecasts))
    return {
        "readings": readings,
        "customers": customers.drop(columns=["meters", "first_event"]),
        "events": events,
        "declarations": replies.assign(participates=True, declared_kw=random.uniform(50, 90, len(replies))),
        "weather": pd.concat([observed, forecasts], ignore_index=True),
    }


def scrambled(inputs, deadline, event, random):
    """With other readings, weather and forecasts after the deadline, and other terms for the later events."""
    readings, weather, events, replies = (
        inputs[name].copy() for name in ("readings", "weather", "events", "declarations")
    )
    unread = readings["time"] >= deadline.normalize()
    readings.loc[unread, "kwh"] *= random.uniform(0.2, 3, unread.sum())
    unseen = (weather["issued"] > deadline) | (weather["issued"].isna() & (weather["time"] > deadline))
    weather.loc[unseen, "temperature_c"] = random.uniform(-10, 30, unseen.sum())
    events.loc[events["event_id"] > event, "reward_per_kwh"] = random.uniform(1, 2)
    replies.loc[replies["event_id"] > event, "declared_kw"] = random.uniform(1, 300)
    return inputs | {"readings": readings, "weather": weather, "events": events, "declarations": replies}


def programme(inputs, lead_days):
    settings = {
        "bids": {"lead_days": lead_days, "call_list_kw": 5},
        "capacity": {"pool_days": 50, "warmup_events": 4},
        "industrial": {"days": 6, "min_labels": 20},
        "aggregator": {"windows": [["17:00", "18:00"]], "homes": 4},
        "demand": {"test_days": 14},
    }
    return dr.Programme(**inputs, timezone=ZONE, settings=settings)


def forecasts(own, event, day):
    """Of every kind, without their outcomes. The tables come from models that were fitted on all the data."""
    first_unread = own.deadline(day).tz_localize(None).normalize()
    of_event = [("event_id", "==", event)]
    tables = {
        name: own.read(name, where=of_event)
        for name in (
            *("capacity_backtest", "home_backtest", "home_baselines", "industrial_features"),
            *("bid_backtest", "portfolio_backtest", "call_list_backtest", "response_curves"),
        )
    }
    tables["bid_backtest"] = tables["bid_backtest"].query("policy != 'perfect_foresight'")
    tables["portfolio_backtest"] = tables["portfolio_backtest"].query("policy != 'perfect_foresight'")
    tables["cold start"] = own.read(
        "aggregator_forecasts", where=[*of_event, ("case_name", "==", "settled record")]
    )
    tables["sites"] = dr.forecast_sites(own, event)
    tables["load"] = dr.forecast_load(own, day)
    tables["demand"] = dr.forecast_demand(own).query(
        "date == @first_unread", local_dict={"first_unread": first_unread}
    )
    outcomes = [
        "measured_kw",
        "actual_kw",
        "actual_kwh",
        "revenue",
        "shortfall_kwh",
        "firm_delivered",
        "target_met",
        "cost",
        "margin",
        "noise_multiple",
        "modelled_cost",
    ]
    return {name: rows.drop(columns=outcomes, errors="ignore") for name, rows in tables.items()}


@pytest.mark.parametrize("lead_days", [1, 2, 7])
def test_scrambling_all_that_follows_a_deadline_moves_no_forecast(lead_days):
    random = np.random.default_rng(lead_days)
    inputs = simulate(random)
    day = EVENT_DAYS[-2]
    event = f"e{day:%m%d}"
    plain = programme(inputs, lead_days)
    other = programme(scrambled(inputs, plain.deadline(day), event, random), lead_days)

    before, after = forecasts(plain, event, day), forecasts(other, event, day)
    for name, rows in before.items():
        assert len(rows), name
        pd.testing.assert_frame_equal(after[name], rows, rtol=1e-6, obj=name)
    assert "gp" in set(before["sites"].query("is_champion")["method"])
    measured = [own.read("portfolio_backtest", where=[("event_id", "==", event)]) for own in (plain, other)]
    assert not np.isclose(*(rows["measured_kw"].iloc[0] for rows in measured), rtol=0.05)

    if lead_days == 2:
        assert_the_bid_is_the_backtests(other, event, before)
        assert_the_offer_is_the_bid(other, day)


def assert_the_bid_is_the_backtests(own, event, backtests):
    """The bid fits every model again on what was known, which is slow, so one lead stands for all."""
    listed = backtests["call_list_backtest"].iloc[0]
    found = dr.bid(own, event=event, target_kw=listed["target_kw"])
    replayed = backtests["portfolio_backtest"].query("policy == 'optimal'").iloc[0]
    for name in ("bid_kw", "firm_kw", "q05_kw", "q50_kw", "q95_kw"):
        assert getattr(found, name) == pytest.approx(replayed[name], rel=1e-4)
    assert len(found.call_list) == listed["meters"] > 0
    assert found.call_list_firm_kw == pytest.approx(listed["firm_kw"], rel=1e-4)


def assert_the_offer_is_the_bid(own, day):
    """In an hour that the sites have replied for, and in one that they have not."""
    points = dr.offer(own, day.date(), prices=[0.4]).set_index("start")
    for point in (points.loc[day + pd.Timedelta(hours=hour)] for hour in (12, 18)):
        alone = dr.bid(own, point.name, point["end"], reward=0.4)
        assert list(point[["offer_kw", "firm_kw"]]) == pytest.approx([alone.bid_kw, alone.firm_kw], rel=0.02)


@pytest.mark.parametrize(
    ("lead_days", "expected"),
    [(1, "2024-04-02 00:00+01:00"), (2, "2024-04-01 12:00+01:00"), (7, "2024-03-27 12:00Z")],
)
def test_the_deadline_is_noon_after_the_last_day_read_or_else_the_days_own_midnight(lead_days, expected):
    readings = pd.DataFrame({"meter_id": "m", "time": TIMES[:48], "kwh": np.tile([1.0, 2.0], 24)})
    own = dr.Programme(readings, timezone=ZONE, settings={"bids": {"lead_days": lead_days}})
    assert own.deadline("2024-04-02T17:00") == pd.Timestamp(expected)


def test_the_view_that_steps_are_given_hides_later_readings_forecasts_and_outcomes():
    own = programme(simulate(np.random.default_rng(0)), 2)
    deadline = Deadlines(own.calendar, 2).of_window(EVENT_DAYS[3])
    known = own.with_source(KnownAt(own.source, deadline))
    assert known.read("loads")["ts"].max() == deadline.readings_end - pd.Timedelta(hours=1)
    assert set(known.read("coverage")["end"]) == {deadline.readings_end}
    assert known.read("weather")["issued"].max() == deadline.time - pd.Timedelta(hours=3)
    assert set(known.read("settlements", ["homes"])["event_id"]) == set(EVENT_DAYS[:3].strftime("e%m%d"))
    assert len(known.read("events")) == len(own.read("events"))
    (shard,) = known.shards(known.read("meters"), TIMES[0], TIMES[-1])
    panel = shard.panel()
    assert (np.isfinite(panel.kw) == (panel.times < deadline.readings_end)).all()
