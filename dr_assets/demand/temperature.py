"""How a household's use follows the temperature: the portrait paper's index, and heating and cooling."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand.daily import Days, ratio, row_means, row_sums

HEATING_BELOW_C = 15.5
COOLING_ABOVE_C = 20.0
RESPONSE_COLUMNS = ["base_kwh", "heating_kwh_per_c", "cooling_kwh_per_c"]
_BAND_C = 5
_LEAST_BAND_DAYS = 5


@dataclass(frozen=True)
class Bands:
    """Days grouped by mean temperature and by whether their range is above the median."""

    of_day: np.ndarray
    """A row of `table`; -1 for a day without weather or in too rare a band."""
    table: pd.DataFrame

    @classmethod
    def of(cls, days: Days) -> "Bands":
        spread = days.high_c - days.low_c
        usual = np.median(spread[days.has_weather]) if days.has_weather.any() else 0
        code = 2 * np.floor(days.mean_c / _BAND_C).astype(int) + (spread > usual)
        codes, counts = np.unique(code[days.has_weather], return_counts=True)
        codes = codes[counts >= _LEAST_BAND_DAYS]
        counts = counts[counts >= _LEAST_BAND_DAYS]
        of_day = np.where(days.has_weather & np.isin(code, codes), np.searchsorted(codes, code), -1)
        table = {"from_c": codes // 2 * float(_BAND_C), "wide_range": codes % 2 == 1, "days": counts}
        return cls(of_day, pd.DataFrame(table))

    def __len__(self) -> int:
        return len(self.table)


def temperature_index(kwh: np.ndarray, bands: Bands) -> np.ndarray:
    """Equations 1 to 4: use in each band relative to the moving yearly mean, scaled to average 1."""
    starts = np.flatnonzero(np.diff(bands.of_day, prepend=-2))
    period_kwh = ratio(
        np.add.reduceat(np.nan_to_num(kwh), starts, axis=1),
        np.add.reduceat(np.isfinite(kwh).astype(int), starts, axis=1),
    )
    in_a_year = int((starts < 365).sum())
    windows = [row_means(period_kwh[:, at : at + in_a_year]) for at in range(len(starts) - in_a_year + 1)]
    # The last year's periods have no full window ahead of them, so they share the last one.
    moving = np.column_stack(windows)[:, np.minimum(np.arange(len(starts)), len(windows) - 1)]
    factor = ratio(period_kwh, moving)
    index = np.column_stack(
        [row_means(factor[:, bands.of_day[starts] == band]) for band in range(len(bands))]
    )
    return ratio(index, row_means(index)[:, None])


def swing_and_scatter(kwh: np.ndarray, bands: Bands, index: np.ndarray) -> np.ndarray:
    """The index's deviation across bands, and the days' deviation within them, relative to mean use."""
    band_kwh = np.column_stack([row_means(kwh[:, bands.of_day == band]) for band in range(len(bands))])
    banded = bands.of_day >= 0
    leftover = np.abs(kwh[:, banded] - band_kwh[:, bands.of_day[banded]])
    swing = np.sqrt(row_means((index - 1) ** 2))
    scatter = ratio(row_means(leftover), row_means(kwh))
    return np.nan_to_num(np.column_stack([swing, scatter]))


def degrees(mean_c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Heating and cooling degrees."""
    return np.maximum(HEATING_BELOW_C - mean_c, 0), np.maximum(mean_c - COOLING_ABOVE_C, 0)


def degree_day_response(kwh: np.ndarray, days: Days) -> np.ndarray:
    """Each household's base use and its rise per heating and per cooling degree, none negative."""
    kwh = np.where(days.has_weather, kwh, np.nan)
    mean = row_means(kwh)
    seen = np.where(np.isfinite(kwh), 1.0, np.nan)
    terms = [seen * each for each in degrees(days.mean_c)]
    # A slope needs some days well past the threshold, or it is noise that a heat wave would magnify.
    terms = [term * ((term > 1).sum(axis=1, keepdims=True) >= _LEAST_BAND_DAYS) for term in terms]
    h, c, y = (values - row_means(values)[:, None] for values in (*terms, kwh))
    hh, cc, hc, hy, cy = (row_sums(a * b) for a, b in ((h, h), (c, c), (h, c), (h, y), (c, y)))
    determinant = np.where(hh * cc - hc**2 > 1e-9 * hh * cc, hh * cc - hc**2, 0)
    both = ratio(np.stack([hy * cc - cy * hc, cy * hh - hy * hc]), determinant, -1.0)
    alone = ratio(np.stack([hy, cy]), np.stack([hh, cc]), 0.0).clip(min=0)
    heating_explains_more = alone[0] * hy >= alone[1] * cy
    slopes = np.where((both >= 0).all(axis=0), both, alone * [heating_explains_more, ~heating_explains_more])
    base = mean - slopes[0] * row_means(terms[0]) - slopes[1] * row_means(terms[1])
    return np.where(np.isfinite(mean)[:, None], np.column_stack([base.clip(min=0), *slopes]), np.nan)


def heating_and_cooling_shares(response: np.ndarray, days: Days) -> tuple[np.ndarray, np.ndarray]:
    """By household and day, the shares of use that the cold and the heat account for."""
    heating, cooling = (response[:, [n]] * each for n, each in enumerate(degrees(days.mean_c), 1))
    whole = response[:, [0]] + heating + cooling
    otherwise = np.where(np.isfinite(whole), 0, np.nan)
    known = np.where(days.has_weather, 1, np.nan)
    return ratio(heating, whole, otherwise) * known, ratio(cooling, whole, otherwise) * known
