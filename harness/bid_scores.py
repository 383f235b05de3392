"""How forecasts and bids did in London's last events, from a project's tables."""

from dr_assets import query
from harness.baseline_scores import with_champion

LAST_EVENTS = "event_id IN (SELECT event_id FROM events ORDER BY start DESC LIMIT 46)"


def capacity_table(folder):
    return query(
        folder,
        f"""
        SELECT method, count(*) AS events, avg(1000 * abs(q50_kw - measured_kw) / meters) AS mae_w,
            100 * avg((measured_kw BETWEEN q05_kw AND q95_kw)::INT) AS coverage_pct,
            avg(1000 * (q95_kw - q05_kw) / meters) AS width_w
        FROM {with_champion("capacity_backtest")} WHERE {LAST_EVENTS} GROUP BY method ORDER BY mae_w
        """,
    )


def bid_table(folder):
    return query(
        folder,
        f"""
        SELECT policy, sum(revenue) AS revenue, sum(shortfall_kwh) AS shortfall_kwh,
            100 * avg((shortfall_kwh = 0)::INT) AS bids_met_pct,
            100 * avg(firm_delivered::INT) AS firm_met_pct
        FROM bid_backtest WHERE {LAST_EVENTS} GROUP BY policy ORDER BY revenue DESC
        """,
    )
