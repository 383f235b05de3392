"""The household profiles: what each uses, and what it is expected to shed."""

from functools import partial

import pandas as pd

from dr_assets.report.blocks import Block, Chart, Grid, Section, Source, Text
from dr_assets.report.charts import profiles as charts
from dr_assets.report.formats import amount, span

_CLEAR_SILHOUETTE = 0.3


def sections(source: Source) -> list[Section]:
    centres = source.read("profiles")
    days = source.read("profile_days")
    if centres.empty or days.empty:
        return []
    centres = centres.set_index("profile")
    curves = _hourly_kw(days)
    caption = "Each curve is the mean day of a profile's homes, on days without an event."
    if (curves < 0).any():
        caption += " Below zero, solar homes export."
    blocks: list[Block] = [
        Chart(partial(charts.mean_days, curves, centres["profile_name"].to_dict()), caption, source.labels),
        _table(source, centres, curves),
    ]
    served = [("tariff_group", "==", "all"), ("chosen", "==", True)]
    silhouette = source.read("profile_validity", where=served)["silhouette"].min()
    if silhouette < _CLEAR_SILHOUETTE:
        said = f"The profiles are tendencies that shade into one another: the silhouette is {silhouette:.2f}."
        blocks.append(Text(said))
    return [Section("Household profiles", blocks)]


def _hourly_kw(days: pd.DataFrame) -> pd.Series:
    """A home's mean net load by profile and hour, in which each home counts once for each season."""
    rows = days.assign(kw=days["mean_kw"] * days["meters"], hour=days["minute"] // 60)
    sums = rows.groupby(["profile", "hour"])[["kw", "meters"]].sum()
    return sums["kw"] / sums["meters"]


def _table(source: Source, centres: pd.DataFrame, curves: pd.Series) -> Grid:
    labels = source.read("profile_labels", columns=["meter_id", "season", "profile"]).sort_values("season")
    homes = labels.groupby("meter_id")["profile"].last().value_counts()
    # The same homes and seasons as in the curves. A centre has only the homes that it was fitted on.
    features = source.read(
        "load_features",
        columns=["meter_id", "season", "mean_kw", "peak_kw"],
        where=[("day_type", "==", "all")],
    )
    means = features.merge(labels).groupby("profile")[["mean_kw", "peak_kw"]].mean().reindex(centres.index)
    net_kwh = 24 * curves.groupby("profile").mean().reindex(centres.index)
    grid = {
        "Profile": centres.index.astype(str) + ". " + centres["profile_name"],
        "Homes": homes.reindex(centres.index, fill_value=0).map(amount),
    }
    if (centres["solar_share"] > 0).any() or (curves < 0).any():
        grid["With solar"] = centres["solar_share"].map("{:.0%}".format).replace("nan%", "–")
        grid["Import, kWh a day"] = (24 * means["mean_kw"]).map(amount)
        grid["Net, kWh a day"] = net_kwh.map(amount)
        caption = "Net use is import less export, and is what the curve adds up to."
        caption += " Import counts only days without a gap, so the two can differ a little without solar."
    else:
        grid["kWh a day"] = net_kwh.map(amount)
        caption = "The daily use is what the curve adds up to."
    grid["Daily peak, kW"] = means["peak_kw"].map(amount)
    caption += " Homes peak at different times, so a home's peak is higher than the curve's."
    shed = source.read("next_bid_breakdown", where=[("level", "==", "profile")]).set_index("name")
    if len(shed):
        watts = 1000 * shed[["mean_kw", "q05_kw", "q95_kw"]].div(shed["meters"], axis=0)
        cells = {
            row.Index: f"{amount(row.mean_kw)} ({span(row.q05_kw, row.q95_kw)})"
            for row in watts.round().itertuples()
        }
        grid["Sheds, W a home"] = centres["profile_name"].map(cells).fillna("–")
        caption += " The last column is what its homes in the bid are expected to shed, with a 90% interval."
    is_simulated = (shed["labels"] == "simulated").any()
    if is_simulated and source.labels != "simulated":
        caption += " Only that column is simulated."
    return Grid(
        "The mean home of each profile",
        pd.DataFrame(grid),
        caption,
        "simulated" if is_simulated else source.labels,
    )
