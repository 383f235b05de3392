"""Recording in MLflow what a step has fitted."""

import math
from dataclasses import replace

from dr_assets.evaluation.fit import TRAINING_VIEW, Fit
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.receipts import registered_name
from dr_assets.pipeline.step import Step
from dr_assets.store.tracking import PARENT_TAG, RANK_TAG, STUDY_VIEW
from dr_assets.store.warehouse import Partition, slot_name

# MLflow charts ten runs, and left to itself often gives several of them one colour.
_COLOURS = "#d62728 #1f77b4 #2ca02c #ff7f0e #9467bd #17becf #8c564b #e377c2 #bcbd22 #7f7f7f".split()  # noqa: SIM905


def track_fits(context: Context, step: Step, partition: Partition | None, run_id: str) -> None:
    """One run for each fit, those of a study under one parent. The receipt gains the registered versions."""
    if not (fits := context.outcome.fits):
        return
    tracker = context.project.tracker
    receipt = context.receipt
    about = {
        "system": step.group,
        "step": step.name,
        "tariff_group": context.group,
        "season": context.season,
        "labels": context.programme.labels,
        "dagster_run": run_id,
        "input_fingerprint": receipt.input_fingerprint,
    }
    with tracker.refitting(step.group, slot_name(step.name, partition)) as refit:
        tags = about | refit.tags

        def log(fit: Fit) -> str:
            name = " ".join(filter(None, [fit.method, fit.variant, *(partition or ()), f"#{refit.number}"]))
            return tracker.log(fit, name, tags, step.description)

        if step.study:
            seconds = sum(fit.seconds or 0 for fit in fits)
            tags[PARENT_TAG] = log(Fit(step.name, params={"fits": len(fits)}, seconds=seconds, view="parent"))
            fits = [_of_study(fit) for fit in fits]
        # The served models come last, so that a failure among the others leaves the aliases where they were.
        for fit in sorted(_ranked(fits), key=lambda fit: bool(fit.register)):
            log(replace(fit, register=fit.register and registered_name(fit.register, partition)))
    for model in filter(None, (fit.register for fit in fits)):
        receipt.models_written.append(model)
        if served := tracker.served(registered_name(model, partition)):
            receipt.versions_written[model] = served.identity


def _of_study(fit: Fit) -> Fit:
    view = STUDY_VIEW if fit.view == TRAINING_VIEW else f"{STUDY_VIEW}, {fit.view}"
    return replace(fit, view=view, variant=f"{fit.variant} {STUDY_VIEW}".strip())


def _ranked(fits: list[Fit]) -> list[Fit]:
    """Each with its place on its chart: the served model first, then its rivals from the least error."""

    def order(fit: Fit) -> tuple[bool, float]:
        return not fit.register, math.inf if fit.score_value is None else fit.score_value

    ranked = []
    for view in dict.fromkeys(fit.view for fit in fits):
        for place, fit in enumerate(sorted((fit for fit in fits if fit.view == view), key=order)):
            # Tags are sorted as text.
            tags = {RANK_TAG: f"{place + 1:02d}", "mlflow.runColor": _COLOURS[place % len(_COLOURS)]}
            ranked.append(replace(fit, tags={**fit.tags, **tags}))
    return ranked
