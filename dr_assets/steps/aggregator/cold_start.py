"""Fitting the cold-start model, and its study."""

import time
from functools import partial
from typing import Any

import pandas as pd

from dr_assets.evaluation.evidence import drift
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.step import step
from dr_assets.steps.aggregator.events import needs
from dr_assets.steps.aggregator.outlook import MODEL
from dr_assets.store.tracking import Fit

_LEAST_SIMULATED_EVENTS = 10
_EVERYDAY_RIVALS = ("da_rvfl", "rvfl", "ridge", "constant_share", "naive")
_MOST_UNFAMILIAR = 0.25


@step(
    "aggregator",
    writes=("aggregator_forecasts", "aggregator_features", "metrics"),
    models=(MODEL,),
    reads=("aggregator_events",),
    settings=("aggregator",),
    needs=needs,
    checks={
        "target_within_source": "Most of the target's events are like ones that the source has seen.",
        "no_drift": "The cold start's recent errors and coverage are as the model expects.",
    },
    version=2,
)
def aggregator_model(ctx: Context) -> None:
    """Fits the cold-start model, to settled events if there are enough, and scores it on unseen ones."""
    from threadpoolctl import threadpool_limits

    # One thread keeps sums in one order, so the tables are the same on any machine.
    with threadpool_limits(1):
        _fit_and_score(ctx, ctx.read("aggregator_events"))


def _fit_and_score(ctx: Context, events: pd.DataFrame) -> None:
    from dr_assets.aggregator.analysis import analyse_features
    from dr_assets.aggregator.methods import SERVED
    from dr_assets.aggregator.record import QUICK_REFITS, across_groups, scores, served_rows, walk_forward
    from dr_assets.aggregator.served import LEVEL

    settings, seed = ctx.settings.aggregator, ctx.settings.seed
    simulated, settled = (events[events["experiment"] == name] for name in ("optimiser", "settled"))
    model, rows, problem = None, [], None
    if len(simulated) >= _LEAST_SIMULATED_EVENTS:
        of_optimiser, record = walk_forward(simulated, seed, 2 * QUICK_REFITS)
        model, rows = of_optimiser.realised(settings.realised_share, settled), [record]
        if len(settled):
            blind = of_optimiser.realised(settings.realised_share, settled.head(0))
            rows.append(served_rows("settled from optimiser", blind, settled))
    if len(settled) >= settings.least_settled_events:
        model, record = walk_forward(settled, seed)
        rows += [record, *across_groups(settled, seed, settings.least_settled_events)]
        own = record[record["is_champion"]]
        problem = drift(own["actual_kwh"], own["forecast_kwh"], own["q05_kwh"], own["q95_kwh"], LEVEL)
    ctx.check("no_drift", problem)
    if model is None:
        ctx.check("target_within_source", None)
        ctx.note("No cold-start model: too few days have weather, a load and whole readings from homes.")
        return

    learned = model.seen["experiment"].iloc[0]
    for experiment, own in events.groupby("experiment"):
        if len(own) >= _LEAST_SIMULATED_EVENTS:
            analysed = analyse_features(own, seed)
            ctx.write(
                "aggregator_features", analysed.assign(experiment=experiment, labels=own["labels"].iloc[0])
            )
        rows += _transfer(ctx, own, tracked=experiment == learned)
    forecasts = pd.concat(rows, ignore_index=True)
    ctx.write("aggregator_forecasts", forecasts)
    for (case, method, labels), own in forecasts.groupby(["case_name", "method", "labels"]):
        ctx.score(case, method, scores(own), labels)

    served = forecasts[forecasts["is_champion"] & (forecasts["case_name"] == f"{learned} record")]
    params = {"learned_from": learned, "events": len(model.seen), "realised_share": model.realised_share}
    params |= model.forecaster.network.get_params() | {"alpha": model.forecaster.network.alpha_}
    curves = {"error_kwh": list(served["forecast_kwh"] - served["actual_kwh"])}
    ctx.log(
        Fit(
            SERVED, model, params, scores(served), curves, {"labels": model.labels}, MODEL, model.seen.tail(3)
        )
    )
    if len(served):
        ctx.chart("aggregator_forecasts", partial(_chart, "record", served))


