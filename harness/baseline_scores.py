"""How the baselines did on pretend events, from a project's tables."""

from functools import partial

import numpy as np
import pandas as pd

from dr_assets import Programme, query
from dr_assets.baselines.history import History
from dr_assets.baselines.markets.presets import MARKETS
from dr_assets.baselines.rules import RuleBook
from dr_assets.programme import queries
from dr_assets.project.sections.baselines import Baselines
from dr_assets.settlement import markets
from harness.paired import behind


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


def rival_table(folder, mape=False):
    """Every method and every market's preset against the champion on those events, the best first.

    The error is by event, summed and over the summed load; with `mape`, each event's is over its own load.
    `behind_pct` is the error above the champion's on the meters and events that both settle, and `se_pct` its
    paired standard error over the events.
    """
    settled = query(
        folder,
        f"""SELECT tariff_group, event_id, meter_id, method, reduction_kwh, actual_kwh
        FROM {with_champion("settlements")} WHERE reason IS NULL AND event_id ILIKE 'P%'""",
    )
    champion = settled[settled["method"] == "champion"].drop(columns="method")
    key = ["event_id", "meter_id"]
    by_method = pd.concat([settled, preset_settlements(Programme.open(folder), champion)])
    rows = by_method[[*key, "method", "reduction_kwh"]].merge(champion, on=key, suffixes=("", "_champion"))
    scores = {}
    for method, own in rows.groupby("method"):
        events = own.groupby("event_id")[["reduction_kwh", "reduction_kwh_champion", "actual_kwh"]].sum()
        size = events["actual_kwh"].abs() if mape else events["actual_kwh"].abs().mean()
        errors = 100 * events.abs().div(size, axis=0)
        scores[method] = {
            "settled_pct": 100 * len(own) / len(champion),
            "error_pct": errors["reduction_kwh"].mean(),
            "bias_pct": 100 * events["reduction_kwh"].sum() / events["actual_kwh"].abs().sum(),
            "by_meter_pct": 100 * own["reduction_kwh"].abs().sum() / own["actual_kwh"].abs().sum(),
            **behind(errors["reduction_kwh"], errors["reduction_kwh_champion"]),
        }
    return pd.DataFrame.from_dict(scores, orient="index").sort_values("behind_pct")


def best_rival(table):
    """The name of the best in a `rival_table` that is not our own model."""
    return table.drop(index=["champion", "learned"], errors="ignore")["behind_pct"].idxmin()


def preset_settlements(programme, settled):
    """`reduction_kwh` under each market's preset, for the meters and events of these rows of `settlements`.

    A project settles by one preset at most, so they are applied here, to loads that are read once.
    """
    start, end = queries.data_span(programme)
    found = []
    for group, rows in settled.groupby("tariff_group"):
        events = programme.read("events", [group])
        events = events[events["event_id"].isin(rows["event_id"])]
        spans = list(zip(events["start"], events["end"], strict=True))
        meters = queries.called_meters(programme, group, events["event_id"])
        shards = queries.shards_by_resolution(programme, meters, start, end)
        signals = queries.signals(programme, group, start, end)
        history_of = partial(History.of, signals=signals, weather=queries.weather(programme, start, end))
        histories = [history_of(shard) for shard in shards]
        for preset in MARKETS:
            book = markets.pooled(programme, RuleBook.of(Baselines(method=preset)), shards, spans, history_of)
            for history in histories:
                engine = book.on(history)
                for event_id, span in zip(events["event_id"], spans, strict=True):
                    reduction_kw = engine.baseline(preset, *span).kw - history.panel.between(*span).kw
                    kwh = np.sum(reduction_kw, axis=1) * history.minutes / 60
                    own = pd.DataFrame({"meter_id": history.panel.meters, "reduction_kwh": kwh})
                    found.append(own.assign(event_id=event_id, method=preset))
    return pd.concat(found).dropna()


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
        "error_pct": event_errors_pct(rows, column).mean(skipna=False),
        "bias_pct": error.sum(skipna=False) / size,
        "interval_error_pct": error.abs().sum(skipna=False) / size,
        "covered_pct": 100 * covered.mean() if column == "q50_kw" else float("nan"),
    }


def event_errors_pct(rows, column="q50_kw"):
    """Each event's absolute error in a forecast of those rows, over the events' mean load."""
    events = rows.groupby("event_id")
    error = (events[column].sum(skipna=False) - events["actual_kw"].sum()).abs()
    return 100 * error * events.ngroups / rows["actual_kw"].abs().sum()


def settlement_errors_pct(folder):
    """The same for the served settlement, in the same order of events."""
    events = query(
        folder,
        """SELECT sum(reduction_kwh) AS error, sum(actual_kwh) AS load FROM event_settlements
        WHERE is_champion AND event_id ILIKE 'P%' GROUP BY event_id ORDER BY event_id""",
    )
    return 100 * events["error"].abs() / events["load"].abs().mean()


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
