"""Each market's rule written out on its own, for one meter, with loops and dates. It shares no code with the
engine. Loads are hourly kW by UTC time, with None for a missing reading."""

from datetime import UTC, datetime, time, timedelta
from functools import cache
from statistics import fmean as mean
from zoneinfo import ZoneInfo

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def hours(start, end):
    return [start + n * HOUR for n in range(int((end - start) / HOUR))]


class Meter:
    def __init__(self, kw, temperature, events, zone, holidays):
        self.kw, self.temperature, self.zone, self.holidays = kw, temperature, ZoneInfo(zone), holidays
        self.called = {at for event in events for at in hours(*event)}
        self.event_days = {self.date(at) for at in self.called}
        self.moved, self.energy = cache(self.moved), cache(self.energy)

    def date(self, at):
        return at.astimezone(self.zone).date()

    def day_hours(self, day):
        return hours(*(datetime.combine(d, time(), self.zone).astimezone(UTC) for d in (day, day + DAY)))

    def energy(self, day):
        return total([self.kw.get(at) for at in self.day_hours(day)])

    def working(self, day):
        return day.weekday() < 5 and day not in self.holidays

    def three_types(self, day):
        saturday = day.weekday() == 5 and day not in self.holidays
        return "weekday" if self.working(day) else "saturday" if saturday else "sunday"

    def moved(self, at, days):
        """The same clock time some days earlier; None if the clock skipped it."""
        wall = (at.astimezone(self.zone).replace(tzinfo=None) - days).replace(fold=0)
        found = wall.replace(tzinfo=self.zone).astimezone(UTC)
        return found if found.astimezone(self.zone).replace(tzinfo=None) == wall else None


def total(values):
    return None if None in values else sum(values)


class Event:
    def __init__(self, meter, start, end):
        self.meter, self.start, self.end = meter, start, end
        self.day, self.hours = meter.date(start), hours(start, end)
        self.working = meter.working(self.day)

    def on(self, day, times=None):
        return [self.meter.kw.get(self.meter.moved(at, self.day - day)) for at in times or self.hours]

    def use(self, day):
        return mean(self.on(day))

    def like_days(self, back, kind):
        days = [self.day - n * DAY for n in range(1, back + 1)]
        return [day for day in days if kind(day) == kind(self.day) and None not in self.on(day)]

    def had_event(self, day):
        reached = {self.meter.moved(at, self.day - day) for at in self.hours}
        return day in self.meter.event_days or bool(reached & self.meter.called)

    def highest(self, days, count):
        return sorted(sorted(days, key=self.use, reverse=True)[: max(count, 0)], reverse=True)

    def average(self, days, weights=None):
        weights = weights or [1] * len(days)
        columns = zip(*(self.on(day) for day in days), strict=True)
        return [sum(w * kw for w, kw in zip(weights, each, strict=True)) / sum(weights) for each in columns]

    def before(self, far, near):
        anchor, called = self.start, self.meter.called
        while met := [at for at in hours(anchor - far * HOUR, anchor - near * HOUR) if at in called]:
            anchor = met[0]
            while anchor - HOUR in called:
                anchor -= HOUR
        return hours(anchor - far * HOUR, anchor - near * HOUR)

    def after(self, near, far):
        anchor, called = self.end, self.meter.called
        while met := [at for at in hours(anchor + near * HOUR, anchor + far * HOUR) if at in called]:
            anchor = met[-1]
            while anchor in called:
                anchor += HOUR
        return hours(anchor + near * HOUR, anchor + far * HOUR)

    def against(self, days, times, weights=None):
        """Mean kW at these times today and on the days; None if either is unknown."""
        today = total([self.meter.kw.get(at) for at in times])
        past = [
            (w, total(self.on(day, times))) for w, day in zip(weights or [1] * len(days), days, strict=True)
        ]
        past = [(w, kwh) for w, kwh in past if kwh is not None]
        if today is None or not past:
            return None
        return today / len(times), sum(w * kwh for w, kwh in past) / sum(w for w, _ in past) / len(times)

    def scaled(self, days, times, low, high, weights=None):
        pair = self.against(days, times, weights)
        ratio = min(max(pair[0] / pair[1], low), high) if pair and pair[1] > 0 else 1
        return [kw * ratio for kw in self.average(days, weights)]


