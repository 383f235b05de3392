"""A short name for each profile, which is true of its centre and which no other profile has.

A name has a level of use, measured against the mean home, and the centre's most marked trait. The features
count export as no use, so solar makes any home look small, peaky and evening-heavy. A profile of solar homes
is therefore named for that alone.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_LEVELS = ("Very low", "Low", "Medium", "High", "Very high")
_LEVEL_LIMITS = np.array([0.35, 0.75, 1.35, 2.5])
"""Multiples of the mean home's load."""
_SOLAR = "Solar"
_SOLAR_SHARE = 0.8
_PARTLY_SOLAR = {0.5: "mostly solar", 0.25: "partly solar"}
# Traits compare a profile with the other homes: one with a small evening share may still peak then.
_TRAITS = {
    "load_factor": ("peaky", "steady"),
    "evening_share": ("small evening share", "evening-heavy"),
    "weekend_ratio": ("weekday-heavy", "weekend-heavy"),
}
_MARKED_SCORE = 0.5
_EVEN_WEEK = 0.1
"""Weekends within this share of weekdays are no trait, however unusual that is."""
_RANKS = {2: ("lower", "higher"), 3: ("lowest", "middle", "highest")}


def profile_names(
    centres: pd.DataFrame, scores: pd.DataFrame, mean_home_kw: float, solar_shares: Sequence[float]
) -> list[str]:
    """`centres` holds the features of each profile, in order of mean load, and `scores` their z-scores."""
    names = []
    for number, solar_share in enumerate(solar_shares):
        centre = centres.iloc[number]
        level = _LEVELS[np.searchsorted(_LEVEL_LIMITS * mean_home_kw, centre["mean_kw"])]
        partly_solar = [words for least, words in _PARTLY_SOLAR.items() if solar_share > least]
        traits = partly_solar or _traits(centre, scores.iloc[number])
        names.append(_SOLAR if solar_share >= _SOLAR_SHARE else ", ".join([f"{level} use", *traits[:1]]))
    return _told_apart(names)


def _traits(centre: pd.Series, scores: pd.Series) -> list[str]:
    """The most marked first."""
    marked = [feature for feature in _TRAITS if abs(scores[feature]) > _MARKED_SCORE]
    if (centre["weekend_ratio"] - 1) * np.sign(scores["weekend_ratio"]) < _EVEN_WEEK:
        marked = [feature for feature in marked if feature != "weekend_ratio"]
    marked.sort(key=lambda feature: -abs(scores[feature]))
    return [_TRAITS[feature][int(scores[feature] > 0)] for feature in marked]


def _told_apart(names: list[str]) -> list[str]:
    """Profiles that would share a name are ranked by their load."""
    distinct = []
    for number, name in enumerate(names):
        count = names.count(name)
        rank = names[:number].count(name)
        load = "import" if name == _SOLAR else "load"
        if count == 1:
            distinct.append(name)
        elif count in _RANKS:
            distinct.append(f"{name}, {_RANKS[count][rank]} {load}")
        else:
            distinct.append(f"{name}, {load} {rank + 1} of {count}")
    return distinct
