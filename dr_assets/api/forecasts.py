"""Forecasts of load, of sites' response and of daily demand."""

import pandas as pd

from dr_assets.api.programme import Programme, checked
from dr_assets.baselines import group_forecast
from dr_assets.errors import UserError
from dr_assets.programme import queries
from dr_assets.programme.programme import Time
from dr_assets.project.settings import suggestion
from dr_assets.store.parquet import conformed
from dr_assets.tables import TABLES


def forecast_load(programme: Programme, day: Time | None = None) -> pd.DataFrame:
    """Each tariff group's net load through a day, were no event called, as known at that day's deadline.

    The group's summed load y in each three hours is a Gaussian process over its earlier days, with a
    covariance K from the calendar and the weather. The forecast is the posterior mean, k' K⁻¹ y, and its
    interval comes from the errors that earlier days' forecasts would have had.

    Parameters
    ----------
    programme : Programme
    day : str or date, optional
        A local date, past or to come. By default the next day to bid for.

    Returns
    -------
    pandas.DataFrame
        Rows of `load_forecasts`: for each `tariff_group` and interval `ts`, the median `q50_kw` and the 90%
        interval from `q05_kw` to `q95_kw`, with `actual_kw` once it is known. `issued` is the deadline.

    References
    ----------
    Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), chapter 2. docs/baselines.md gives
    the covariance.

    Examples
    --------
    >>> rows = dr.forecast_load(programme, "2024-06-20")
    >>> len(rows[rows["tariff_group"] == "Flat"])
    48
    """
    checked(programme, "meters", "A load forecast")
    date = (
        queries.bid_day(programme) if day is None else programme.calendar.date(programme.instant("day", day))
    )
    rows = group_forecast.forecast_day(programme, date)
    if rows.empty:
        raise UserError(
            f"No group's load can be forecast for {date}. That needs meters that are read at least hourly, "
            "with five days of readings before the day's deadline."
        )
    return conformed(TABLES["load_forecasts"], rows)


def forecast_sites(programme: Programme, event: str) -> pd.DataFrame:
    """What each commercial or industrial site that an event invites will deliver, as known at its deadline.

    A site that has replied is forecast by a Gaussian process on its load steps, its record and its
    declaration. Before replies, mean = chance of accepting * share delivered * load in the window.

    Parameters
    ----------
    programme : Programme
    event : str
        The `event_id` of a past or a planned event.

    Returns
    -------
    pandas.DataFrame
        The event's rows of `industrial_potential`, one for each site and method, with `is_champion` on the
        one that is served: `mean_kw`, `sd_kw` and the 95% interval from `low_kw` to `high_kw`. Power is the
        mean over the window, positive in the direction asked for.

    References
    ----------
    The paper on industrial potential in docs/credits.md. docs/industrial.md gives the model.

    Examples
    --------
    >>> event = programme.read("events", ["Industrial"])["event_id"].iloc[-1]
    >>> rows = dr.forecast_sites(programme, event).query("is_champion")
    >>> bool((rows["mean_kw"] <= rows["max_kw"]).all())
    True
    """
    checked(programme, "industrial_potential", "A forecast of sites")
    known = programme.read("events")["event_id"].unique().tolist()
    if event not in known:
        raise UserError(f"There is no event '{event}', or it is cancelled.{suggestion(str(event), known)}")
    # Before its outcome is known, a deadline shows an event's forecast only.
    table = TABLES["industrial_potential"]
    of_event = [("event_id", "==", event)]
    forecast = [name for name in table.names if name != "measured_kw"]
    rows = programme.read(table.name, columns=forecast, where=of_event)
    if rows.empty:
        raise UserError(f"The event '{event}' invites no site that had readings before it.")
    outcomes = programme.read(table.name, columns=[*table.key, "measured_kw"], where=of_event)
    return rows.merge(outcomes, "left")[table.names]


def forecast_demand(programme: Programme) -> pd.DataFrame:
    """The households' total daily use, forecast one day ahead for each test day and for the next day.

    The households are split into segments. Several forecasters are fitted to the total and to each segment,
    from seven lags and the day's temperature, and the one that is served is chosen on validation days that
    come before the test days. With `[demand] method = "paper"`, the block-tariff paper's own is served.

    Parameters
    ----------
    programme : Programme

    Returns
    -------
    pandas.DataFrame
        The table `demand_forecasts`: `forecast_kwh` for each `date`, `segment` and `method`, with
        `actual_kwh`. The served rows have `is_champion`, and a 90% interval from `q05_kwh` to `q95_kwh`.

    References
    ----------
    The two papers on daily demand in docs/credits.md. docs/demand.md gives the segments and the forecasters.

    Examples
    --------
    >>> rows = dr.forecast_demand(programme).query("is_champion and segment == 'total'")
    >>> str(rows["date"].max().date())
    '2024-08-29'
    """
    return checked(programme, "demand_forecasts", "A forecast of demand").read("demand_forecasts")
