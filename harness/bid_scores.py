"""How forecasts and bids did in a project's last events, from its tables."""

from dr_assets import query
from harness.baseline_scores import with_champion


def last_events(count):
    return f"event_id IN (SELECT event_id FROM events ORDER BY start DESC LIMIT {count})"


def capacity_table(folder, last=46):
    """`extra_w` is the error above the champion's, and `se_w` its paired standard error."""
    return query(
        folder,
        f"""
        WITH errors AS (
            SELECT *, 1000 * abs(q50_kw - measured_kw) / meters AS error_w,
                error_w - max(error_w) FILTER (method = 'champion') OVER (PARTITION BY event_id) AS extra
            FROM {with_champion("capacity_backtest")} WHERE {last_events(last)}
        )
        SELECT method, count(*) AS events, avg(error_w) AS mae_w,
            avg(extra) AS extra_w, stddev(extra) / sqrt(count(*)) AS se_w,
            100 * sum(abs(q50_kw - measured_kw)) / sum(abs(measured_kw)) AS wape_pct,
            100 * avg((measured_kw BETWEEN q05_kw AND q95_kw)::INT) AS coverage_pct,
            avg(1000 * (q95_kw - q05_kw) / meters) AS width_w
        FROM errors GROUP BY method ORDER BY mae_w
        """,
    )


def bid_table(folder, last=46):
    """`behind` is the revenue below the product's, and `se` its paired standard error."""
    return query(
        folder,
        f"""
        WITH bids AS (
            SELECT *, max(revenue) FILTER (policy = 'optimal') OVER event - revenue AS loss,
                max(revenue) FILTER (policy = 'perfect_foresight') OVER event AS most
            FROM bid_backtest WHERE {last_events(last)}
            WINDOW event AS (PARTITION BY event_id, tariff_group, sector)
        )
        SELECT policy, sum(revenue) AS revenue, 100 * sum(revenue) / sum(most) AS of_perfect_pct,
            sum(loss) AS behind, stddev(loss) * sqrt(count(*)) AS se, sum(shortfall_kwh) AS shortfall_kwh,
            sum(cost) AS paid, sum(expected_cost) AS expected_cost, sum(margin) AS margin,
            100 * avg((shortfall_kwh = 0)::INT) AS bids_met_pct,
            100 * sum(firm_kw) / sum(measured_kw) AS firm_of_delivered_pct,
            100 * avg(firm_delivered::INT) AS firm_met_pct
        FROM bids GROUP BY policy ORDER BY revenue DESC
        """,
    )


def ranking_table(folder, last=46):
    """What the top quarter of homes shed in each event, ranked by the forecast and by the prior alone."""
    return query(
        folder,
        f"""
        WITH forecast AS (SELECT event_id, meter_id, avg(mean_kw) AS kw FROM capacity_forecasts GROUP BY ALL),
        homes AS (
            SELECT event_id, 1000 * measured_kw AS w, kw AS forecast, prior_kw AS prior
            FROM home_expectations JOIN forecast USING (event_id, meter_id)
            WHERE measured_kw IS NOT NULL AND {last_events(last)}
        ), ranked AS (
            SELECT *, ntile(4) OVER (PARTITION BY event_id, ranked_by ORDER BY score DESC) = 1 AS top
            FROM (UNPIVOT homes ON forecast, prior INTO NAME ranked_by VALUE score)
        ), by_event AS (
            SELECT ranked_by, avg(w) AS everyone, avg(w) FILTER (top) AS best
            FROM ranked GROUP BY ranked_by, event_id
        )
        SELECT ranked_by, count(*) AS events, avg(everyone) AS average_w, avg(best) AS top_quarter_w,
            stddev(best) / sqrt(count(*)) AS se_w, avg(best) / avg(everyone) AS times
        FROM by_event GROUP BY ranked_by ORDER BY ranked_by
        """,
    )


def call_list_table(folder):
    return query(
        folder,
        """
        SELECT count(*) AS events, count(target_met) AS lists, 100 * avg(target_met::INT) AS met_pct,
            avg(nullif(meters, 0)) AS meters, sum(measured_kw) / sum(expected_kw) AS delivered_over_expected
        FROM call_list_backtest
        """,
    )
