from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from dr_assets.demand import temperature
from dr_assets.demand.behaviour import behaviour_types, intraday_shape
from dr_assets.demand.blocks import BlockAttributes
from dr_assets.demand.segmentation import Segmentation
from dr_assets.demand.temperature import Bands
from dr_assets.meters.panel import Panel
from dr_assets.project.sections.demand import BlockTariff, Demand
from dr_assets_tests.demand.town import CALENDAR, FIRST, homes, some_days

TARIFF = BlockTariff(limits_kwh=(200, 400), prices_per_kwh=(1, 2, 3))
YEAR = some_days(365)


def assigned(usage, days=YEAR, tariff=TARIFF):
    segmentation = Segmentation.fit(usage, pd.DataFrame(), days, tariff, Demand(), seed=0)
    return segmentation.assign(usage, pd.DataFrame())


def test_planted_block_segments_are_found_counted_and_named():
    planted = np.repeat(range(4), 25)
    size = np.array([3, 9, 3, 20])[planted] * np.random.default_rng(0).uniform(0.9, 1.1, 100)
    found = assigned(homes(YEAR, size, np.array([0, 0, 1.3, 0])[planted]))
    segments = found.households["block_segment"]
    assert adjusted_rand_score(planted, segments) == 1
    assert segments[0] == "1: low use, block 1"
    assert segments[50].endswith("cold-sensitive")
    assert segments[75] == "4: high use, block 3"
    np.testing.assert_allclose(found.memberships.groupby(["meter_id", "segmentation"])["membership"].sum(), 1)


def test_planted_sensitivities_are_found_within_each_behaviour_type():
    kind = np.tile(np.repeat(range(3), 10), 2)
    heating, noise = np.array([1.0, 0, 0])[kind], np.array([0.1, 0.35, 0.05])[kind]
    found = assigned(homes(YEAR, 8, heating, noise, days_off=np.repeat([1.5, 0.7], 30))).households
    names = [
        f"{behaviour}, {sensitivity}"
        for behaviour in ("home on days off", "away on days off")
        for sensitivity in ("sensitive", "insensitive", "steady")
    ]
    assert list(found["portrait"]) == list(np.repeat(names, 10))


def test_without_weather_or_a_tariff_portraits_are_the_behaviour_types():
    days = some_days(120, with_weather=False)
    found = assigned(homes(days, np.linspace(3, 20, 40)), days, None)
    assert found.households["portrait"].equals(found.households["behaviour"])
    assert found.households["block_segment"].nunique() >= 3
    assert found.households["heating_kwh_per_c"].isna().all()


def test_a_home_read_only_in_winter_is_not_taken_for_a_large_one():
    usage = homes(YEAR, np.full(20, 5.0), 1.0)
    usage.kwh[0, :300] = np.nan
    sizes = assigned(usage).households["typical_kwh"]
    assert np.nanmean(usage.kwh[0]) > 1.3 * sizes[1]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.03)


def test_an_outage_of_nearly_all_meters_excludes_none():
    usage = homes(YEAR, np.full(5, 5.0))
    usage.kwh[1:, 100:160] = np.nan
    assert assigned(usage).households["included"].all()


def test_block_attributes_worked_by_hand():
    days = some_days(89)  # 2 January to 31 March
    days = replace(days, mean_c=np.where(np.arange(89) >= 58, 30.0, 10.0))
    kwh = np.repeat([[5.0, 10, 20]], [30, 28, 31], axis=1)
    row = BlockAttributes.choose(kwh, days, TARIFF, Demand()).of(kwh).iloc[0]
    expected = {"mean_daily_kwh": 1050 / 89, "block_2_share": 2 / 3, "block_3_share": 1 / 3}
    assert row.to_dict() == pytest.approx(expected | {"hot_day_ratio": 20 / (1050 / 89)})


def test_the_temperature_index_worked_by_hand():
    # Periods of 9, 3 and 6 kWh have the factors 1.5, 0.5 and 1; the bands' means are 1.25 and 0.5.
    bands = Bands(np.array([0, 0, 1, 1, 1, 0]), pd.DataFrame(index=range(2)))
    index = temperature.temperature_index(np.array([[8.0, 10, 3, 3, 3, 6]]), bands)
    np.testing.assert_allclose(index, [[1.25 / 0.875, 0.5 / 0.875]])


def test_planted_heating_and_cooling_slopes_are_recovered():
    cold, heat = np.maximum(15.5 - YEAR.mean_c, 0), np.maximum(YEAR.mean_c - 20, 0)
    kwh = np.array([6 + 0.8 * cold + 1.5 * heat, 4 + 0.3 * cold, 20 - 0.5 * cold - 0.5 * heat])
    kwh[0, 50:60] = np.nan
    response = temperature.degree_day_response(kwh, YEAR)
    np.testing.assert_allclose(response[:2], [[6, 0.8, 1.5], [4, 0.3, 0]], atol=1e-9)
    assert response[2, 1] == 0
    heating, cooling = temperature.heating_and_cooling_shares(response[:1], YEAR)
    np.testing.assert_allclose(heating[0], 0.8 * cold / (6 + 0.8 * cold), atol=1e-9)
    np.testing.assert_allclose(cooling[0], 1.5 * heat / (6 + 1.5 * heat), atol=1e-9)


def test_all_seven_types_from_daily_readings():
    usage = homes(
        YEAR,
        [0.8, 8, 8, 8, 8, 8, 8],
        noise=[0.05] * 6 + [0.2],
        days_off=[1, 0.8, 1.4, 1.14, 1.05, 0.97, 0.97],
    )
    assert list(behaviour_types(usage.kwh, YEAR, np.full((7, 2), np.nan))) == [
        "vacant",
        "away on days off",
        "home on days off",
        "commuter",
        "mixed household",
        "elderly at home",
        "home on workdays",
    ]


def test_the_intraday_shape_decides_where_there_is_one():
    levels = [(0.2, 1), (0.6, 1), (1, 0.3), (1, 1), (-0.5, 1)]
    day = np.array([np.repeat([0.2, daytime, 1, late], [9, 8, 5, 2]) for daytime, late in levels])
    shape = intraday_shape(
        Panel(pd.Index(list("abcde")), CALENDAR.instant(FIRST), 60, np.tile(day, 14)), CALENDAR
    )
    np.testing.assert_allclose(shape[:4], levels[:4])
    assert shape.loc["e"].isna().all()
    types = behaviour_types(np.full((4, 365), 8.0), YEAR, shape[:4].to_numpy())
    assert list(types) == ["commuter", "mixed household", "elderly at home", "home on workdays"]
