import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from dr_assets.baselines.markets.days import Verdict, choose_days
from dr_assets.baselines.markets.holidays import holidays_warning
from dr_assets.baselines.markets.presets import MARKETS
from dr_assets.baselines.markets.timeline import Timeline
from dr_assets.baselines.rules import AT_THE_READING, RuleBook
from dr_assets.meters.calendar import Calendar
from dr_assets.project.sections.baselines import Baselines
from dr_assets.project.settings import Settings
from dr_assets_tests.baselines.markets import plain_rules
from dr_assets_tests.support import history_of

EVENT = ("2024-06-17 17:00", "2024-06-17 19:00")


def worked_example():
    """A Monday's event after ten working days. Before it the load is 11, and in all other hours 8."""
    kw = np.full((19, 24), 8.0)
    newest_first = [14, 13, 12, 11, 10, 7, 6, 5, 4, 3]
    kw[newest_first, 17] = [10, 12, 8, 14, 2, 11, 9, 13, 15, 6]
    kw[newest_first, 18] = [12, 11, 9, 14, 2, 15, 7, 11, 12, 9]
    kw[17, :17] = 11
    return kw.ravel()


def applied(method, kw, **rule):
    history = history_of(kw, "2024-05-31", events=[EVENT])
    book = RuleBook.of(Baselines(method=method, rule=rule))
    return book.on(history).baseline(method, *pd.to_datetime(EVENT, utc=True))


@pytest.mark.parametrize(
    ("method", "unadjusted", "adjusted"),
    [
        ("caiso_10_in_10", [10, 10.2], [12, 12.24]),
        ("gb_bl01", [10, 10.2], [13, 13.2]),
        ("caiso_5_in_10", [13, 12.6], [15.4375, 14.9625]),
        ("pjm_3_day_types", [11.75, 13], [14.75, 16]),
        ("high_x_of_y", [11, 11.5], [11, 11.5]),
        ("ercot_8_of_10", [10.5, 10.75], [10.5 * 11 / 8, 10.75 * 11 / 8]),
    ],
)
def test_the_worked_example(method, unadjusted, adjusted):
    found = applied(method, worked_example())
    np.testing.assert_allclose(found.unadjusted_kw, [unadjusted])
    np.testing.assert_allclose(found.kw, [adjusted])


def test_settings_change_a_preset_into_another_rule():
    found = applied("ercot_8_of_10", worked_example(), keep_days=(6, 6), rank_by="window", adjustment="none")
    np.testing.assert_allclose(found.kw, [[10.5, 65 / 6]])


def test_bl01_credits_nothing_and_says_so_with_too_few_days():
    kw = worked_example()
    kw[: 11 * 24] = np.nan
    found = applied("gb_bl01", kw)
    assert (found.kw.tolist(), list(found.notes)) == ([[8, 8]], [AT_THE_READING])


def test_caiso_takes_one_ratio_from_the_summed_resource_however_it_is_sharded():
    kw = np.array([worked_example(), np.full(19 * 24, 22.0)])
    expected = [[11, 11.22], [24.2, 24.2]]  # 33 kW against a habit of 30
    np.testing.assert_allclose(applied("caiso_10_in_10", kw).kw, expected)
    book, when = RuleBook.of(Baselines(method="caiso_10_in_10")), tuple(pd.to_datetime(EVENT, utc=True))
    shards = [history_of(each, "2024-05-31", events=[EVENT]) for each in kw]
    book = book.with_group_sums({when: sum(book.on(shard).group_sums(*when) for shard in shards)})
    found = [book.on(shard).baseline("caiso_10_in_10", *when).kw[0] for shard in shards]
    np.testing.assert_allclose(found, expected)


def test_a_group_has_its_own_rule_and_only_that_preset():
    groups = [{"tariff_group": "a", "method": "pjm_3_day_types"}, {"tariff_group": "b", "days": (7, 4)}]
    settings = Baselines(method="gb_bl01", rule={"adjustment": "none"}, groups=groups)
    a, b, c = (RuleBook.of(settings, group) for group in "abc")
    assert set(a.names) & set(MARKETS) == {"pjm_3_day_types"}
    assert a.rules[a.method] == MARKETS["pjm_3_day_types"]
    assert [(book.rules["gb_bl01"].days, book.rules["gb_bl01"].adjustment) for book in (b, c)] == [
        ((7, 4), "none"),
        ((10, 4), "none"),
    ]


def test_changes_to_no_rule_are_refused():
    with pytest.raises(ValidationError, match="names no rule to change"):
        Baselines(method="learned", rule={"adjustment": "none"})


