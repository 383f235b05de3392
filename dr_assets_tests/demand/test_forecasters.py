import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.svm import SVR
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from dr_assets.demand.forecasters import BLOCK_PAPER, forecasters, gru
from dr_assets.demand.forecasters.adaptive import Adaptive
from dr_assets.demand.forecasters.classical import Arima, Smoothing
from dr_assets.demand.forecasters.networks import Gru
from dr_assets.demand.forecasters.regressors import Svr, Swarm
from dr_assets.demand.forecasters.sofnn import Sofnn
from dr_assets.demand.temperature import degrees
from dr_assets.evaluation.metrics import mape_pct, rmse
from dr_assets_tests.demand.town import homes, some_days

DAYS = some_days(400)
KWH = homes(DAYS, [1000], 60, noise=0.01).kwh[0]
NAMES = list(forecasters(0))
INPUTS = np.random.default_rng(0).random((200, 8))
TARGET = INPUTS @ np.linspace(-0.4, 0.6, 8) + 0.1 * np.sin(9 * INPUTS[:, 6])


@pytest.fixture(scope="module")
def fitted():
    return {name: each.fit(KWH[:330], DAYS[:330]) for name, each in forecasters(0).items()}


@pytest.mark.parametrize("name", NAMES)
def test_changing_the_future_leaves_a_forecast_unchanged(fitted, name):
    changed = np.where(np.arange(400) >= 350, 3 * KWH, KWH)
    before, after = (fitted[name].forecast(each, DAYS) for each in (KWH, changed))
    np.testing.assert_array_equal(before[:351], after[:351])
    assert before[351] != after[351]
    np.testing.assert_allclose(fitted[name].forecast(KWH[:351], DAYS[:351]), before[:351])


@pytest.mark.parametrize("name", [name for name in NAMES if name != "naive"])
def test_each_beats_yesterday_on_a_planted_pattern(fitted, name):
    model, naive = (fitted[each].forecast(KWH, DAYS)[330:] for each in (name, "naive"))
    assert mape_pct(KWH[330:], model) < 0.95 * mape_pct(KWH[330:], naive)


@pytest.mark.parametrize("name", NAMES)
def test_a_pickled_forecaster_predicts_from_a_frame(fitted, name):
    loaded = pickle.loads(pickle.dumps(fitted[name]))
    np.testing.assert_allclose(loaded.predict(DAYS.frame().assign(kwh=KWH)), fitted[name].forecast(KWH, DAYS))


@pytest.mark.parametrize("level", [0.0, 5.0])
def test_a_short_flat_series_without_weather_stays_flat(level):
    days, kwh = some_days(30, with_weather=False), np.full(30, level)
    for name, each in forecasters(0).items():
        assert each.fit(kwh[:21], days[:21]).forecast(kwh, days)[21:] == pytest.approx(level, abs=0.05), name


def test_adaptive_nears_the_noise_floor_and_shrugs_off_a_power_cut():
    assert mape_pct(KWH[200:], Adaptive().forecast(KWH, DAYS)[200:]) < 1.6
    cut = np.where(np.arange(400) == 300, 0.6 * KWH, KWH)
    robust, plain = (
        mape_pct(KWH[310:], Adaptive(outlier_errors=k).forecast(cut, DAYS)[310:]) for k in (2, 1e9)
    )
    assert robust < plain


def test_smoothing_and_arima_apply_what_statsmodels_would():
    ours = Smoothing(weather=True).fit(KWH, DAYS)
    rest = KWH - np.dot(ours.kwh_per_degree, degrees(DAYS.mean_c))
    start = rest[:7].mean()
    assert ours.kwh_per_degree[0] > 0
    theirs = ExponentialSmoothing(
        rest,
        seasonal="add",
        seasonal_periods=7,
        initialization_method="known",
        initial_level=start,
        initial_seasonal=rest[:7] - start,
    ).fit(smoothing_level=ours.level_rate, smoothing_seasonal=ours.pattern_rate, optimized=False)
    np.testing.assert_allclose(KWH - ours.forecast(KWH, DAYS), rest - theirs.fittedvalues, atol=1e-6)

    arima = Arima().fit(KWH, DAYS)
    theirs = ARIMA(KWH, np.column_stack([DAYS.mean_c, DAYS.off]), order=(7, 1, 1)).filter(
        [arima.slope, arima.day_off_kwh, *arima.ar, arima.ma, 100.0]
    )
    assert arima.ma != 0
    np.testing.assert_allclose(arima.forecast(KWH, DAYS)[300:], theirs.fittedvalues[300:], rtol=1e-6)


