"""The household model that is served: networks, the profiles that they know, and their calibration."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.capacity.cases import Cases
from dr_assets.capacity.days import Days
from dr_assets.capacity.network import OUTPUTS, Network
from dr_assets.capacity.pool import held_out
from dr_assets.capacity.recipes import PAPER_TUNING_UPDATES, TUNING_UPDATES, Recipe, everyday
from dr_assets.evaluation import metrics
from dr_assets.evaluation.evidence import conformal_quantile
from dr_assets.evaluation.fit import timed
from dr_assets.profiles.model import ProfileModel

LEAST_MEASURED_CASES = 200
_LEAST_HOMES_TO_TEACH = 20
Curves = dict[str, list[float]]


@dataclass(frozen=True)
class HouseholdModel:
    """A home's reduction through a day, with quantiles, from its load, profile, prices and weather."""

    lstm: Network
    qr_lstm: Network
    profiles: ProfileModel | None
    minutes: int
    calibration: str
    known_before: pd.Timestamp | None = None
    """It has seen nothing from this time on. None if it has seen everything."""
    widening: tuple[float, float] = (0.0, 0.0)
    """Conformal corrections to the low and high quantile, as shares of the baseline."""
    network_weight: float = 0.0
    """The LSTM's part in the prior, the rest being a constant elasticity. A few homes teach it nothing."""
    pool_is_calibrated: bool = False
    """Its pool rests on measured price effects. `calibration` stops saying so once events have tuned it."""
    as_published: bool = False
    """It has the paper's sizes, and is served as the paper serves it."""

    @property
    def has_price_effects(self) -> bool:
        return self.pool_is_calibrated or self.calibration == "price_effects"

    @property
    def prior_calibration(self) -> str:
        """The `calibration` of the prior alone. Price effects reach it only through the LSTM."""
        return "price_effects" if self.has_price_effects and self.network_weight else "uncalibrated"

    def reduction_kw(self, days: Days, steps: int | None = None) -> np.ndarray:
        """By day, step and the names in `OUTPUTS`; `steps` stops early."""
        reduction = self.qr_lstm.reduction_kw(days, steps)
        baseline = days.baseline_kw[:, :steps]
        reduction[..., 1] = np.minimum(reduction[..., 1] - self.widening[0] * baseline, reduction[..., 2])
        reduction[..., 3] = np.clip(
            reduction[..., 3] + self.widening[1] * baseline, reduction[..., 2], baseline
        )
        return reduction

    def example(self) -> pd.DataFrame:
        """One flat day at three times the usual price, as `predict` takes it."""
        minute = np.arange(0, 1440, self.minutes)[None]
        ones = np.ones(minute.shape)
        one = np.ones(1)
        return Days(ones, 3 * ones, minute, np.zeros(1, int), 0.2 * one, 3 * one, 10 * ones).to_rows()

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The reduction for rows like those of `sample_pool`."""
        return pd.DataFrame(
            self.reduction_kw(Days.from_rows(rows)).reshape(len(rows), -1), rows.index, list(OUTPUTS)
        )


@dataclass(frozen=True)
class PoolSplit:
    """The pool split 70/30 by household, with a tenth of the 70 kept for validation."""

    days: Days
    response_kw: np.ndarray
    test: np.ndarray
    validation: np.ndarray

    @classmethod
    def of(cls, pool: pd.DataFrame) -> "PoolSplit":
        days = Days.from_rows(pool)
        meters = pool.loc[pool["step"] == 0, "meter_id"]
        test = held_out(meters, 0.3)
        validation = held_out(meters, 0.1, "validation")
        test &= ~test.all()
        validation &= ~validation[~test].all()
        return cls(days, pool["response_kw"].to_numpy().reshape(len(days), -1), test, validation)

    @property
    def training(self) -> tuple[Days, np.ndarray, np.ndarray]:
        return self.days[~self.test], self.response_kw[~self.test], self.validation[~self.test]

    def scores(self, reduction_kw: np.ndarray) -> dict[str, float]:
        """On the test homes.

        Copying the baseline already scores well on load, so the reduction is scored too.
        """
        baseline = self.days.baseline_kw[self.test]
        actual = self.response_kw[self.test]
        load = baseline - reduction_kw[..., 0]
        found = {
            "load_mae_kw": metrics.mae(actual, load),
            "load_rmse_kw": metrics.rmse(actual, load),
            "load_mape_pct": metrics.mape_pct(actual, load),
            "reduction_wape_pct": metrics.wape_pct(baseline - actual, reduction_kw[..., 0]),
        }
        if reduction_kw.shape[-1] > 1:
            low = reduction_kw[..., 1]
            high = reduction_kw[..., 3]
            found["coverage_pct"] = metrics.coverage_pct(baseline - actual, low, high)
            found["width_kw"] = metrics.mean_width(low, high)
        return found


class Trained(NamedTuple):
    network: Network
    curves: Curves
    seconds: float
    recipe: Recipe


def fit_networks(split: PoolSplit, seed: int, recipe: Recipe | None = None) -> dict[str, Trained]:
    """The LSTM and the QR-LSTM, by default at the everyday size."""
    from dr_assets.capacity.training import fit_on_pool

    recipe = recipe or everyday(int((~split.test).sum()))
    (lstm, curves), seconds = timed(fit_on_pool, "lstm", *split.training, recipe, seed)
    shorter = replace(recipe, epochs=max(recipe.epochs // 4, 2))
    (qr_lstm, qr_curves), qr_seconds = timed(
        fit_on_pool, "lstm", *split.training, shorter, seed, lstm.export()
    )
    return {
        "lstm": Trained(lstm.export(), curves, seconds, recipe),
        "qr_lstm": Trained(qr_lstm.export(), qr_curves, qr_seconds, shorter),
    }


def network_weight(split: PoolSplit, lstm: Network, homes: int) -> float:
    """Half, if it has learned from enough homes to copy the optimiser on others."""
    if homes < _LEAST_HOMES_TO_TEACH or not split.test.any():
        return 0.0
    return 0.5 * (split.scores(lstm.reduction_kw(split.days[split.test]))["reduction_wape_pct"] < 50)


def calibrate(
    model: HouseholdModel, cases: Cases, measured_kw: np.ndarray, weight: np.ndarray, seed: int
) -> tuple[HouseholdModel, Curves]:
    """Fine-tune on some homes' measured reductions, then set the interval on the other homes'."""
    from dr_assets.capacity.training import fine_tune

    kept = _kept_from_tuning(cases)
    if len(cases) < LEAST_MEASURED_CASES or kept.all() or not kept.any():
        return model, {}
    tuning = cases[~kept]
    check = cases[kept]
    updates = PAPER_TUNING_UPDATES if model.as_published else TUNING_UPDATES
    network, curves = fine_tune(
        model.qr_lstm, tuning.days, tuning.window, measured_kw[~kept], weight[~kept], updates, seed
    )
    _, low, _, high = check.window_mean(network.reduction_kw(check.days)).T
    baseline = check.window_mean(check.days.baseline_kw) + 1e-3
    below, above = (
        conformal_quantile(excess / baseline, 0.95, weight[kept])
        for excess in (low - measured_kw[kept], measured_kw[kept] - high)
    )
    return replace(model, qr_lstm=network, calibration="events", widening=(below, above)), curves


def _kept_from_tuning(cases: Cases) -> np.ndarray:
    return held_out(cases.meters, 0.25, "conformal")


def calibrate_and_score(
    model: HouseholdModel, cases: Cases, measured_kw: np.ndarray, weight: np.ndarray, seed: int
) -> tuple[HouseholdModel, Curves, dict[str, float], float]:
    """`calibrate`, with the errors before and after it on the homes that it kept back, and its seconds."""
    import_module("dr_assets.capacity.training")  # loading torch is no part of the fit
    (tuned, curves), seconds = timed(calibrate, model, cases, measured_kw, weight, seed)
    scores = {}
    if (kept := _kept_from_tuning(cases)).any():
        check = cases[kept]
        for name, each in (("home_mae_kw", tuned), ("untuned_home_mae_kw", model)):
            mean_kw = check.window_mean(each.qr_lstm.reduction_kw(check.days))[:, 0]
            scores[name] = metrics.mae(measured_kw[kept], mean_kw)
    return tuned, curves, scores, seconds
