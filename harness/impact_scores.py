"""How often the load impacts' percentiles hold a known truth, and simulated homes that have one."""

import numpy as np
import pandas as pd

FIRST_HOUR = 16
SHED_SHARES = np.array([-0.1, 0.5, 0.4, 0.3, -0.15])
"""Of a called home's cooling, from the hour before its three-hour event to the hour after."""


def muggy_summer(seed, homes=120, events=8, held_out_share=0.25, days=75):
    """Frames for `Programme`, and the true kWh by `event_id` and `hour_ending`.

    Cooling also follows a humidity that the weather lacks. If homes are held out, events fall on the muggiest
    days, which misleads any model; otherwise on any days.
    """
    random = np.random.default_rng(seed)
    times = pd.date_range("2024-06-01", periods=24 * days, freq="h", tz="UTC")
    hour = times.hour.to_numpy()
    day = np.arange(len(times)) // 24
    celsius = random.normal(25, 2.5, days)[day] + 5 * np.cos(2 * np.pi * (hour - 15) / 24)
    humidity = random.normal(0, 0.12, days)
    cooling = random.lognormal(-2, 0.3, (homes, 1)) * np.maximum(
        celsius - random.normal(20, 1, (homes, 1)), 0
    )
    cooling *= np.exp(humidity[day] * (hour >= 14)) * random.gamma(25, 1 / 25, cooling.shape)
    kw = cooling + random.lognormal(-0.7, 0.3, (homes, 1)) * random.gamma(8, 1 / 8, cooling.shape)
    ids = np.array([f"H{home:03d}" for home in range(homes)])

    later = np.arange(days // 2, days - 1)
    ranked = later[np.argsort(-humidity[later])] if held_out_share else random.permutation(later)
    schedule = []
    calls = []
    truth = []
    for number, event_day in enumerate(np.sort(ranked[:events])):
        event_id = f"E{number}"
        held_out = random.permutation(homes) < held_out_share * homes
        first = 24 * event_day + FIRST_HOUR
        hours = np.arange(first - 1, first + 4)
        shed = ~held_out[:, None] * cooling[:, hours] * SHED_SHARES
        kw[:, hours] -= shed
        schedule.append((event_id, "Homes", times[first], times[first + 3]))
        calls.append(pd.DataFrame({"event_id": event_id, "meter_id": ids, "held_out": held_out}))
        truth.append(pd.DataFrame({"event_id": event_id, "hour_ending": hours % 24 + 1, "kwh": shed.sum(0)}))
    frames = {
        "readings": pd.DataFrame(
            {"meter_id": ids.repeat(len(times)), "time": times[np.tile(np.arange(len(times)), homes)]}
        ).assign(kwh=kw.ravel()),
        "events": pd.DataFrame(schedule, columns=["event_id", "tariff_group", "start", "end"]),
        "calls": pd.concat(calls, ignore_index=True),
        "weather": pd.DataFrame({"time": times, "temperature_c": celsius}),
    }
    return frames, pd.concat(truth, ignore_index=True)


def errors(rows, truth=None):
    """The rows of `export_impacts` for whole groups, with `z`: their error in standard errors.

    `truth` has the `kwh` of each `event_id` and `hour_ending` in which it is not zero.
    """
    rows = rows[(rows["profile"] == "all") & (rows["sector"] != "all") & (rows["se_kwh"] > 0)]
    cohort = ["season", "tariff_group", "sector"]
    hours = rows[(rows["period"] == "hour") & ~rows["is_average"]]
    hours = hours.assign(kwh=0.0) if truth is None else hours.merge(truth, "left").fillna({"kwh": 0})
    totals = [
        part.groupby([*cohort, "event_id"], as_index=False)["kwh"].sum().assign(period=period)
        for period, part in (("event", hours[hours["event_share"] == 1]), ("day", hours))
    ]
    key = [*cohort, "period", "hour_ending"]
    events = pd.concat([hours[[*key, "event_id", "kwh"]], *totals])
    averages = events.groupby(key, dropna=False, as_index=False)["kwh"].mean()
    rows = rows.merge(pd.concat([events, averages]))
    return rows.assign(z=(rows["impact_kwh"] - rows["kwh"]) / rows["se_kwh"])


def coverage(rows):
    """From `errors`: the percentage of each kind of row whose truth lies between two percentiles."""
    where = np.where(rows["event_share"] > 0, "hour inside", "hour outside")
    kinds = [
        np.where(rows["is_average"], "average event", "one event"),
        np.where(rows["period"] == "hour", where, rows["period"]),
    ]
    held = pd.DataFrame(
        {
            "30th to 70th": rows["kwh"].between(rows["q30_kwh"], rows["q70_kwh"]),
            "10th to 90th": rows["kwh"].between(rows["q10_kwh"], rows["q90_kwh"]),
            "5th to 95th": rows["kwh"].between(rows["q05_kwh"], rows["q95_kwh"]),
        }
    ).groupby(kinds)
    return (100 * held.mean()).round().assign(rows=held.size())


def shared_error(rows):
    """From `errors`: the mean product of two events' z in one season, over the mean of z²."""
    events = rows[(rows["period"] == "event") & ~rows["is_average"]]
    seasons = events.groupby(["case", "season", "tariff_group", "sector"])["z"]
    squares = seasons.agg(lambda z: z @ z)
    pairs = seasons.size() * (seasons.size() - 1)
    return (seasons.sum() ** 2 - squares).sum() / pairs.sum() / (squares.sum() / len(events))
