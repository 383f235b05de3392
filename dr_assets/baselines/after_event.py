"""The baseline `learned`: each called meter's counterfactual load, estimated after the event.

1. Each meter m gets its own estimate, from its regression (`model.py`) and, for homes, the boosted trees:

       own_m = 0.2 regression_m + 0.8 trees_m

2. Sums over a sample of the called meters give the baseline of the group's mean meter (`group.py`):

       group = mean(regression before its day-of adjustment) + group adjustment

3. Homes are reconciled with that figure. The least certain take most of the difference:

       baseline_m = own_m + u_m (group - mean(own)) / mean(u),        u_m = s_m + 0.3 heating and cooling_m

Sites keep their own estimate. Only sums pass between the steps, so no baseline depends on its meter's shard.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dr_assets.baselines.estimates import Span
from dr_assets.baselines.features import ResponseCurve
from dr_assets.baselines.group import GroupResiduals, ResidualSums
from dr_assets.baselines.history import History
from dr_assets.baselines.learned import LearnedBaseline
from dr_assets.baselines.model import FitOptions, fit_window
from dr_assets.baselines.peers import PeerSums, follow_peers
from dr_assets.baselines.preheating import PreEventShift
from dr_assets.baselines.sums import Additive

EXTRA_NOISE_WITH_CONTROL = 30.0
"""A control group shows the weather and the day, which leaves only a steady habit to be learned."""
_TREES_WEIGHT = 0.8
"""One home's own regression is noisy, so the trees have most of the say in its part."""
_WEATHER_UNCERTAINTY = 0.3
"""The share of a meter's heating and cooling that counts as uncertain."""
_STEADY_EXPORT_NOISE = 0.025
"""Export is steady if its noise before the event is under this share of it."""
_STEADY_NOISE = 0.08
"""The same for the load of sites. Over ten events, a shift of a twentieth of it would then leave a hint."""
_DEAD_METER_HOURS = 12
"""A meter that has read only zeros for this long before the event is taken to be out of order."""
_LARGEST_CONTROL_SIZE_RATIO = 5
"""A control group that imports next to nothing must not be scaled without limit."""
_NEGLIGIBLE_KW = 1e-9


@dataclass(frozen=True)
class EventSpec:
    """One event, and the settings with which its baseline is estimated."""

    span: Span
    clear_hours: int
    """Load this long before it is not read."""
    history_days: int
    least_days: int
    """A meter with fewer gets no baseline."""
    extra_noise: float = 0.0
    trees_clear_hours: int | None = None
    """The trees may read closer to the event, since they only move load between homes."""
    curve: ResponseCurve | None = field(default=None, compare=False)
    """The group's response to temperature, if its readings and weather show one."""

    def fit_options(self, history: History) -> FitOptions:
        clock_hour = self.span.start.tz_convert(history.calendar.timezone).hour
        start_hour = 24 * history.day_of(self.span.start) + clock_hour
        return FitOptions(
            cutoff_hour=start_hour - self.clear_hours,
            day_of_adjustment=True,
            clear_hours=self.clear_hours,
            history_days=self.history_days,
            extra_noise=self.extra_noise,
            curve=self.curve,
        )


@dataclass(frozen=True)
class MeterSums(Additive):
    """Sums over some called meters. kW are means over the event's window."""

    residuals: ResidualSums
    unadjusted_kw: float
    """The regression before its day-of adjustment."""
    own_kw: float
    uncertainty_kw: float
    weather_kw: float
    import_kw: float
    beyond_c: float


@dataclass(frozen=True)
class GroupSums(Additive):
    """What step 2 needs from a shard."""

    established: MeterSums
    new: MeterSums
    peers: PeerSums


