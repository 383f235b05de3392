"""Fitting the sites' model, its forecasts and its study."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dr_assets.evaluation.evidence import drift
from dr_assets.industrial.design import GP, GP_UNDECLARED, design
from dr_assets.industrial.estimates import LEVEL, SIMILARITY
from dr_assets.industrial.estimates import STEPS as STEP_ESTIMATE
from dr_assets.industrial.model import NO_ESTIMATE, PotentialModel, Regression
from dr_assets.industrial.scoring import exact_against_sparse, held_out_forecasts, scores
from dr_assets.industrial.training import fit_model, labelled, refits
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.steps.industrial.cases import CASE_TABLES, MODEL, lead_days, needs_sites, read_cases
from dr_assets.store.tracking import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRIFT_EVENTS = 3


@step(
    "industrial",
    writes=("industrial_refits",),
    reads=CASE_TABLES,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
)
def industrial_refit_times(ctx: Context) -> None:
    """Lists the events after which the Gaussian processes are refitted."""
    ctx.write("industrial_refits", refits(read_cases(ctx), ctx.settings.industrial))


@step(
    "industrial",
    models=(MODEL,),
    reads=("industrial_refits",),
    learns_from=CASE_TABLES,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
    version=2,
)
def industrial_fit(ctx: Context) -> None:
    """Fits the Gaussian processes once there are enough settled events, and again at each doubling."""
    # A fit that is due does not wait for the retraining policy, or a bid would differ from its backtest.
    if ctx.read("industrial_refits").empty:
        return
    cases = read_cases(ctx)
    model = fit_model(cases, ctx.settings.industrial, ctx.settings.seed)
    if not model.vintages:
        return
    newest, scored = model.vintages[-1], scores(model.forecasts(cases))
    shared = {**ctx.settings.industrial.model_dump(), "labels": newest.labels, "refits": len(model.vintages)}
    fitted = [regression for regression in newest.regressions.values() if regression.posterior]
    served = GP if any(regression.method == GP for regression in fitted) else GP_UNDECLARED
    for regression in fitted:
        method, posterior = regression.method, regression.posterior
        ctx.log(
            Fit(
                method,
                model if method == served else None,
                shared | _hyperparameters(regression, cases),
                scored.get(method, {}),
                {"loss": posterior.losses if posterior else ()},
                register=MODEL if method == served else None,
                example=labelled(cases).tail(3) if method == served else None,
            )
        )
    ctx.log(Fit(SIMILARITY, None, shared, scored.get(SIMILARITY, {})))


def _hyperparameters(regression: Regression, cases: pd.DataFrame) -> dict[str, object]:
    posterior, names = regression.posterior, design(cases.head(1), regression.method).inputs.columns
    assert posterior is not None
    return {
        "kind": posterior.kind,
        "signal_variance": posterior.signal_variance,
        "noise_weights": posterior.noise_weights.tolist(),
        **{f"lengthscale_{name}": value for name, value in zip(names, posterior.lengthscales, strict=True)},
        **{f"calibration_{name}": value for name, value in vars(regression.calibration).items()},
    }


@step(
    "industrial",
    writes=("industrial_potential", "industrial_willingness", "metrics"),
    reads=(*CASE_TABLES, MODEL),
    watches=lead_days,
    needs=needs_sites,
    checks={
        "no_drift": "The sites' recent errors and coverage are as the model expects.",
        "declarations_supported": "The sites' loads can support what they declared for coming events.",
    },
    version=2,
)
def industrial_forecasts(ctx: Context) -> None:
    """Forecasts what each invited site delivers in each event, from what was known at the deadline."""
    cases = read_cases(ctx)
    rows = (ctx.champion(MODEL) or PotentialModel()).forecasts(cases, record=cases)
    scored = scores(rows)
    rows["measured_kw"] = rows["measured_kw"].mask(rows["refused"])
    ctx.write("industrial_willingness", cases)
    ctx.write("industrial_potential", rows)
    for method, values in scored.items():
        ctx.score("events", method, values)

    served = rows[rows["is_champion"]].join(cases[["start", "end"]]).sort_index()
    ctx.check("no_drift", _drift(served))
    ctx.check("declarations_supported", _doubts(served))
    if served.empty:
        ctx.note("industrial: no event has called a site yet, so there are only load steps.")
        return
    if (served.loc[served["start"] == served["start"].max(), "method"] == STEP_ESTIMATE).any():
        ctx.note(
            f"industrial: the latest estimates are wide guesses from the load steps. A fit needs "
            f"{ctx.settings.industrial.min_labels} settled site-events in three earlier events; "
            f"the record has {served['measured_kw'].count():,}."
        )
    ctx.chart("industrial_potential", lambda: _draw("potential", served))
    ctx.chart("industrial_willingness", lambda: _draw("features", cases))
    if scored:
        ctx.chart("metrics", lambda: _draw("comparison", pd.DataFrame(scored).T))


def _drift(served: pd.DataFrame) -> str | None:
    record = served[served["measured_kw"].notna() & ~served["method"].isin([STEP_ESTIMATE, NO_ESTIMATE])]
    recent = record["start"].isin(record["start"].drop_duplicates().tail(_DRIFT_EVENTS)).sum()
    size = np.maximum(record["baseline_kw"].abs(), record["high_kw"] - record["low_kw"])
    columns = (record[name] / size for name in ("measured_kw", "mean_kw", "low_kw", "high_kw"))
    measured, mean, low, high = columns
    return drift(measured, mean, low, high, LEVEL, recent=max(int(recent), 10))


def _doubts(served: pd.DataFrame) -> str | None:
    """Only events later than every settled one can still be acted on."""
    settled = served.loc[served["measured_kw"].notna(), "start"]
    coming = served[served["start"] > settled.max()] if len(settled) else served
    doubted = coming[coming["flag"].isin(["idle_in_window", "declared_above_load"])]
    if doubted.empty:
        return None
    return (
        f"The load cannot support {len(doubted):,} of the declarations for coming events: "
        f"{doubted['declared_kw'].sum():,.0f} kW declared, {doubted['mean_kw'].sum():,.0f} kW expected. "
        "See `industrial_potential.flag`."
    )


def _draw(chart: str, rows: pd.DataFrame) -> "Figure":
    from dr_assets.report.charts import industrial as charts

    return getattr(charts, chart)(rows)


@step(
    "industrial",
    study=True,
    writes=("metrics",),
    reads=CASE_TABLES,
    settings=("industrial",),
    watches=lead_days,
    needs=needs_sites,
    version=2,
)
def industrial_study(ctx: Context) -> None:
    """Compares the methods, and the exact process with the sparse one, on unseen sites and later events."""
    cases, settings, seed = labelled(read_cases(ctx)), ctx.settings.industrial, ctx.settings.seed
    if len(cases) < 4 * settings.min_labels:
        ctx.note(f"industrial_study: needs {4 * settings.min_labels} settled site-events, has {len(cases)}.")
        return
    comparisons = {
        "held_out_sites": scores(held_out_forecasts(cases, settings, seed)),
        "exact_and_sparse": exact_against_sparse(cases, settings, seed),
    }
    for scope, scored in comparisons.items():
        for method, values in scored.items():
            ctx.score(scope, method, values)
            ctx.log(Fit(method, params=settings.model_dump(), metrics=values, tags={"scope": scope}))
