"""Events with their features and potential: simulated by the optimiser, or settled from readings."""

import numpy as np
import pandas as pd

from dr_assets.aggregator.features import FEATURES, Describer, price_rise
from dr_assets.aggregator.home import SLOT_MINUTES, Call
from dr_assets.aggregator.simulate import Simulator
from dr_assets.aggregator.solvers import Solver
from dr_assets.baselines.history import History, weighted_mean
from dr_assets.meters.calendar import clock_time_minutes
from dr_assets.meters.weather import as_known
from dr_assets.programme.deadline import Deadlines
from dr_assets.programme.direction import DECREASE
from dr_assets.project.sections.aggregator import Aggregator, Domain

# The sizes of the paper's two data sets.
EVENT_DAYS = {"source": 55, "target": 65}
_LARGEST_HOME_KW = 20
COLUMNS = ["experiment", "domain", "event_id", "tariff_group", "start", "meters", *FEATURES, "potential_kwh"]


def assign_domains(dates: np.ndarray, groups: np.ndarray, source: Domain, target: Domain) -> np.ndarray:
    """`source`, `target` or `neither` for each event.

    What both could claim goes to the one that asks for it by date, then by group; failing that, the
    earlier half goes to the source.
    """

    def claims(domain: Domain) -> np.ndarray:
        inside = (dates >= np.datetime64(domain.since or "0001", "D")) & (
            dates <= np.datetime64(domain.until or "9999", "D")
        )
        return inside & (groups == domain.tariff_group if domain.tariff_group else True)

    is_source = claims(source)
    is_target = claims(target)
    both = is_source & is_target
    ranks = [(domain.dated, domain.tariff_group is not None) for domain in (source, target)]
    if ranks[0] == ranks[1] and both.any():
        is_source &= ~both | (dates < np.sort(dates[both])[both.sum() // 2])
    elif ranks[0] < ranks[1]:
        is_source &= ~both
    return np.where(is_source, "source", np.where(is_target, "target", "neither"))


class Portfolio:
    """One tariff group, as its representative homes show it."""

    def __init__(self, group: str, meters: int, homes: History, deadlines: Deadlines) -> None:
        self.group = group
        self.meters = meters
        self._describer = Describer(homes, deadlines)
        self._panel = homes.panel
        self._signals = homes.signals
        self._calendar = homes.calendar
        self._event_dates = homes.signals.event_dates()

    @property
    def is_of_single_homes(self) -> bool:
        """A feeder's or a building's summed load shows no appliance that could be moved."""
        kw = weighted_mean(self._panel.kw)
        return bool((kw <= _LARGEST_HOME_KW).sum() >= (kw > _LARGEST_HOME_KW).sum())

    def settled_events(self, settlements: pd.DataFrame) -> pd.DataFrame:
        """From this group's champion rows of `event_settlements`. Turn-up events say nothing of shedding."""
        rows = settlements[["event_id", "meters", "hours", "reduction_kwh"]].merge(self._signals.events)
        rows = rows[rows["direction"] == DECREASE]
        spans = zip(rows["start"], rows["end"], strict=True)
        rise = [price_rise(self._signals, start, end) for start, end in spans]
        # A settlement covers whole meter intervals, which may be less than the event.
        whole = (rows["end"] - rows["start"]) / pd.Timedelta(hours=1) / rows["hours"]
        rows = rows.assign(
            experiment="settled",
            domain="neither",
            incentive_per_kwh=rows["reward_per_kwh"].fillna(0) + np.array(rise),
            potential_kwh=rows["reduction_kwh"] * whole,
        )
        called = self._signals.called(self._panel.meters, rows["start"], rows["end"]).T
        # A short call list may miss every one of the representative homes.
        return self._described(rows, called | ~called.any(axis=1, keepdims=True))

    def simulator(self) -> tuple[Simulator, np.ndarray]:
        """A simulator, and the days that it can use: those without a real event."""
        simulator = Simulator(self._panel, as_known(self._describer.homes.weather), self._calendar)
        # The first week is left for the first event's baseline.
        return simulator, np.setdiff1d(simulator.usable_dates[7:], self._event_dates)

    def simulated_events(
        self,
        simulator: Simulator,
        dates: np.ndarray,
        settings: Aggregator,
        random: np.random.Generator,
        solver: Solver,
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """An event on each date, and what each home sheds in each."""
        clock = np.array([[clock_time_minutes(time) for time in window] for window in settings.windows])
        minutes = clock[random.integers(len(clock), size=len(dates))]
        rewards = random.choice(settings.rewards_per_kwh, len(dates))
        price = settings.price_per_kwh
        shed = [
            simulator.shed_kwh(date, Call(int(start), int(end), price, float(reward), price), solver)
            for date, (start, end), reward in zip(dates, minutes // SLOT_MINUTES, rewards, strict=True)
        ]
        rows = pd.DataFrame(
            {
                "event_id": [f"simulated-{date}" for date in dates],
                "start": self._calendar.instants(dates, minutes[:, 0]),
                "end": self._calendar.instants(dates, minutes[:, 1]),
                "incentive_per_kwh": rewards,
            }
        )
        return rows, np.array(shed).reshape(len(dates), len(self._panel.meters))

    def summed(self, rows: pd.DataFrame, shed_kwh: np.ndarray, homes: np.ndarray) -> pd.DataFrame:
        """The paper's equation 1, for the part of the group that the chosen homes stand for."""
        meters = max(round(self.meters * homes.mean()), 1)
        per_home = pd.DataFrame(shed_kwh[:, homes]).mean(axis=1).to_numpy()
        return self._described(rows.assign(meters=meters, potential_kwh=meters * per_home), homes)

    def _described(self, rows: pd.DataFrame, homes: np.ndarray) -> pd.DataFrame:
        rows = self._describer.describe(rows.assign(tariff_group=self.group), homes)
        known = np.isfinite(rows[[*FEATURES, "potential_kwh"]].to_numpy(float)).all(axis=1)
        return rows.loc[known & (rows["baseline_kwh"] > 0), COLUMNS]


def simulate_domains(
    source: Portfolio, target: Portfolio, settings: Aggregator, seed: int, solver: Solver
) -> pd.DataFrame:
    """The `optimiser` experiment, from source to target, and the `resized` one.

    The second changes only the portfolio: its source is a quarter of the source's homes, its target the
    other three quarters, and they take turns through the same days.
    """
    portfolios = {each.group: each for each in (source, target)}
    simulators = {group: each.simulator() for group, each in portfolios.items()}
    dates = np.concatenate([days for _, days in simulators.values()])
    groups = np.repeat(list(simulators), [len(days) for _, days in simulators.values()])
    domains = assign_domains(
        dates,
        groups,
        settings.source.model_copy(update={"tariff_group": source.group}),
        settings.target.model_copy(update={"tariff_group": target.group}),
    )
    random = np.random.default_rng(seed)
    frames = []
    own = []
    for domain, portfolio in (("source", source), ("target", target)):
        days = np.sort(random.permutation(dates[domains == domain])[: EVENT_DAYS[domain]])
        rows, shed = portfolio.simulated_events(
            simulators[portfolio.group][0], days, settings, random, solver
        )
        everyone = np.ones(shed.shape[1], bool)
        frames.append(portfolio.summed(rows.assign(experiment="optimiser", domain=domain), shed, everyone))
        if portfolio.group == source.group:
            own.append((rows, shed))

    rows = pd.concat([r for r, _ in own], ignore_index=True)
    shed = np.concatenate([s for _, s in own])
    # Pairs, so that both portfolios have both kinds of home.
    small = np.arange(shed.shape[1]) // 2 % 4 == 0
    if not small.all():
        for turn, (domain, homes) in enumerate((("source", small), ("target", ~small))):
            days_rows = rows[turn::2].assign(experiment="resized", domain=domain)
            frames.append(source.summed(days_rows, shed[turn::2], homes))
    return pd.concat(frames, ignore_index=True)
