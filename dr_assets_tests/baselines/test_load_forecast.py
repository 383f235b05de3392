import numpy as np
import pandas as pd

from dr_assets.baselines.load_forecast import GroupForecaster, StationSums
from dr_assets.programme.deadline import Deadlines
from dr_assets_tests.baselines.heated_homes import DAYS, EVENT_DAY, FIRST, homes, temperatures, weather_of
from dr_assets_tests.support import history_of

DATE = np.datetime64(FIRST) + EVENT_DAY
CELSIUS = temperatures(0)


def forecast(kw, weather, shards=1):
    parts = [history_of(part, FIRST) for part in np.array_split(kw, shards)]
    deadlines = Deadlines(parts[0].calendar)
    first, *rest = (StationSums.of(part, np.arange(len(part.kw)), deadlines, DAYS - 1) for part in parts)
    forecaster = GroupForecaster({"": sum(rest, first)}, parts[0].panel, parts[0].signals, weather)
    return forecaster.day(DATE, deadlines.of_day(DATE), True, 400)[["q05_kw", "q50_kw", "q95_kw"]].to_numpy()


def test_neither_the_future_nor_the_shards_change_it():
    kw = homes(0, CELSIUS)
    kw[0, : 56 * 24 + 5] = kw[1, : 50 * 24] = kw[2, 40 * 24 :] = np.nan
    before = forecast(kw, weather_of(CELSIUS))
    assert before.shape == (24, 3)
    kw[:, EVENT_DAY * 24 :] = -50
    np.testing.assert_allclose(forecast(kw, weather_of(CELSIUS), shards=3), before)


def test_poor_weather_forecasts_widen_the_interval():
    kw, observed = homes(0, CELSIUS), weather_of(CELSIUS)
    errors = np.random.default_rng(0).standard_normal(DAYS).repeat(24)
    issued = observed["time"].dt.floor("D") - pd.Timedelta(hours=12)
    good, poor = (
        forecast(
            kw, pd.concat([observed, observed.assign(temperature_c=CELSIUS + size * errors, issued=issued)])
        )
        for size in (0.1, 3)
    )
    assert np.ptp(poor, axis=1).mean() > 2 * np.ptp(good, axis=1).mean()