def test_svr_and_gru_apply_what_they_learned():
    svr = Svr().fit(INPUTS, TARGET)
    theirs = SVR(C=svr.cost, epsilon=svr.margin, gamma=svr.gamma).fit(INPUTS, TARGET)
    np.testing.assert_allclose(svr.predict(INPUTS), theirs.predict(INPUTS), atol=1e-9)
    network = Gru().fit(INPUTS, TARGET)
    assert rmse(TARGET, network.predict(INPUTS)) ** 2 / TARGET.var() == pytest.approx(
        min(network.curve), rel=1e-3
    )


def test_the_gru_is_torchs_cell():
    weights = gru.initial_weights(units=4, other_inputs=1, seed=0)
    cell = torch.nn.GRU(1, 4).double()
    for parameter, values in zip(cell.parameters(), weights, strict=False):
        parameter.data = torch.tensor(values)
    state = cell(torch.tensor(INPUTS[:, :7].T[:, :, None]))[0][-1].detach().numpy()
    expected = np.column_stack([state, INPUTS[:, 7]]) @ weights[4][0] + weights[5]
    np.testing.assert_allclose(gru.forward(weights, INPUTS.T), expected, atol=1e-6)


def test_a_gru_trained_beside_another_is_the_one_trained_alone(fitted):
    _, beside = forecasters(0)["gru"].fit_each([KWH[:330][::-1], KWH[:330]], DAYS[:330])
    np.testing.assert_allclose(beside.forecast(KWH, DAYS), fitted["gru"].forecast(KWH, DAYS), rtol=1e-3)


def test_as_published_the_block_papers_four_are_not_told_of_days_off():
    holidays = replace(DAYS, holiday=~DAYS.holiday)
    published = forecasters(0, published=True)
    for name in BLOCK_PAPER:
        fit = published[name].fit(KWH[:60], DAYS[:60])
        np.testing.assert_array_equal(fit.forecast(KWH, DAYS), fit.forecast(KWH, holidays))


def test_the_gru_learns_what_no_line_can():
    target = np.abs(INPUTS[:, 6] - 0.5)
    assert rmse(target, Gru(epochs=100).fit(INPUTS, target).predict(INPUTS)) < 0.3 * target.std()


def test_the_swarm_finds_the_least_squares_weights():
    exact = np.linalg.lstsq(np.column_stack([INPUTS, np.ones(200)]), TARGET)[0]
    np.testing.assert_allclose(Swarm().fit(INPUTS, TARGET).weights, exact[:8], atol=1e-3)


def narendra_plant(count=400):
    """y(t+1) = y(t) y(t-1) (y(t) + 2.5) / (1 + y(t)² + y(t-1)²) + u(t), with u = sin(2πt / 25)."""
    y, u = np.zeros(count + 2), np.sin(2 * np.pi * np.arange(count + 2) / 25)
    for t in range(1, count + 1):
        y[t + 1] = y[t] * y[t - 1] * (y[t] + 2.5) / (1 + y[t] ** 2 + y[t - 1] ** 2) + u[t]
    return np.column_stack([y[:-2], y[1:-1], u[1:-1]]), y[2:]


def test_sofnn_learns_a_nonlinear_plant_with_more_neurons_for_a_tighter_tolerance():
    inputs, target = narendra_plant()
    linear = np.column_stack([inputs, np.ones(400)])
    assert rmse(target, linear @ np.linalg.lstsq(linear, target)[0]) > 0.15
    networks = [
        Sofnn(tolerance, first_width=1, target_rmse=0, same_centre=0.5, most_neurons=40, ridge=1e-4).fit(
            inputs[:200], target[:200]
        )
        for tolerance in (5, 0.5, 0.02)
    ]
    loose, middle, tight = (len(each.centres) for each in networks)
    assert loose == 1 < middle < tight
    assert rmse(target[200:], networks[2].predict(inputs[200:])) < 0.01


def test_sofnn_prunes_what_its_target_error_can_spare():
    inputs, target = narendra_plant(200)
    strict, lenient = (Sofnn(0.02, 1, allowed, 0.5, 40, 1e-4).fit(inputs, target) for allowed in (0, 0.1))
    assert len(lenient.centres) < min(len(strict.centres), max(lenient.curve))
    assert lenient.pruned > 0
    assert rmse(target, lenient.predict(inputs)) <= 0.1
