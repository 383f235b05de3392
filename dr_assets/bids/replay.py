"""Past events replayed: what each way of bidding would have earned, knowing only the day before."""

import numpy as np
import pandas as pd

from dr_assets.bids import correlation
from dr_assets.bids.terms import Terms, shortfall_kw
from dr_assets.capacity.backtest import TEXTBOOK_SHARE
from dr_assets.capacity.delivered_share import Forecast

_KEY = ["event_id", "tariff_group"]


def household_forecasts(backtest: pd.DataFrame) -> pd.DataFrame:
    """One row per event and group from `capacity_backtest`: the champion's forecast and the rival bids."""
    if backtest.empty:
        return backtest
    rivals = backtest.pivot(index=_KEY, columns="method", values="q50_kw").reindex(
        columns=["fixed_share", "textbook"]
    )
    served = backtest[backtest["is_champion"]].join(rivals, on=_KEY)
    return served.assign(sector="residential", declarations=np.nan)


def site_forecasts(potential: pd.DataFrame) -> pd.DataFrame:
    """The same from the settled champion rows of `industrial_potential`, with `start`, `end` and `issued`."""
    rows = []
    for (_, _, group), sites in potential.groupby(["start", *_KEY]):
        event = sites.iloc[0]
        earlier = potential[(potential["tariff_group"] == group) & (potential["end"] <= event["issued"])]
        total = correlation.sum_of_sites(
            sites, correlation.between_sites(earlier), earlier["event_id"].nunique()
        )
        baseline = sites["baseline_kw"].sum()
        share = (
            earlier["measured_kw"].sum() / earlier["baseline_kw"].sum()
            if earlier["baseline_kw"].sum()
            else np.nan
        )
        rows.append(
            {
                **event[["event_id", "tariff_group", "start", "end"]],
                "sector": "industrial",
                "hours": (event["end"] - event["start"]) / pd.Timedelta(hours=1),
                "q50_kw": total.centre,
                "scale_kw": total.scale,
                "degrees": total.degrees,
                "measured_kw": sites["measured_kw"].sum(),
                "fixed_share": share * baseline,
                "textbook": TEXTBOOK_SHARE * baseline,
                "declarations": sites["declared_kw"].sum(min_count=1),
            }
        )
    return pd.DataFrame(rows)


def replay(forecasts: pd.DataFrame, terms: Terms) -> pd.DataFrame:
    """Rows of `bid_backtest`."""
    rows = []
    for event in forecasts.itertuples():
        forecast = Forecast(event.q50_kw, event.scale_kw, event.degrees)
        bids = {
            "optimal": terms.best_bid_kw(forecast.quantile),
            "median": forecast.centre,
            **{name: getattr(event, name) for name in ("fixed_share", "textbook", "declarations")},
            "perfect_foresight": event.measured_kw,
        }
        low = float(forecast.quantile(1 - terms.confidence))
        about = {name: getattr(event, name) for name in (*_KEY, "sector", "start", "hours", "measured_kw")}
        about |= {"firm_kw": max(low, 0.0), "firm_delivered": event.measured_kw >= low}
        about |= dict(zip(("q05_kw", "q50_kw", "q95_kw"), forecast.quantile([0.05, 0.5, 0.95]), strict=True))
        rows += [
            {**about, "policy": name, "bid_kw": max(kw, 0.0)} for name, kw in bids.items() if np.isfinite(kw)
        ]
    table = pd.DataFrame(rows)
    return table.assign(
        shortfall_kwh=shortfall_kw(table["bid_kw"], table["measured_kw"]) * table["hours"],
        revenue=terms.revenue(table["bid_kw"], table["measured_kw"], table["hours"]),
    )


def policy_scores(rows: pd.DataFrame) -> dict[str, float]:
    """Of one policy's rows. An event for which it bid nothing counts as delivered."""
    return {
        "events": len(rows),
        "revenue": rows["revenue"].sum(),
        "shortfall_kwh": rows["shortfall_kwh"].sum(),
        "delivery_rate_pct": 100 * (rows["shortfall_kwh"] == 0).mean(),
    }
