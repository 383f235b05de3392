"""What customers would have used, what they delivered, and what they are paid."""

from typing import get_args

import pandas as pd

from dr_assets.api.programme import Programme, checked, reworked
from dr_assets.errors import UserError
from dr_assets.programme import queries
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.programme import Time
from dr_assets.programme.views import WithTable
from dr_assets.project.sections.baselines import Baselines, Method
from dr_assets.project.settings import Settings, suggestion
from dr_assets.settlement.any_window import window_baselines
from dr_assets.store.parquet import conformed
from dr_assets.tables import TABLES

_NEED_THE_GROUP = ("learned", "control_scaled")
"""These baselines rest on how the whole group's event went, so they are found by settling it."""
_WINDOW = "window"
"""The id of a window that is settled as if it were an event."""


def baseline(programme: Programme, start: Time, end: Time, method: str = "ten_in_ten") -> pd.DataFrame:
    """What each meter would have used in a window, had nothing been asked of it.

    The default, 10-in-10, is the mean of the same interval on the last ten days of the same type that had no
    event: baseline(t) = Σ load(t on day d) / 10. The window may be an event's, any other, or still to come.

    Parameters
    ----------
    programme : Programme
    start, end : str or datetime
        The window, of at most 24 hours. A time without an offset is local.
    method : str
        Any `[baselines] method`: `ten_in_ten`, `ten_in_ten_adjusted`, `high_x_of_y`, `middle_x_of_y`,
        `regression`, a market's rule such as `gb_bl01`, `control_scaled` or `learned`. The last two need the
        window's own readings, and in an event's window they cover only the meters that it called.

    Returns
    -------
    pandas.DataFrame
        A row for each enrolled meter and interval, with the columns of `settlement_intervals`: `ts`,
        `minutes`, `baseline_kwh`, `actual_kwh` and `reduction_kwh` (baseline less actual), all net of export.
        `baseline_kwh` is NaN for a meter with too few days. `event_id` is null unless the window is an
        event's.

    References
    ----------
    CAISO's 10-in-10, and Elexon's Baselining Methodology Document for `gb_bl01`. docs/settlement.md spells
    out each rule, and docs/baselines.md the other methods.

    Examples
    --------
    >>> rows = dr.baseline(programme, "2024-06-20T17:00", "2024-06-20T18:00")
    >>> rows.loc[rows["meter_id"] == "H10001", ["ts", "minutes", "baseline_kwh", "actual_kwh"]].round(3)
                             ts  minutes  baseline_kwh  actual_kwh
    2 2024-06-20 16:00:00+00:00       30         0.804       1.572
    3 2024-06-20 16:30:00+00:00       30         0.671       1.154
    """
    checked(programme, "meters", "A baseline")
    first, last = programme.window(start, end)
    settings = _settling_by(programme.settings, method)
    events = programme.read("events", where=[("start", "==", first), ("end", "==", last)])
    if method in _NEED_THE_GROUP:
        rows = _settled_window(programme, settings, first, last)
    else:
        rows = window_baselines(reworked(programme, programme.source, settings), first, last)
    if rows.empty:
        raise UserError(
            f"No meter has a `{method}` baseline from {start} to {end}. The window must hold a whole "
            "interval of a meter that is read at least hourly, and `learned` and `control_scaled` need its "
            "readings. `control_scaled` also needs comparison homes."
        )
    season = programme.calendar.seasons(programme.calendar.date(first)).item()
    rows = conformed(TABLES["settlement_intervals"], rows.assign(event_id=_WINDOW, season=season))
    event_ids = events.drop_duplicates("tariff_group").set_index("tariff_group")["event_id"]
    return rows.assign(event_id=rows["tariff_group"].map(event_ids).astype("str"))


