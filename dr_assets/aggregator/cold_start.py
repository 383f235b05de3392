"""Fitting the cold-start model, and its study."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.aggregator import study
from dr_assets.aggregator.analysis import analyse_features, latent_points
from dr_assets.aggregator.methods import ADAPTED, SERVED_BY_SETTING
from dr_assets.aggregator.outlook import MODEL
from dr_assets.aggregator.record import (
    QUICK_REFITS,
    REFITS,
    Learner,
    Split,
    held_out_groups,
    scores,
    served_rows,
)
from dr_assets.aggregator.served import LEVEL, WORDS
from dr_assets.aggregator.study import errors, forecast_rows, supports_transfer
from dr_assets.evaluation.evidence import drift
from dr_assets.evaluation.fit import Fit, TrainingSize, timed
from dr_assets.meters.ids import named
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results

_LEAST_SIMULATED_EVENTS = 10
_ON_SIX_FEATURES = (ADAPTED, "rvfl", "ridge")
_MOST_UNFAMILIAR = 0.25


class Findings(NamedTuple):
    """What there is to draw."""

    record: pd.DataFrame | None = None
    """The served model's forecasts of the events that it had not yet seen."""
    alignment: Callable[[], pd.DataFrame] | None = None
    """Gives the source and target events in the plane of their principal components."""


def fit_and_score(programme: Programme, out: Results) -> Findings:
    """Fit and serve the model, on settled events if there are enough, and score it on unseen ones."""
    events = programme.read("aggregator_events")
    settings = programme.settings.aggregator
    seed = programme.settings.seed
    learner = Learner(programme.deadlines, seed, SERVED_BY_SETTING[settings.method])
    simulated, resized, settled = (
        events[events["experiment"] == name] for name in ("optimiser", "resized", "settled")
    )
    model = None
    rows = []
    splits = []
    problem = None
    seconds = 0.0
    if len(simulated) >= _LEAST_SIMULATED_EVENTS:
        (model, record), seconds = timed(learner.served, simulated, 2 * QUICK_REFITS)
        rows = [record]
        if len(settled):
            blind = model.realised(settings.realised_share, settled.head(0))
            rows.append(served_rows("settled from optimiser", blind, settled))
        if supports_transfer(resized):
            small, large = (resized[resized["domain"] == side] for side in ("source", "target"))
            splits = [Split(small, large), Split(large, small)]
    if len(settled) >= settings.least_settled_events:
        (model, record), seconds = timed(learner.served, settled, REFITS)
        splits = held_out_groups(settled, settings.least_settled_events)
        rows += [record, *learner.across_groups(splits)]
        own = record[record["is_champion"]]
        problem = drift(own["actual_kwh"], own["forecast_kwh"], own["q05_kwh"], own["q95_kwh"], LEVEL)
    out.check("no_drift", problem)
    if model is None:
        out.check("target_within_source", None)
        out.note("No cold-start model: too few days have weather, a load and whole readings from homes.")
        return Findings()

    learned = model.seen["experiment"].iloc[0]
    for_another_size, evidence = learner.across_sizes(f"{learned} from another size", splits)
    rows += evidence
    if for_another_size != model.method:
        adapting = learner._replace(method=for_another_size)
        adapted, _ = adapting.walk_forward(model.seen, 2 * QUICK_REFITS)
        model = replace(model, for_another_size=adapting.in_full(adapted))
        out.note("DA-RVFL has done better for portfolios of another size, so it forecasts those.")
    if learned == "optimiser":
        model = model.realised(settings.realised_share, settled)

    alignment = None
    for experiment, own in events.groupby("experiment"):
        if len(own) >= _LEAST_SIMULATED_EVENTS:
            analysed = analyse_features(own, seed)
            out.write(
                "aggregator_features", analysed.assign(experiment=experiment, labels=own["labels"].iloc[0])
            )
        transferred, aligned = _transfer(learner, own, out, tracked=experiment == learned)
        rows += transferred
        alignment = aligned or alignment
    forecasts = pd.concat(rows, ignore_index=True)
    out.write("aggregator_forecasts", forecasts)
    for (case, method, labels), own in forecasts.groupby(["case_name", "method", "labels"]):
        out.score(case, method, scores(own), labels)

    served = forecasts[forecasts["is_champion"] & (forecasts["case_name"] == f"{learned} record")]
    params = {"learned_from": learned, "events": len(model.seen), "realised_share": model.realised_share}
    params["for_another_size"] = for_another_size
    params |= model.forecaster.network.get_params() | {"alpha": model.forecaster.network.alpha_}
    curves = {"error_kwh": list(served["forecast_kwh"] - served["actual_kwh"])}
    values = scores(served)
    # The rivals are scored on the transfer alone, so that is where they can be set beside it.
    if len(own := forecasts[forecasts["is_champion"] & (forecasts["case_name"] == f"{learned} transfer")]):
        values |= _transfer_errors(own["actual_kwh"], own["forecast_kwh"])
    fit = Fit(
        model.method,
        model,
        params,
        values,
        curves,
        {"labels": model.labels},
        register=MODEL,
        example=model.seen.tail(3),
        seconds=seconds,
        size=TrainingSize(len(model.seen), f"{learned} events"),
        score="rmse_kwh",
    )
    out.log(fit)
    return Findings(served, alignment)


