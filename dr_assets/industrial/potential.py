"""Fitting the sites' model, its forecasts and its study."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.evaluation.evidence import drift
from dr_assets.evaluation.fit import Fit, Stopwatch, TrainingSize
from dr_assets.industrial.cases import MODEL, read_cases
from dr_assets.industrial.design import GP_UNDECLARED, design
from dr_assets.industrial.estimates import GUESSES, LEVEL, SIMILARITY
from dr_assets.industrial.model import NO_ESTIMATE, PREFERRED, PotentialModel, Regression
from dr_assets.industrial.scoring import exact_against_sparse, held_out_forecasts, scores
from dr_assets.industrial.training import fit_model, labelled
from dr_assets.meters.ids import named
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results

_DRIFT_EVENTS = 3
_SCORE = "wape_pct"
_LEAST_STUDY_LABELS = 20


class Potential(NamedTuple):
    cases: pd.DataFrame
    served: pd.DataFrame
    """The champion's rows of `industrial_potential`, with each event's `start` and `end`."""
    scores: dict[str, dict[str, float]]


def fit_processes(programme: Programme, out: Results) -> None:
    """Fit and serve the Gaussian processes, as they would have been refitted along the way."""
    cases = read_cases(programme)
    watch = Stopwatch()
    model = fit_model(cases, programme.settings.industrial, programme.settings.seed, watch=watch)
    with_process = [
        each for each in model.vintages if any(part.posterior for part in each.regressions.values())
    ]
    if not with_process:
        return
    newest = with_process[-1]
    scored = scores(model.forecasts(cases))
    shared = {
        **programme.settings.industrial.model_dump(),
        "labels": newest.labels,
        "refits": len(model.vintages),
    }
    size = TrainingSize(newest.labels, "site-events")
    fitted = [regression for regression in newest.regressions.values() if regression.posterior]
    methods = [regression.method for regression in fitted]
    served = next(method for method in (*PREFERRED[model.method], GP_UNDECLARED) if method in methods)
    for regression in fitted:
        method = regression.method
        posterior = regression.posterior
        out.log(
            Fit(
                method,
                model if method == served else None,
                shared | _hyperparameters(regression, cases),
                scored.get(method, {}),
                {"loss": posterior.losses if posterior else ()},
                register=MODEL if method == served else None,
                example=labelled(cases).tail(3) if method == served else None,
                seconds=watch.seconds[method],
                size=size,
                score=_SCORE,
            )
        )
    values = scored.get(SIMILARITY, {})
    out.log(Fit(SIMILARITY, None, shared, values, seconds=watch.seconds[SIMILARITY], size=size, score=_SCORE))


def _hyperparameters(regression: Regression, cases: pd.DataFrame) -> dict[str, object]:
    posterior = regression.posterior
    names = design(cases.head(1), regression.method).inputs.columns
    assert posterior is not None
    return {
        "kind": posterior.kind,
        "signal_variance": posterior.signal_variance,
        "noise_weights": posterior.noise_weights.tolist(),
        **{f"lengthscale_{name}": value for name, value in zip(names, posterior.lengthscales, strict=True)},
        **{f"calibration_{name}": value for name, value in vars(regression.calibration).items()},
    }


def forecast_events(programme: Programme, out: Results) -> Potential:
    """Write `industrial_willingness` and `industrial_potential`, each row from what its deadline knew."""
    cases = read_cases(programme)
    rows = (programme.champion(MODEL) or PotentialModel()).forecasts(cases, record=cases)
    scored = scores(rows)
    rows["measured_kw"] = rows["measured_kw"].mask(rows["refused"])
    out.write("industrial_willingness", cases)
    out.write("industrial_potential", rows)
    for method, values in scored.items():
        out.score("events", method, values)

    served = rows[rows["is_champion"]].join(cases[["start", "end"]]).sort_index()
    out.check("no_drift", _drift(served))
    out.check("declarations_supported", _doubts(served))
    if served.empty:
        out.note("industrial: no event has called a site yet, so there are only load steps.")
    elif served.loc[served["start"] == served["start"].max(), "method"].isin(GUESSES).any():
        out.note(
            f"industrial: the latest estimates are wide guesses. A fit needs "
            f"{programme.settings.industrial.min_labels} settled site-events in three earlier events; "
            f"the record has {served['measured_kw'].count():,}."
        )
    return Potential(cases, served, scored)


def _drift(served: pd.DataFrame) -> str | None:
    record = served[served["measured_kw"].notna() & ~served["method"].isin([*GUESSES, NO_ESTIMATE])]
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
    largest_first = doubted.sort_values("declared_kw", ascending=False)["meter_id"]
    return (
        f"The load cannot support {len(doubted):,} of the declarations for coming events: "
        f"{doubted['declared_kw'].sum():,.0f} kW declared, {doubted['mean_kw'].sum():,.0f} kW expected. "
        f"They come from {named(largest_first)}. Ask these sites to declare again."
    )


def compare_methods(programme: Programme, out: Results) -> None:
    """Compare the methods, and the exact process with the sparse one, on unseen sites and later events."""
    cases = labelled(read_cases(programme))
    settings = programme.settings.industrial
    seed = programme.settings.seed
    settled = int((~cases["refused"]).sum())
    # Each fit has half the sites in half the events: about a quarter of the record, and surely a fifth.
    at_hand = settled // 5
    if at_hand < _LEAST_STUDY_LABELS:
        out.note(f"industrial_study: needs {5 * _LEAST_STUDY_LABELS} settled site-events, has {settled}.")
        return
    if at_hand < settings.min_labels:
        out.note(f"industrial_study: with only {settled} settled site-events, the comparison is rough.")
        settings = settings.model_copy(update={"min_labels": at_hand})
    watch = Stopwatch()
    comparisons = {
        "held_out_sites": scores(held_out_forecasts(cases, settings, seed, watch)),
        "exact_and_sparse": exact_against_sparse(cases, settings, seed, watch),
    }
    for scope, scored in comparisons.items():
        for method, values in scored.items():
            out.score(scope, method, values)
            fit = Fit(
                method,
                params=settings.model_dump(),
                metrics=values,
                tags={"scope": scope},
                seconds=watch.seconds[method],
                score=_SCORE,
                view=scope,
            )
            out.log(fit)