def random_case(seed):
    """100 days around a clock change, with gaps, idle days, export and events at all hours."""
    random, change = np.random.default_rng(seed), ["2024-03-31", "2024-10-27"][seed % 2]
    first = np.datetime64(change) - 80
    own = tuple(random.choice(np.arange(first, first + 100), 5).tolist())
    calendar = Calendar("Europe/London", None, None, own)
    times = pd.date_range(calendar.instant(first), periods=100 * 24, freq="h")
    kw = random.gamma(4, 1, (100, 24)) * random.choice([1, 1.5, 0.1], (100, 1), p=[0.6, 0.25, 0.15])
    kw = np.where(random.random(len(times)) < 0.004, np.nan, kw.ravel() - [0, 0, 3][seed % 3])
    # Each day's heat peaks at noon, away from the hour that a clock change repeats.
    temperature = random.uniform(5, 30, 100).repeat(24) * (np.arange(len(times)) % 24 == 12)
    midnight = calendar.instant(change)
    events = [
        (midnight + pd.Timedelta(hours=a), midnight + pd.Timedelta(hours=b)) for a, b in [(0, 4), (6, 8)]
    ]
    for day in random.choice([*range(1, 78), *range(81, 97)], [15, 60][seed % 4 // 2], replace=False):
        at = day * 24 + random.integers(3, 20)
        for _ in range(random.integers(1, 3)):
            length = random.integers(1, 4)
            events.append((times[at], times[at + length]))
            at += length + random.integers(0, 3)
    return calendar, first, times, kw, temperature, events, set(own)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", MARKETS)
def test_each_preset_agrees_with_a_plain_implementation(method, seed):
    calendar, first, times, kw, temperature, events, holidays = random_case(seed)
    local = [[at.tz_convert(calendar.timezone).tz_localize(None) for at in event] for event in events]
    weather = pd.DataFrame({"time": times, "temperature_c": temperature})
    engine = RuleBook.of(Baselines(method=method)).on(
        history_of(kw, first, calendar=calendar, events=local, weather=weather)
    )
    if method == "pjm_3_day_types":
        holidays |= {date(2024, 9, 2)}
    stamps = times.to_pydatetime()
    readings = {at: None if np.isnan(value) else value for at, value in zip(stamps, kw.tolist(), strict=True)}
    events = [tuple(at.to_pydatetime() for at in event) for event in events]
    meter = plain_rules.Meter(
        readings, dict(zip(stamps, temperature, strict=True)), events, calendar.timezone, holidays
    )
    for start, end in events[:30]:
        expected = getattr(plain_rules, method)(plain_rules.Event(meter, start, end))
        found = engine.baseline(method, pd.Timestamp(start), pd.Timestamp(end)).kw[0]
        np.testing.assert_allclose(found, np.array(expected, float), atol=1e-9, err_msg=str(start))


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2024-09-08", ["2024-09-01", "2024-08-25", "2024-08-18"]),  # Not Labor Day, 2 September
        ("2026-07-11", ["2026-07-04", "2026-06-27", "2026-06-20"]),  # With Independence Day
    ],
)
def test_nyisos_weekend_goes_by_the_day_of_the_week_alone(day, expected):
    history = history_of(np.ones(31 * 24), np.datetime64(day) - 30, calendar=Calendar("UTC", "NERC"))
    chosen = choose_days(Timeline(history), MARKETS["nyiso_average_day"], 30 * 24 + np.arange(17, 19))
    taken = chosen.days[chosen.verdicts[0] != Verdict.NOT_NEEDED]
    assert history.dates[taken].astype(str).tolist() == expected


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"holidays": "GB"}, 'Easter Monday, Late Summer Bank Holiday.*"GB-ENG"'),
        ({"holidays": "AU"}, "King's Birthday"),
        ({"baselines": {"method": "gb_bl01"}}, "`gb_bl01`.*Christmas"),
        ({"baselines": {"groups": [{"tariff_group": "a", "method": "ercot_8_of_10"}]}}, "`ercot_8_of_10`"),
        ({"baselines": {"method": "pjm_3_day_types"}}, None),
        ({"baselines": {"method": "gb_bl01"}, "holidays": "GB-SCT"}, None),
        ({"holidays": "NL"}, None),
        ({}, None),
    ],
)
def test_holidays_that_would_pass_for_working_days_get_a_warning(keys, warning):
    found = holidays_warning(Settings(timezone="UTC", readings="-", **keys))
    assert re.search(warning, found) if warning else found is None
