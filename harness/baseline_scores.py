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


def pretend_event_scores(folder):
    """The champion over the events whose ids start with P, in percent: absolute error and bias over the
    summed load, and the share of intervals that hold zero."""
    return query(
        folder,
        """SELECT 100 * sum(abs(reduction_kwh)) / sum(abs(actual_kwh)) AS error_pct,
            100 * sum(reduction_kwh) / sum(abs(actual_kwh)) AS bias_pct,
            100 * avg((0 BETWEEN q05_kwh AND q95_kwh)::INT) AS covered_pct
        FROM event_settlements WHERE is_champion AND event_id ILIKE 'P%'""",
    ).iloc[0]


def pretend_event_forecasts(folder):
    """The rows of `load_forecasts` inside those events."""
    return query(
        folder,
        """SELECT event_id, load_forecasts.* FROM load_forecasts JOIN events USING (tariff_group)
        WHERE ts >= start AND ts < "end" AND event_id ILIKE 'P%' AND actual_kw IS NOT NULL ORDER BY ts""",
    )


def forecast_scores(rows, column="q50_kw"):
    """The same three for a forecast of those rows, by event, and the error interval by interval."""
    error, size = rows[column] - rows["actual_kw"], rows["actual_kw"].abs().sum() / 100
    covered = rows["actual_kw"].between(rows["q05_kw"], rows["q95_kw"])
    return {
        "error_pct": error.groupby(rows["event_id"]).sum(skipna=False).abs().sum(skipna=False) / size,
        "bias_pct": error.sum(skipna=False) / size,
        "interval_error_pct": error.abs().sum(skipna=False) / size,
        "covered_pct": 100 * covered.mean() if column == "q50_kw" else float("nan"),
    }


def site_error_pct(folder):
    """The champion's absolute errors on the pretend events, meter by meter, over the meters' summed load."""
    return query(
        folder,
        """SELECT 100 * sum(abs(reduction_kwh)) / sum(abs(actual_kwh))
        FROM settlements WHERE is_champion AND reason IS NULL AND event_id ILIKE 'P%'""",
    ).iloc[0, 0]


def planted_scores(rows):
    """In percent, for rows of `event_settlements` with their `true_kwh`: absolute error and bias over the
    summed true reduction, and the share of intervals that hold it."""
    error = rows["reduction_kwh"] - rows["true_kwh"]
    return {
        "error_pct": 100 * error.abs().sum(skipna=False) / rows["true_kwh"].sum(),
        "bias_pct": 100 * error.sum(skipna=False) / rows["true_kwh"].sum(),
        "covered_pct": 100 * rows["true_kwh"].between(rows["q05_kwh"], rows["q95_kwh"]).mean(),
    }