@dataclass(frozen=True)
class GroupFit:
    """The result of step 2."""

    residuals: GroupResiduals
    reconciliation: float
    """(group - mean(own)) / mean(u): the kW added to a meter's own estimate for each kW of uncertainty."""
    peers: PeerSums
    weather_share: float
    """Heating and cooling as a share of the group's import."""
    beyond_c: float
    """How far the event's weather lies outside what the mean meter has seen."""
    unadjusted_kw: float
    """The mean meter's baseline from the weather and the calendar alone."""

    @property
    def pre_event_shift(self) -> PreEventShift:
        return PreEventShift.of(self.residuals)

    @property
    def exports_steadily(self) -> bool:
        """Whether the group exports so steadily that even mild pre-heating would show.

        The sun then sets its baseline, and the last hours before the event show the day's sun best.
        """
        return self.pre_event_shift.noise_kw < _STEADY_EXPORT_NOISE * -self.unadjusted_kw

    @property
    def is_steady(self) -> bool:
        """Whether the hours before the event vary little from day to day, beside the group's load."""
        return self.pre_event_shift.noise_kw < _STEADY_NOISE * abs(self.unadjusted_kw)


class MeterBaselines:
    """Steps 1 and 3, for one event and the meters of one shard."""

    def __init__(self, history: History, event: EventSpec, trees: LearnedBaseline | None) -> None:
        self.history = history
        self.event = event
        self._trees = trees
        self.window = history.window(*event.span)
        self.fit = fit_window(history, self.window, event.fit_options(history))
        self.has_enough_days = self.fit.day_counts >= event.least_days
        self.uncertainty_kw = self.fit.noise_kw + _WEATHER_UNCERTAINTY * self.fit.weather_kw

    def own_kw(self, days: np.ndarray) -> np.ndarray:
        """Step 1 by meter and day, for the event's day or earlier ones, each from the days before it."""
        fit = self.fit
        regression = np.column_stack([fit.daily_kw - fit.adjusted_residuals, fit.kw.mean(axis=1)])
        days_before = np.column_stack([np.zeros(len(regression)), np.isfinite(fit.daily_kw).cumsum(axis=1)])
        regression = np.where(days_before >= self.event.least_days, regression, np.nan)
        regression = np.where(np.isin(days, fit.days), regression[:, np.searchsorted(fit.days, days)], np.nan)
        if self._trees is None:
            return regression
        clear_hours = self.event.trees_clear_hours
        if clear_hours is None:
            clear_hours = self.event.clear_hours
        slots = self.window.slots
        trees = self._trees.window_means(
            self.history, days, int(slots.min()), int(slots.max()) + 1, clear_hours
        )
        blended = np.isfinite(trees) & (self.uncertainty_kw > _NEGLIGIBLE_KW)[:, None]
        return np.where(blended, regression + _TREES_WEIGHT * (trees - regression), regression)

    def called(self) -> np.ndarray:
        """By meter: whether the event called it, and it is not out of order."""
        history = self.history
        day = np.array([self.window.day])
        slots = self.window.slots
        in_event = history.take(history.in_event, day, slots[-1:])[:, 0, 0] > 0
        recent_slots = np.arange(slots[0] - history.slots_in(_DEAD_METER_HOURS), slots[-1] + 1)
        recent_kw = history.take(history.kw, day, recent_slots)[:, 0]
        return np.asarray(in_event & (np.abs(recent_kw) > 0).any(axis=1))

    def group_sums(self, own_kw: np.ndarray) -> GroupSums:
        """`own_kw` is by meter, on the event's day."""
        fit = self.fit
        has_readings = np.isfinite(self.history.loads(self.window).sum(axis=1))
        counted = self.called() & self.has_enough_days & has_readings
        import_kw = fit.import_kw

        def over(meters: np.ndarray) -> MeterSums:
            return MeterSums(
                residuals=ResidualSums.of(fit, meters),
                unadjusted_kw=fit.unadjusted_kw[meters].sum(),
                own_kw=own_kw[meters].sum(),
                uncertainty_kw=self.uncertainty_kw[meters].sum(),
                weather_kw=fit.weather_kw[meters].sum(),
                import_kw=import_kw[meters].sum(),
                beyond_c=fit.beyond_c[meters].sum(),
            )

        established = counted & fit.established
        return GroupSums(over(established), over(counted & ~established), PeerSums.of(fit, established))

    def baseline(self, group: GroupFit) -> np.ndarray:
        """Step 3: kW by meter and interval. The regression gives the shape within the window."""
        fit = self.fit
        mean_kw = self.own_kw(fit.days[-1:])[:, 0] + group.reconciliation * self.uncertainty_kw
        if group.peers.are_enough:
            mean_kw = np.where(fit.established, mean_kw, follow_peers(fit, group.peers).kw.mean(axis=1))
        kw = fit.kw + np.where(self.has_enough_days, mean_kw - fit.kw.mean(axis=1), np.nan)[:, None]

        # A meter that has never exported is not expected to now.
        readings = self.history.kw[:, : (self.window.day + 1) * self.history.per_day]
        for meter in np.flatnonzero((kw < 0).any(axis=1)):
            if not (readings[meter] < 0).any():
                shape = np.maximum(kw[meter], 0)
                kw[meter] = shape * max(kw[meter].mean(), 0) / max(shape.mean(), _NEGLIGIBLE_KW)
        return np.asarray(kw)

    def outside_event(self, span: Span, group: GroupFit) -> np.ndarray:
        """kW by meter and interval in some hours before or after the event, with its group adjustment."""
        history = self.history
        window = history.window(*span)
        if not len(window.slots):
            return np.zeros((len(history.kw), 0))
        options = replace(self.event.fit_options(history), day_of_adjustment=False)
        return np.asarray(fit_window(history, window, options).kw + group.residuals.event_adjustment_kw)

    def kwh_above_baseline(self, span: Span, group: GroupFit) -> np.ndarray:
        """By meter, in such hours."""
        excess_kw = self.history.panel.between(*span).kw - self.outside_event(span, group)
        if not excess_kw.size:
            return np.full(len(excess_kw), np.nan)
        return np.asarray(excess_kw.sum(axis=1) * self.history.minutes / 60)