def settle(programme: Programme, method: str | None = None) -> pd.DataFrame:
    """What each called meter delivered in each past event: reduction = baseline - actual.

    Parameters
    ----------
    programme : Programme
    method : str, optional
        The baseline that settles every tariff group, as for `baseline`. By default it is the one that the
        settings require, or else the one that did best on earlier days like each event's.

    Returns
    -------
    pandas.DataFrame
        The table `settlements`: a row for each event, meter and method, with `baseline_kwh`, `actual_kwh` and
        `reduction_kwh` over `hours`. `is_champion` marks the method that settles. A meter that cannot be
        settled has a `reason` in place of a reduction. The groups' sums and intervals are in
        `event_settlements`.

    References
    ----------
    docs/baselines.md gives the methods and how one is chosen, and docs/settlement.md the markets' rules.

    Examples
    --------
    >>> rows = dr.settle(programme).query("is_champion and reason.isna()")
    >>> bool((rows["baseline_kwh"] - rows["actual_kwh"] == rows["reduction_kwh"]).all())
    True
    """
    checked(programme, "settlements", "Settlement")
    if method is not None:
        # Whatever settles, it reads the trees, and those do not depend on the method.
        programme = reworked(
            programme, programme.source, _settling_by(programme.settings, method), "learned_baseline"
        )
    return programme.read("settlements")


def pay(programme: Programme) -> pd.DataFrame:
    """What each called customer earned in each past event, under the terms of `[payments]`.

    By default, amount = reward * delivered kWh, and never less than zero. A customer who declared an amount
    is paid up to it, less the penalty on any shortfall.

    Parameters
    ----------
    programme : Programme

    Returns
    -------
    pandas.DataFrame
        The table `payments`: a row for each event and called meter, with `delivered_kwh`, `credited_kwh` and
        `amount`, which is in the currency of the reward.

    References
    ----------
    docs/settlement.md gives the terms, with worked examples.

    Examples
    --------
    >>> paid = dr.pay(programme)
    >>> by_customer = paid.groupby("meter_id")["amount"].sum()
    >>> by_customer.idxmax()  # the largest earner is a site
    'site-...'
    """
    return checked(programme, "payments", "Payment").read("payments")


def _settling_by(settings: Settings, method: str) -> Settings:
    """With one method for every group. Changes to a rule are kept if they were meant for that rule."""
    methods = [name for each in get_args(Method) for name in (get_args(each) or [each])]
    if method not in methods:
        hint = suggestion(str(method), methods) or f" The methods: {', '.join(methods)}."
        raise UserError(f"There is no baseline method '{method}'.{hint}")
    old = settings.baselines
    changes = {
        "method": method,
        "rule": old.rule if old.method == method else Baselines().rule,
        "groups": tuple(own for own in old.groups if (own.method or old.method) == method),
    }
    return settings.model_copy(update={"baselines": old.model_copy(update=changes)})


def _settled_window(
    programme: Programme, settings: Settings, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """Rows of `settlement_intervals`, as if each group had an event in this window and no other then."""
    events = programme.read("events")
    exact = (events["start"] == start) & (events["end"] == end)
    apart = (events["end"] <= start) | (events["start"] >= end)
    groups = set(queries.enrolled(programme, programme.read("meters"), start)["tariff_group"])
    groups -= {settings.control_group, *events.loc[exact, "tariff_group"]}
    terms = {"start": start, "end": end, "direction": DECREASE, "by_list": False}
    pretend = pd.DataFrame({"event_id": _WINDOW, "tariff_group": sorted(groups), **terms})
    events = conformed(TABLES["events"], pd.concat([events[exact | apart], pretend], ignore_index=True))
    settled = reworked(programme, WithTable(programme.source, "events", events), settings, "events")
    season = programme.calendar.seasons(programme.calendar.date(start)).tolist()
    ids = events.loc[(events["start"] == start) & (events["end"] == end), "event_id"].tolist()
    return settled.read("settlement_intervals", seasons=season, where=[("event_id", "in", ids)])
