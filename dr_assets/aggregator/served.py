"""The model that is served: a forecast, its 90% interval, and what is unfamiliar about the event."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from dr_assets.aggregator.paper import ServedDARVFL, size_ratios
from dr_assets.aggregator.scaled import ScaledRVFL, per_home
from dr_assets.evaluation.evidence import conformal_quantile

LEVEL = 0.9
_DEVIATIONS = float(ndtri((1 + LEVEL) / 2))
# The rest are half-widths at that level. A settlement is off by a share of baseline that is common to
# all homes, and by each home's own, which averages out.
_COMMON_NOISE = 0.04
_HOME_NOISE = 0.8
# How far a tariff group's response may lie from those seen, as a share of the forecast.
_NEW_GROUP_SPREAD = 0.6
_UNFAMILIAR_WIDENING = 1.5
_PRIOR_WORTH_EVENTS = 4
_SLACK_C = 3.0
_SLACK_HOURS = 2.0
_SLACK_RATIO = 1.25


def is_another_size(events: pd.DataFrame, seen: pd.DataFrame) -> np.ndarray:
    """Whether each event's portfolio is clearly larger or smaller than all those `seen`."""
    return np.abs(np.log(size_ratios(events, seen))) > np.log(_SLACK_RATIO)


@dataclass(frozen=True)
class ColdStartModel:
    """What a group with no record will shed, from rows with the six features, `meters` and `tariff_group`."""

    forecaster: ScaledRVFL | ServedDARVFL
    seen: pd.DataFrame
    """The events that it learned from."""
    misses: pd.DataFrame
    """Its record: each earlier forecast's error as a `share` of baseline, and the portfolio's `meters`."""
    realised_share: float | None = None
    """If it learned from the optimiser, the share of that response which real homes are taken to deliver."""
    for_another_size: "ColdStartModel | None" = None
    """DA-RVFL on the same events, if it has done better for portfolios of another size."""

    @property
    def method(self) -> str:
        return self.forecaster.method

    @property
    def labels(self) -> str:
        return str(self.seen["labels"].iloc[0])

    def predict(self, events: pd.DataFrame) -> np.ndarray:
        return self.outlook(events)["forecast_kwh"].to_numpy()

    def outlook(self, events: pd.DataFrame, doubtful: bool = False) -> pd.DataFrame:
        """`forecast_kwh`, `q05_kwh` and `q95_kwh`. `doubtful` says that some feature is only a guess."""
        outlook = self._own_outlook(events, doubtful)
        if self.for_another_size and (resized := is_another_size(events, self.seen)).any():
            outlook.loc[resized] = self.for_another_size.outlook(events[resized], doubtful).to_numpy()
        return outlook

    def _own_outlook(self, events: pd.DataFrame, doubtful: bool) -> pd.DataFrame:
        baseline = events["baseline_kwh"].to_numpy()
        meters = events["meters"].to_numpy()
        learned = self.forecaster.predict(events)
        forecast = learned * self.discount(events)
        unfamiliar = self.unfamiliar(events).to_numpy().any(axis=1) | doubtful
        widening = np.where(unfamiliar, _UNFAMILIAR_WIDENING, 1.0)
        sizes, size_of = np.unique(meters, return_inverse=True)
        record = baseline * np.array([self._record_half_width(size) for size in sizes])[size_of]
        if isinstance(self.forecaster, ServedDARVFL):
            # The record is of the sizes seen, so it does not show what adapting to another gets wrong.
            record = np.hypot(record, _DEVIATIONS * baseline * self.forecaster.adaptation_error(events))
        noise = baseline * np.hypot(_COMMON_NOISE, _HOME_NOISE / np.sqrt(meters))
        if self.realised_share is not None:
            # Real homes may do anything from nothing to all that the optimiser does.
            forecast *= self.realised_share
            spread = widening * np.hypot(self.realised_share * record, noise)
            low = -noise
            high = forecast + np.hypot(learned - forecast, spread)
        else:
            new_group = ~events["tariff_group"].isin(self.seen["tariff_group"]).to_numpy()
            group_spread = new_group * self._group_spread() if new_group.any() else 0.0
            half = widening * np.hypot(record, group_spread * learned)
            low = np.minimum(forecast - half, np.where(unfamiliar, 0, np.inf))
            high = learned + half
        return pd.DataFrame(
            {"forecast_kwh": forecast, "q05_kwh": low, "q95_kwh": np.minimum(high, baseline)}, events.index
        )

    def unfamiliar(self, events: pd.DataFrame) -> pd.DataFrame:
        """Whether each feature of each event lies clearly outside what the source has seen."""
        features = per_home(events)
        lowest = self.forecaster.lowest
        highest = self.forecaster.highest
        outside = {}
        for name in ("home_kw", "incentive_per_kwh", "hours"):
            values = features[name].to_numpy()
            outside[name] = (values < lowest[name] / _SLACK_RATIO) | (values > highest[name] * _SLACK_RATIO)
        for name in ("high_c", "low_c"):
            values = features[name].to_numpy()
            outside[name] = (values < lowest[name] - _SLACK_C) | (values > highest[name] + _SLACK_C)
        apart = np.abs(features["start_hour"].to_numpy()[:, None] - self.seen["start_hour"].to_numpy())
        outside["start_hour"] = np.minimum(apart, 24 - apart).min(axis=1) > _SLACK_HOURS
        return pd.DataFrame(outside, events.index)

    def warnings(self, event: pd.DataFrame) -> list[str]:
        """Plain sentences on how far to trust the forecast of one event."""
        if self.for_another_size and is_another_size(event, self.seen).all():
            return self.for_another_size.warnings(event)
        said = []
        if isinstance(self.forecaster, ServedDARVFL):
            said.append(f"The forecast is DA-RVFL's, for a portfolio of {event['meters'].iloc[0]:,} homes.")
        if self.realised_share is not None:
            said.append(
                "The model learned only from simulated energy managers. Real homes are taken to deliver "
                f"{self.realised_share:.0%} of what those shed, and the interval allows for no response."
            )
        elif event["tariff_group"].iloc[0] not in set(self.seen["tariff_group"]):
            said.append(
                f"The model learned from {len(self.seen)} events of other tariff groups. "
                "These homes may respond differently, so the interval is wider."
            )
        values = per_home(event).iloc[0]
        outside = self.unfamiliar(event).iloc[0]
        for name, (what, unit) in WORDS.items():
            if outside[name]:
                low = f"{self.forecaster.lowest[name]:.3g}"
                high = f"{self.forecaster.highest[name]:.3g}"
                seen = f"only {low}{unit}" if low == high else f"{low} to {high}{unit}"
                if name == "start_hour":
                    seen = f"no start within {_SLACK_HOURS:g} hours of it"
                said.append(
                    f"The {what}, {values[name]:.3g}{unit}, is outside what the model has seen ({seen}), "
                    "so the interval is wider and allows for no response."
                )
        return said

    def realised(self, prior: float, settled: pd.DataFrame) -> "ColdStartModel":
        """A model of the optimiser as a model of real homes. A few settled events move the prior share."""
        other = self.for_another_size.realised(prior, settled) if self.for_another_size else None
        expected = self.forecaster.predict(settled).sum() if len(settled) else 0.0
        if expected > 0:
            trust = len(settled) / (len(settled) + _PRIOR_WORTH_EVENTS)
            prior += trust * (settled["potential_kwh"].sum() / expected - prior)
        return replace(self, realised_share=float(np.clip(prior, 0, 1)), for_another_size=other)

    def discount(self, events: pd.DataFrame) -> np.ndarray:
        """Less pay than ever seen earns less in proportion, and hours beyond the longest add nothing."""
        least_paid = self.forecaster.lowest["incentive_per_kwh"]
        paid = events["incentive_per_kwh"].to_numpy() / least_paid if least_paid > 0 else 1.0
        return np.clip(paid, 0, 1) * np.minimum(
            self.forecaster.highest["hours"] / events["hours"].to_numpy(), 1
        )

    def _record_half_width(self, meters: int) -> float:
        if len(self.misses) < 2:
            return 1.0
        # A smaller portfolio is noisier. A larger one is not taken to be calmer: errors may be shared.
        noisier = np.sqrt(np.maximum(self.misses["meters"].to_numpy() / meters, 1))
        errors = np.abs(self.misses["share"].to_numpy()) * noisier
        # A short record has not shown its tail yet; Student's t allows for that.
        normal = stdtrit(len(errors), (1 + LEVEL) / 2) * np.sqrt(np.mean(errors**2))
        return max(conformal_quantile(errors, LEVEL), float(normal))

    def _group_spread(self) -> float:
        totals = self.seen.groupby("tariff_group")[["potential_kwh", "baseline_kwh"]].sum()
        shares = totals["potential_kwh"] / totals["baseline_kwh"]
        if len(shares) < 2 or shares.mean() <= 0:
            return _NEW_GROUP_SPREAD
        return max(_NEW_GROUP_SPREAD, _DEVIATIONS * shares.std() / shares.mean())


WORDS = {
    "home_kw": ("load per home", " kW"),
    "high_c": ("day's highest temperature", " °C"),
    "low_c": ("day's lowest temperature", " °C"),
    "incentive_per_kwh": ("incentive", " per kWh"),
    "start_hour": ("starting hour", ""),
    "hours": ("length", " hours"),
}
