"""Weather and prices from several files as one table each. Rows come in the order of their files."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dr_assets.errors import UserError
from dr_assets.project.settings import Settings, suggestion

Note = Callable[[str], None]
_RECORD = ["station", "time", "issued"]


def joined_weather(rows: pd.DataFrame, note: Note) -> pd.DataFrame:
    """One record for each station, time and forecast. Where files disagree, the later one counts."""
    if "file" not in rows:
        return rows
    again = rows.duplicated(_RECORD, keep="last")
    pairs = rows[again].merge(rows[~again], on=_RECORD, suffixes=("", "_later"))
    gaps = (pairs["temperature_c"] - pairs["temperature_c_later"]).abs()
    if (gaps > 0.05).any():
        worst = pairs.loc[gaps.idxmax()]
        note(
            f"{worst['file']} and {worst['file_later']} give other temperatures for the same times, by up to "
            f"{gaps.max():.1f} °C. The second counts. If they are of two places, give each a "
            "`station` in dr.toml."
        )
    return _with_unnamed_shared(rows[~again], note).sort_values(_RECORD, ignore_index=True)


def _with_unnamed_shared(rows: pd.DataFrame, note: Note) -> pd.DataFrame:
    """Rows that name no station, such as a forecast, go to each station where it has none of their kind.

    Unnamed observations that run beside most of the named ones are a station of their own.
    """
    unnamed = rows[rows["station"] == ""]
    named = rows[rows["station"] != ""]
    if unnamed.empty or named.empty:
        return rows
    is_observed = unnamed["issued"].isna()
    own_times = unnamed.loc[is_observed, "time"]
    beside = named.loc[named["issued"].isna(), "time"].between(own_times.min(), own_times.max())
    if beside.mean() > 0.5:
        return rows
    parts = [named]
    for station, own in named.groupby("station"):
        seen = own.loc[own["issued"].isna(), "time"]
        foreseen = own.loc[own["issued"].notna(), "time"]
        has_own = np.where(
            is_observed,
            unnamed["time"].between(seen.min(), seen.max()),
            unnamed["time"].between(foreseen.min(), foreseen.max()),
        )
        parts.append(unnamed[~has_own].assign(station=station))
    if (count := len(parts) - 1) > 1:
        note(
            f"{unnamed['file'].iloc[0]} names no station, so it serves all {count} of them. If it is of one, "
            "set `station` beside its `path` in dr.toml."
        )
    return pd.concat(parts)


def joined_prices(rows: pd.DataFrame, groups: list[str], settings: Settings, note: Note) -> pd.DataFrame:
    """Prices of the customers' `groups` that do not overlap. Files may repeat, but not disagree."""
    if "file" not in rows:
        return rows
    if (is_unnamed := rows["tariff_group"].isna()).any():
        file = rows.loc[is_unnamed, "file"].iloc[0]
        priced = {*rows["tariff_group"].dropna(), *(tariff.tariff_group for tariff in settings.tariffs)}
        payer = only_payer(groups, priced, settings.control_group)
        if payer is None:
            raise UserError(
                f"{file}: its prices name no tariff group, and a market's price is not every customer's. Set "
                f'`paid_by = "{groups[0]}"` beside this file\'s `path` in dr.toml, with those of the groups '
                f'{groups} whose price follows it; or `paid_by = ""` if nobody\'s does.'
            )
        note(f"{file}: {assumed_payer(payer)}")
        rows = rows.fillna({"tariff_group": payer})
    for source in settings.sources("prices"):
        for name in (name for name in source.payers if name not in groups):
            raise UserError(
                f"dr.toml: `paid_by` names '{name}', which is no customer's tariff group."
                f"{suggestion(name, groups) or f' The groups are {groups}.'} Correct it."
            )
    rows = rows.sort_values(["tariff_group", "start"], ignore_index=True, kind="stable")
    return pd.concat([rows[:0], *(_without_overlaps(own) for _, own in rows.groupby("tariff_group"))])


def only_payer(groups: list[str], priced: set[str], control_group: str | None) -> str | None:
    """The group to which prices that name none must belong: the only one, if it has none of its own."""
    others = [group for group in groups if group != control_group]
    return others[0] if len(others) == 1 and others[0] not in priced else None


def assumed_payer(group: str) -> str:
    return (
        f"Its prices name no tariff group, so '{group}' is taken to pay them, and its hours at unusual "
        'prices stay out of baselines. If customers\' prices do not follow these, set `paid_by = ""`.'
    )


def _without_overlaps(rows: pd.DataFrame) -> pd.DataFrame:
    """One group's rows, in order of their start, each cut to what the earlier ones do not cover."""
    reached = rows["end"].cummax().shift()
    furthest = rows.index.to_series().where(rows["end"] == rows["end"].cummax()).ffill().shift().bfill()
    overlaps = rows["start"] < reached
    earlier = rows.loc[furthest[overlaps].astype(int)].set_axis(rows.index[overlaps])
    for at in earlier.index[~np.isclose(earlier["price_per_kwh"], rows.loc[overlaps, "price_per_kwh"])]:
        row = rows.loc[at]
        other = earlier.loc[at]
        raise UserError(
            f"{row['file']}, line {row['line']}: the price of '{row['tariff_group']}' is "
            f"{row['price_per_kwh']:g} a kWh, but {other['file']}, line {other['line']} gives "
            f"{other['price_per_kwh']:g} for that time. Keep one of them. Files of different areas each need "
            "their own `paid_by` in dr.toml."
        )
    rows = rows.assign(start=rows["start"].mask(overlaps, reached))
    return rows[rows["start"] < rows["end"]]
