"""One event's reference load in every hour of its day, and the errors of that.

Inside the event the reference is the settled baseline. Outside it, the baseline's regression (`model.py`) is
fitted to each segment's summed load, and is then told what the settlement found. With e the regression's
errors by segment and hour on earlier days, and T their sum over the event's hours,

    loading = cov(e, T) / var(T)
    reference = regression + loading * (settled - regression in the event)

So a day that the settlement knows to be high, from its morning, a control group or a hold-out, is high in the
hours around the event too, as far as such days have been. The error of any cell is then

    loading * the settlement's error + (e - loading * T)

All cells share the first term. The second adds up to zero over the event, so the event's total keeps the
settlement's interval. It is kept day by day, and so any sum of hours or segments has its true covariance.
"""

from dataclasses import dataclass, replace

import numpy as np

from dr_assets.baselines import scoreboard, uncertainty
from dr_assets.baselines.curve_choice import choose_curve
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.history import History, Window, weighted_mean
from dr_assets.baselines.model import FitOptions, fit_window
from dr_assets.settlement.hold_out_estimate import Z_95

_LEAST_DAYS = 4
"""With fewer days of errors, nothing is said of the hours outside the event."""
_TINY = 1e-12


@dataclass(frozen=True)
class Reference:
    """By segment and reported hour."""

    kw: np.ndarray
    """It holds only outside the event."""
    loading: np.ndarray
    own_errors_kw: np.ndarray
    """e - loading * T by earlier day, weighted so that a sum of squares over the days is a variance."""


def reference(
    history: History, event: Span, slots: np.ndarray, inside: np.ndarray, settled_kwh: float
) -> Reference:
    """`history` has a row for each segment. `slots` are the reported hours from the event's midnight, and
    `inside` marks the event's. `settled_kwh` is the reference load that the settlement gives those."""
    from scipy.special import stdtrit

    day = history.day_of(event.start)
    kw, errors_kw = _regression(history, day, slots, inside)
    even = inside * np.ones_like(kw) / (inside.sum() * len(kw))
    totals_kw = errors_kw[:, :, inside].sum(axis=(1, 2))
    used = np.isfinite(totals_kw)
    if used.sum() < _LEAST_DAYS:
        return Reference(np.full(kw.shape, np.nan), even, np.full((1, *kw.shape), np.nan))
    errors_kw = errors_kw[used]
    totals_kw = totals_kw[used, None, None]
    distance_c = scoreboard.weather_until(
        history, Span(*_whole_hours(history, day, slots[inside]))
    ).distance_c()
    weights = uncertainty.similarity_weights(distance_c, history.business[: len(distance_c)])[:day]
    weights = weights[used, None, None] * np.isfinite(errors_kw)
    known_days = np.isfinite(errors_kw).sum(axis=0)
    weights = weights / np.where(known_days >= _LEAST_DAYS, weights.sum(axis=0), np.nan)

    total_variance = (weights * totals_kw**2).sum(axis=0) + _TINY
    loading = (weighted_mean(errors_kw * totals_kw, weights, axis=0) + _TINY * even) / total_variance
    shift_kwh = settled_kwh - kw[:, inside].sum()

    # The loading is itself estimated, which matters the more the further the settlement moves the day.
    days = 1 / (weights**2).sum(axis=0)
    freedom = np.maximum(days - 1, 1)
    widening = stdtrit(freedom, 0.95) / Z_95 * np.sqrt((days + shift_kwh**2 / total_variance) / freedom)
    own_errors_kw = np.nan_to_num(errors_kw - loading * totals_kw) * np.sqrt(weights) * widening
    return Reference(kw + loading * shift_kwh, loading, own_errors_kw)


def _whole_hours(history: History, day: int, slots: np.ndarray) -> Span:
    times = history.panel.times[np.isin(history.cells, 24 * day + slots)]
    return Span(times[0], times[-1] + np.timedelta64(1, "h"))


def _regression(
    history: History, day: int, slots: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """kW by segment and hour, and out-of-sample errors by earlier day too, at the size of this day's."""
    options = FitOptions(cutoff_hour=24 * day + int(slots[0]))
    curve = None
    if not history.weather.empty:
        curve = choose_curve(history, history.kw.sum(axis=0), Window(day, slots[inside]), options)
    options = replace(options, curve=curve)
    kw = np.full((len(history.kw), len(slots)), np.nan)
    errors_kw = np.full((day, *kw.shape), np.nan)
    # Each hour has its own fit, since an evening may pass the balance point only on the hottest days.
    for hour in range(len(slots)):
        fit = fit_window(history, Window(day, slots[hour : hour + 1]), options)
        kw[:, hour] = fit.kw[:, 0]
        scaled = fit.residuals * fit.residual_scale[:, -1:] / fit.residual_scale
        errors_kw[fit.days[:-1], :, hour] = scaled.T[:-1]
    return kw, errors_kw