def fit_group(sums: GroupSums, event: EventSpec, pooled: bool, control: History | None = None) -> GroupFit:
    """Step 2. Homes are `pooled`: they share the day's level. `control`'s first row is its mean load."""
    # New meters follow their peers if they have enough, and otherwise count like any other.
    total = sums.established if sums.peers.are_enough else sums.established + sums.new
    meters = max(total.residuals.meters[-1], 1)
    residuals = GroupResiduals.of(total.residuals)
    peers = sums.peers
    reconciliation = 0.0
    if pooled:
        own_adjustment_kw = residuals.event_adjustment_kw
        if control is not None:
            residuals = _with_control(residuals, control, event, total.import_kw / meters)
        residuals = residuals.with_pooled_adjustment()
        peers = peers.raised_by(residuals.event_adjustment_kw - own_adjustment_kw)
        group_kw = total.unadjusted_kw + meters * residuals.event_adjustment_kw
        if total.uncertainty_kw > meters * _NEGLIGIBLE_KW:
            reconciliation = (group_kw - total.own_kw) / total.uncertainty_kw
    return GroupFit(
        residuals=residuals,
        reconciliation=reconciliation,
        peers=peers,
        weather_share=total.weather_kw / total.import_kw if total.import_kw > 0 else 1.0,
        beyond_c=total.beyond_c / meters,
        unadjusted_kw=total.unadjusted_kw / meters,
    )


def _with_control(
    residuals: GroupResiduals, control: History, event: EventSpec, import_kw: float
) -> GroupResiduals:
    """Fit the control group's mean load in the same way. `import_kw` is that of the group's mean meter."""
    window = control.window(*event.span)
    if not len(window.slots):
        return residuals
    # The control group must not know days that the group's own baseline could not.
    skipped_days = tuple(np.flatnonzero(np.isnan(residuals.scale)).tolist())
    fit = fit_window(control, window, replace(event.fit_options(control), skipped_days=skipped_days))
    event_residual_kw = control.loads(window)[0].mean() - fit.unadjusted_kw[0]
    control_import_kw = fit.import_kw[0]
    size_ratio = 1.0
    if control_import_kw > 0:
        size_ratio = min(import_kw / control_import_kw, _LARGEST_CONTROL_SIZE_RATIO)
    control_residuals = GroupResiduals.of(ResidualSums.of(fit, np.array([0])))
    return residuals.with_control(control_residuals, event_residual_kw, size_ratio)
