"""Fitting the model as it would have been fitted along the way."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.evaluation.fit import Stopwatch, timed
from dr_assets.industrial.design import (
    GP,
    GP_NO_WILLINGNESS,
    GP_PAPER,
    GP_PAPER_NO_WILLINGNESS,
    GP_PAPER_UNDECLARED,
    GP_UNDECLARED,
    PAPER_WILLINGNESS,
    Scaler,
    design,
    shares,
)
from dr_assets.industrial.estimates import SIMILARITY, Similarity
from dr_assets.industrial.model import (
    ABLATIONS,
    Calibration,
    Part,
    PotentialModel,
    Regression,
    Vintage,
    served_by,
)
from dr_assets.industrial.willingness import LEAST_EVENTS
from dr_assets.project.sections.industrial import Industrial

ACCEPTED: Part = (GP, "accepted")
_PARTS: tuple[Part, ...] = (ACCEPTED, (GP, "declined"), (GP_UNDECLARED, None), (GP_NO_WILLINGNESS, None))
_PAPER_PARTS: tuple[Part, ...] = (
    (GP_PAPER, "accepted"),
    (GP_PAPER, "declined"),
    (GP_PAPER_UNDECLARED, None),
    (GP_PAPER_NO_WILLINGNESS, None),
)
_GROWTH = 2
_SILENT_PRIOR_CASES = 5
"""A silent site is presumed to deliver nothing, as firmly as if this many had been seen to."""
_LEAST_FORECAST_ERRORS = 100


def labelled(cases: pd.DataFrame) -> pd.DataFrame:
    return cases[cases["measured_kw"].notna() & (cases["days"] > 0)]


def refit_times(cases: pd.DataFrame, settings: Industrial) -> list[pd.Timestamp]:
    """The end of the event that brings enough settled cases of one direction, and of each that doubles them.

    No later event changes these times, so a past deadline meets the fit that was served then.
    """
    totals = labelled(cases[~cases["refused"]]).groupby("end").size().cumsum().iloc[LEAST_EVENTS - 1 :]
    times = []
    needed = settings.min_labels
    for end, total in totals.items():
        if total >= needed:
            times.append(end)
            needed = _GROWTH * total
    return times


def refits(cases: pd.DataFrame, settings: Industrial) -> pd.DataFrame:
    """Rows of `industrial_refits`."""
    due = [(name, since) for name, own in cases.groupby("direction") for since in refit_times(own, settings)]
    return pd.DataFrame(due, columns=["direction", "since"])


def fit_model(
    cases: pd.DataFrame,
    settings: Industrial,
    seed: int,
    to_the_end: bool = False,
    watch: Stopwatch | None = None,
) -> PotentialModel:
    """Reductions and turn-ups are fitted apart. `to_the_end` fits once more, on all the labels.

    The paper's own processes are fitted only where they are served, beside the others.
    """
    vintages = []
    for _, own in labelled(cases).groupby("direction"):
        times = refit_times(own, settings)
        times += [own["end"].max()] if to_the_end and times and times[-1] < own["end"].max() else []
        vintages += _vintages(own, times, settings, seed, watch or Stopwatch())
    return PotentialModel(tuple(vintages), settings.method)


def _vintages(
    cases: pd.DataFrame, times: list[pd.Timestamp], settings: Industrial, seed: int, watch: Stopwatch
) -> list[Vintage]:
    """Each one's intervals are calibrated on the errors that the earlier ones made on later events."""
    vintages = list[Vintage]()
    parts = _PARTS + _PAPER_PARTS if settings.method == "paper" else _PARTS
    record = {part: np.empty(0) for part in parts}
    for since in times:
        known = cases[cases["end"] <= since]
        if vintages:
            unseen = known[known["end"] > vintages[-1].since]
            for part, regression in vintages[-1].regressions.items():
                errors = regression.errors(_learned_from(unseen, part))
                record[part] = np.append(record[part], errors)
        regressions = {}
        for part in parts:
            method, reply = part
            own = _learned_from(known, part)
            if reply == "declined":
                own = own[~own["refused"]]
                regression = Regression(
                    method, share=max(shares(own).sum() / (len(own) + _SILENT_PRIOR_CASES), 0)
                )
                regressions[part] = replace(regression, calibration=Calibration.fit(regression.errors(own)))
            elif len(own) >= settings.min_labels // 2:
                regression, errors, seconds = fit_regression(
                    own, method, len(own) > settings.exact_limit, seed
                )
                watch.seconds[regression.method] += seconds
                if len(record[part]) >= _LEAST_FORECAST_ERRORS:
                    errors = record[part]
                calibration = Calibration.fit(errors, cautious=method != GP)
                regressions[part] = replace(regression, calibration=calibration)
        direction = known["direction"].iloc[0]
        with watch.timing(SIMILARITY):
            willing = _willing(known)
            similarity = Similarity.fit(willing if len(willing) else known)
        vintages.append(Vintage(since, len(known), regressions, similarity, direction))
    return vintages


def _learned_from(cases: pd.DataFrame, part: Part) -> pd.DataFrame:
    """An ablation is told who has declined, so their zeros must not pull down its forecast of the others."""
    return _willing(cases) if part[0] in ABLATIONS else served_by(cases, part)


def _willing(cases: pd.DataFrame) -> pd.DataFrame:
    return cases[cases["reply"] != "declined"]


def fit_regression(
    cases: pd.DataFrame, method: str, sparse: bool, seed: int
) -> tuple[Regression, np.ndarray, float]:
    """One uncalibrated process, its standardised errors on these cases, and the seconds that it took."""
    from dr_assets.industrial.gp_fit import fit_exact, fit_sparse

    view = design(cases, method)
    scaler = Scaler.fit(view.inputs)
    data = scaler.apply(view.inputs), view.noise_terms, (shares(cases) - view.prior) / view.unit
    posterior, seconds = timed(fit_sparse if sparse else fit_exact, *data, seed, method in PAPER_WILLINGNESS)
    return Regression(method, scaler, posterior), posterior.own_errors(*data), seconds