def _transfer(
    learner: Learner, events: pd.DataFrame, out: Results, tracked: bool
) -> tuple[list[pd.DataFrame], Callable[[], pd.DataFrame] | None]:
    """Forecasts of one experiment's target from its whole source and, if it is tracked, its `alignment`."""
    alignment = None
    experiment, labels = events[["experiment", "labels"]].iloc[0]
    source, target = (events[events["domain"] == side] for side in ("source", "target"))
    if not supports_transfer(events):
        if tracked:
            out.check("target_within_source", None)
            out.note(
                f"No transfer is scored: `aggregator.source` holds {len(source)} of the {experiment} events "
                f"and `aggregator.target` {len(target)}, and each needs six."
            )
        return [], None
    case = f"{experiment} transfer"
    served, _ = learner.walk_forward(source, QUICK_REFITS)
    champion, *rows = learner.beside_rivals(case, served, target)
    unlabelled = target.drop(columns="potential_kwh")
    for method in _ON_SIX_FEATURES:
        model, seconds = timed(learner.fit, method, served.seen, unlabelled)
        forecast = model.predict(unlabelled)
        if method == served.method:
            champion = _adapted_to_target(champion, forecast)
        else:
            rows.append(forecast_rows(case, method, target, forecast))
        if tracked:
            network = model.estimator
            metrics = _transfer_errors(target["potential_kwh"], forecast)
            curves = {"mmd": network.mmd_curve_, "loss": network.loss_curve_} if method == ADAPTED else {}
            params = {"case": case} | network.get_params(deep=False)
            out.log(
                Fit(
                    method,
                    model if method == ADAPTED else None,
                    params,
                    metrics,
                    curves,
                    {"labels": labels},
                    seconds=seconds,
                    size=TrainingSize(len(served.seen), f"{experiment} events"),
                    score="transfer_rmse_kwh",
                    variant="transfer" if method == served.method else "",
                )
            )
            if method == ADAPTED:
                alignment = partial(latent_points, network, source, target)
    if tracked:
        out.check("target_within_source", _outside(served.unfamiliar(target)))
    return [champion, *rows], alignment


def _adapted_to_target(rows: pd.DataFrame, forecast_kwh: np.ndarray) -> pd.DataFrame:
    """DA-RVFL's rows when it has aligned all the target's features, and not only its size.

    That may have erased a real change, so the interval allows for both forecasts.
    """
    moved = forecast_kwh - rows["forecast_kwh"]
    return rows.assign(
        forecast_kwh=forecast_kwh,
        q05_kwh=rows["q05_kwh"] + moved.clip(upper=0),
        q95_kwh=rows["q95_kwh"] + moved.clip(lower=0),
    )


def _transfer_errors(actual_kwh: pd.Series, forecast_kwh: Any) -> dict[str, float]:
    return {f"transfer_{name}": value for name, value in errors(actual_kwh, forecast_kwh).items()}


def _outside(unfamiliar: pd.DataFrame) -> str | None:
    count = int(unfamiliar.any(axis=1).sum())
    if count <= _MOST_UNFAMILIAR * len(unfamiliar):
        return None
    features = named((WORDS[name][0] for name in unfamiliar if unfamiliar[name].any()), most=len(WORDS))
    return (
        f"The cold-start model was tested on {len(unfamiliar)} events, and {count} of them are unlike any "
        f"that it had learned from in {features}. Its score in that test may not hold for other events."
    )


def compare_methods(programme: Programme, out: Results) -> None:
    """Write the study's tables: the methods on the paper's eight cases, over several draws of the source."""
    seed = programme.settings.seed
    served = SERVED_BY_SETTING[programme.settings.aggregator.method]
    for experiment, events in programme.read("aggregator_events").groupby("experiment"):
        if not study.supports_transfer(events):
            out.note(f"The study leaves out the {experiment} events: source and target need six each.")
            continue
        draws = list(programme.map(study.run_draw, range(study.DRAWS), events=events, seed=seed))
        scored = pd.concat([draw.scores for draw in draws])
        first = draws[0]
        out.write("aggregator_study", scored)
        out.write(
            "aggregator_forecasts", first.forecasts.assign(is_champion=first.forecasts["method"] == served)
        )
        out.write("aggregator_alignment", first.alignment)
        out.write("aggregator_mmd_weights", study.vary_mmd_weight(events, seed))
        labels = events["labels"].iloc[0]
        summary = study.summarise(scored)
        for (case, method), values in summary.iterrows():
            out.score(f"{experiment} case {case}", method, values.to_dict(), labels)
        for method, cases in summary.groupby("method"):
            params = {"case": f"{experiment} cases", "draws": study.DRAWS}
            curves = {f"{name}_by_case": list(cases[name]) for name in ("rmse_kwh", "rmse_sd_kwh")}
            # Cases that share a fit repeat its time.
            fits = scored[scored["method"] == method].drop_duplicates(["draw", "fit_s"])
            fit = Fit(
                method,
                params=params,
                metrics=cases.mean().to_dict(),
                curves=curves,
                tags={"labels": labels},
                seconds=fits["fit_s"].sum(),
                score="rmse_kwh",
                variant=str(experiment),
                view=str(experiment),
            )
            out.log(fit)
