"""Whether temperatures can be those of their season, where the customers live.

The bounds are wide, since a time zone may reach from the subtropics to the snow belt. They tell degrees
Fahrenheit from Celsius, not a warm winter from a cold one.
"""

import re
from functools import cache
from importlib import resources

import numpy as np

from dr_assets.readers.cells.date_text import DAY

# From each latitude towards the pole, in °C: the lowest and highest mean, and the highest value.
_BOUNDS = {
    0: {"winter": (3, 34, 44), "spring and autumn": (5, 38, 51), "summer": (7, 41, 54)},
    25: {"winter": (-22, 26, 38), "spring and autumn": (-5, 36, 49), "summer": (8, 41, 54)},
    40: {"winter": (-16, 24, 35), "spring and autumn": (-7, 31, 45), "summer": (8, 35, 48)},
    50: {"winter": (-42, 14, 23), "spring and autumn": (-25, 23, 37), "summer": (3, 29, 43)},
}
_EUROPES_COLDEST = {"winter": -13, "spring and autumn": -7, "summer": 6}
_SEASON_OF_MONTH = np.repeat(
    ["winter", "spring and autumn", "summer", "spring and autumn", "winter"], [2, 3, 3, 3, 1]
)
# A cold spell may lie this far below the lowest mean of a whole season.
_SPELL_C = 10
_SPELL_DAYS = 45


def out_of_season(seconds: np.ndarray, celsius: np.ndarray, zone: str) -> str | None:
    """Why these temperatures, at these seconds since 1970, are not those of the zone; None if they can be."""
    if (latitude := _latitudes().get(zone)) is None:
        return f"they average {np.nanmean(celsius):.0f} °C" if np.nanmean(celsius) > 41 else None
    months = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int)
    seasons = _SEASON_OF_MONTH[(months + 6 * (latitude < 0)) % 12]
    for season, (lowest, highest, peak) in _BOUNDS[max(b for b in _BOUNDS if b <= abs(latitude))].items():
        rows = (seasons == season) & ~np.isnan(celsius)
        if not rows.any():
            continue
        if zone.startswith("Europe/") or latitude < 0:
            lowest = max(lowest, _EUROPES_COLDEST[season])
        lowest -= _SPELL_C * (season != "summer" and len(np.unique(seconds[rows] // DAY)) < _SPELL_DAYS)
        mean = celsius[rows].mean()
        top = np.quantile(celsius[rows], 0.99)
        if not lowest <= mean <= highest or top > peak:
            return f"a mean of {mean:.0f} °C with highs of {top:.0f} °C is no {season} in {zone}"
    return None


@cache
def _latitudes() -> dict[str, int]:
    """Degrees north of the city that each time zone is named after."""
    table = resources.files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    return {zone: int(degrees) for degrees, zone in re.findall(r"(?m)^\w\w\t([+-]\d\d)\S+\t(\S+)", table)}