def _transfer(ctx: Context, events: pd.DataFrame, tracked: bool) -> list[pd.DataFrame]:
    """Forecasts of one experiment's target from its whole source."""
    from dr_assets.aggregator.methods import fit_method
    from dr_assets.aggregator.record import QUICK_REFITS, served_rows, walk_forward
    from dr_assets.aggregator.study import errors, forecast_rows, supports_transfer

    experiment, labels = events[["experiment", "labels"]].iloc[0]
    source, target = (events[events["domain"] == side] for side in ("source", "target"))
    if not supports_transfer(events):
        if tracked:
            ctx.check("target_within_source", None)
            ctx.note(
                f"No transfer is scored: `aggregator.source` holds {len(source)} of the {experiment} events "
                f"and `aggregator.target` {len(target)}, and each needs six."
            )
        return []
    case, served = f"{experiment} transfer", walk_forward(source, ctx.settings.seed, QUICK_REFITS)[0]
    rows, unlabelled = [served_rows(case, served, target)], target.drop(columns="potential_kwh")
    for method in _EVERYDAY_RIVALS:
        began = time.process_time()
        model = fit_method(method, served.seen, unlabelled, ctx.settings.seed)
        fit_s, forecast = time.process_time() - began, model.predict(unlabelled)
        rows.append(forecast_rows(case, method, target, forecast))
        if tracked and method in ("da_rvfl", "rvfl", "ridge"):
            network, metrics = model.estimator, errors(target["potential_kwh"], forecast) | {"fit_s": fit_s}
            curves = {"mmd": network.mmd_curve_, "loss": network.loss_curve_} if method == "da_rvfl" else {}
            params = {"case": case} | network.get_params(deep=False)
            ctx.log(
                Fit(
                    method,
                    model if method == "da_rvfl" else None,
                    params,
                    metrics,
                    curves,
                    {"labels": labels},
                )
            )
            if method == "da_rvfl":
                ctx.chart(MODEL, partial(_alignment, network, source, target))
    if tracked:
        ctx.check("target_within_source", _outside(served.unfamiliar(target)))
    return rows


def _outside(unfamiliar: pd.DataFrame) -> str | None:
    from dr_assets.aggregator.served import WORDS

    count = int(unfamiliar.any(axis=1).sum())
    if count <= _MOST_UNFAMILIAR * len(unfamiliar):
        return None
    features = ", ".join(WORDS[name][0] for name in unfamiliar if unfamiliar[name].any())
    return f"{count} of {len(unfamiliar)} target events lie outside what the source has seen, in: {features}."


def _alignment(network: Any, source: pd.DataFrame, target: pd.DataFrame) -> Any:
    from dr_assets.aggregator.analysis import latent_points

    return _chart("alignment", latent_points(network, source, target))


def _chart(name: str, rows: pd.DataFrame) -> Any:
    from dr_assets.report.charts import aggregator

    return getattr(aggregator, name)(rows)


@step(
    "aggregator",
    writes=("aggregator_study", "aggregator_forecasts", "metrics"),
    reads=("aggregator_events",),
    needs=needs,
    study=True,
)
def aggregator_study(ctx: Context) -> None:
    """Compares the methods on the paper's eight cases, over 20 draws of the source events."""
    from dr_assets.aggregator import study

    everything = []
    for experiment, events in ctx.read("aggregator_events").groupby("experiment"):
        if not study.supports_transfer(events):
            ctx.note(f"The study leaves out the {experiment} events: source and target need six each.")
            continue
        draws = list(ctx.map(study.run_draw, range(study.DRAWS), events=events, seed=ctx.settings.seed))
        everything.append(scores := pd.concat([rows for rows, _ in draws]))
        ctx.write("aggregator_study", scores)
        ctx.write("aggregator_forecasts", draws[0][1])
        labels, summary = events["labels"].iloc[0], study.summarise(scores)
        for (case, method), values in summary.iterrows():
            ctx.score(f"{experiment} case {case}", method, values.to_dict(), labels)
        for method, cases in summary.groupby("method"):
            params = {"case": f"{experiment} cases", "draws": study.DRAWS}
            curves = {f"{name}_by_case": list(cases[name]) for name in ("rmse_kwh", "rmse_sd_kwh")}
            ctx.log(Fit(method, None, params, cases.mean().to_dict(), curves, {"labels": labels}))
    if everything:
        ctx.chart("aggregator_study", partial(_chart, "comparison", pd.concat(everything)))
