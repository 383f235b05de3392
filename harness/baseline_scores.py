"""How the baselines did on pretend events, from a project's tables."""

from dr_assets import query


def with_champion(table):
    return f"(FROM {table} UNION ALL SELECT * REPLACE ('champion' AS method) FROM {table} WHERE is_champion)"


def placebo_table(folder):
    return query(
        folder,
        f"""
        WITH homes AS (
            SELECT method, 100 * sum(abs(reduction_kwh)) / sum(actual_kwh) AS home_error_pct
            FROM {with_champion("settlements")} WHERE reason IS NULL GROUP BY method
        )
        SELECT method, any_value(home_error_pct) AS home_error_pct,
            100 * avg(abs(reduction_kwh / actual_kwh)) AS portfolio_mape_pct,
            100 * sum(reduction_kwh) / sum(actual_kwh) AS bias_pct,
            count(*) FILTER (0 BETWEEN q05_kwh AND q95_kwh) AS intervals_with_zero
        FROM {with_champion("event_settlements")} JOIN homes USING (method) GROUP BY method ORDER BY 2
        """,
    )