def gb_bl01(event):
    meter = event.meter

    def unadjusted(at):
        today = meter.date(at)
        days = [today - n * DAY for n in range(1, 61)]
        days = [d for d in days if meter.working(d) == meter.working(today) and d not in meter.event_days]
        days = [d for d in days if len(meter.day_hours(d)) == 24 and meter.energy(d) is not None]
        if len(days) < (5 if meter.working(today) else 4):
            return None
        days = days[:10] if meter.working(today) else sorted(days[:4], key=meter.energy)[1:3]
        periods = meter.day_hours(today)
        table = {23: [0, *range(2, 24)], 24: range(24), 25: [0, 0, *range(1, 24)]}[len(periods)]
        return mean(meter.kw[meter.day_hours(day)[table[periods.index(at)]]] for day in days)

    def baseline(at):
        if unadjusted(at) is None:
            return meter.kw.get(at)
        first = min(each for each in meter.called if meter.date(each) == meter.date(at))
        window = hours(first - 4 * HOUR, first - HOUR)
        read, usual = total([meter.kw.get(each) for each in window]), total(list(map(unadjusted, window)))
        return unadjusted(at) + (0 if read is None or usual is None else (read - usual) / 3)

    return [baseline(at) for at in event.hours]


def caiso_10_in_10(event):
    like, least = event.like_days(45, event.meter.working), 5 if event.working else 4
    days = [day for day in like if not event.had_event(day)][: 10 if event.working else 4]
    days += event.highest([day for day in like if event.had_event(day)], least - len(days))
    return event.scaled(days, event.before(4, 1), 0.8, 1.2) if len(days) >= least else None


def caiso_5_in_10(event):
    days = [day for day in event.like_days(45, event.meter.working) if not event.had_event(day)]
    times = event.before(4, 2) + event.after(2, 4)
    if event.working:
        return event.scaled(event.highest(days[:10], 5), times, 0.71, 1.4) if len(days) >= 5 else None
    return (
        event.scaled(event.highest(days[:5], 3), times, 0.5, 2, [0.5, 0.3, 0.2]) if len(days) >= 3 else None
    )


def caiso_weather(event):
    def hottest(day):
        return max(event.meter.temperature[at] for at in event.meter.day_hours(day))

    days = [day for day in event.like_days(90, event.meter.working) if not event.had_event(day)]
    days = sorted(days, key=lambda day: abs(hottest(day) - hottest(event.day)))[:4]
    return event.scaled(days, event.before(4, 2) + event.after(2, 4), 0.71, 1.4) if len(days) == 4 else None


def pjm_3_day_types(event):
    like = [d for d in event.like_days(45, event.meter.three_types) if len(event.meter.day_hours(d)) == 24]
    days, keep = [day for day in like if not event.had_event(day)], 4 if event.working else 2
    while days:
        usual = mean(map(event.use, days[: keep + 1]))
        low = [day for day in days[: keep + 1] if usual > 0 and event.use(day) < usual / 4]
        if not low:
            break
        days = [day for day in days if day not in low]
    days = event.highest(days[: keep + 1], keep)
    days += event.highest([day for day in like if event.had_event(day)], keep - len(days))
    if len(days) < keep:
        return None
    today, usual = event.against(days, event.before(4, 1)) or (0, 0)
    return [kw + today - usual for kw in event.average(days)]


def nyiso_average_day(event):
    weekday = event.day.weekday() < 5
    days, keep = event.like_days(30, lambda day: max(day.weekday(), 4)), 5 if weekday else 2
    if weekday:
        days = [day for day in days if event.meter.working(day)]
        loads = [kw for n in range(1, 31) for kw in event.on(event.day - n * DAY) if kw is not None]
        days = [day for day in days if day != event.day - DAY and not event.had_event(day)]
        days = [day for day in days if max(loads) <= 0 or event.use(day) >= max(loads) / 4]
    days = event.highest(days[: 10 if weekday else 3], keep)
    return event.scaled(days, event.before(4, 2), 0.8, 1.2) if len(days) == keep else None


def ercot_8_of_10(event):
    days = [day for day in event.like_days(60, event.meter.working) if not event.had_event(day)]
    days = [day for day in days if event.meter.energy(day) is not None][:10]
    middle = sorted(days, key=event.meter.energy)[1:-1]
    return event.scaled(middle, event.before(3, 1), 0, float("inf")) if len(days) == 10 else None
