"""What calling customers costs: each one's payment under `[payments]`, over the deliveries that may come.

Customers are paid one by one. A floor at zero pays for every lucky baseline error and forgives every unlucky
one, so the cost depends on the scatter of single customers as well as on their sum. Given the sum T of a
group, customer i delivers a normal amount with

    mean      m_i + b_i (T - sum of m),    where b_i = cov(i, T) / var(T)
    variance  k^2 (var(i) - b_i^2 var(T))

Single settlements are not normal, so the noise multiple k is taken from the record: in each past event, it is
the value at which these normals give as much wrong-way energy as the settlements had.

Nor is a site's delivery normal about what it declared, and before it replies its declaration is unknown. The
cost of sites is therefore scaled by what they were lately paid over what this gives at their settled sums.
"""

from dataclasses import dataclass, fields, replace
from itertools import pairwise
from statistics import NormalDist
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.terms import PaymentTerms

_NODES = 16
_KNOTS = 17
"""The number of sums at which the cost is worked out. It is interpolated between them."""
_SAMPLE = 200
"""Beyond this many customers, the effect of floors and bands is estimated from a sample of them."""
_RECENT_EVENTS = 10
_PRIOR_LOG_SD = 0.3
"""The doubt about log k before any event. It counts as one event."""
_MULTIPLES = np.geomspace(0.05, 5, 25)
# Three equally likely values with a mean of 0 and a variance of 1.
_THREE_POINTS = np.sqrt(1.5) * np.array([-1, 0, 1])


def _normal_nodes() -> np.ndarray:
    """The means of equally likely slices of the standard normal."""
    normal = NormalDist()
    inner = [normal.pdf(normal.inv_cdf(n / _NODES)) for n in range(1, _NODES)]
    return np.array([_NODES * (left - right) for left, right in pairwise([0, *inner, 0])])


_NORMAL_NODES = _normal_nodes()


@dataclass(frozen=True)
class Deliveries:
    """Each customer's mean power in kW, given the sum of all of them."""

    mean_kw: np.ndarray
    slope: np.ndarray
    """How much of a miss in the sum falls on the customer."""
    residual_kw: np.ndarray
    """The standard deviation that is left, in one of the periods that its pay is judged on."""

    @classmethod
    def of(cls, members: pd.DataFrame, periods: int) -> Self:
        """From a resource's `members`, for terms that judge that many periods of the window apart."""
        mean, own, shared = (members[name].to_numpy(float) for name in ("mean_kw", "own_kw", "shared_kw"))
        return cls.of_arrays(mean, own, shared, periods)

    @classmethod
    def of_arrays(cls, mean: np.ndarray, own: np.ndarray, shared: np.ndarray, periods: int) -> Self:
        """From those three columns, [..., customers]."""
        covariance = own**2 + shared * shared.sum(axis=-1, keepdims=True)
        total_variance = covariance.sum(axis=-1, keepdims=True)
        even = np.full(own.shape, 1 / own.shape[-1])
        slope = np.divide(covariance, total_variance, out=even, where=total_variance > 0)
        variance = own**2 + shared**2
        residual = np.maximum(variance - slope * covariance, 0)
        # One interval averages out less noise than the window, as a shorter event does.
        residual += variance * (np.sqrt(periods) - 1)
        return cls(mean, slope, np.sqrt(residual))

    def means_at(self, sums_kw: np.ndarray) -> np.ndarray:
        """[sums, customers]"""
        return np.asarray(self.mean_kw + np.outer(sums_kw - self.mean_kw.sum(), self.slope))

    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows of some customers, drawn in proportion to their size, and how many each stands for."""
        size = self.residual_kw + np.abs(self.mean_kw) + np.finfo(float).tiny
        if len(size) <= _SAMPLE:
            return np.arange(len(size)), np.ones(len(size))
        # Even steps through customers in the order of their signal-to-noise ratio leave little to chance.
        order = np.argsort(self.mean_kw / size, kind="stable")
        step = size.sum() / _SAMPLE
        drawn = order[np.searchsorted(size[order].cumsum(), step * (np.arange(_SAMPLE) + 0.5))]
        return drawn, step / size[drawn]


@dataclass(frozen=True)
class Rates:
    """Each customer's terms, before `customer_share`."""

    reward_per_kwh: np.ndarray
    penalty_per_kwh: np.ndarray
    declared_kw: np.ndarray
    """NaN for a customer who has declared nothing."""

    @classmethod
    def of(cls, members: pd.DataFrame, offer_per_kwh: float, penalty_per_kwh: float, rules: Payments) -> Self:
        """As `payments` has them: the offer, or under `pay_as_declared` the price that a site named."""
        stated = members.reindex(columns=["cost_per_kwh", "declared_kw"]).astype(float)
        reward = np.full(len(members), float(offer_per_kwh))
        if rules.pay_as_declared:
            reward = stated["cost_per_kwh"].fillna(offer_per_kwh).to_numpy()
        return cls(reward, np.full(len(members), float(penalty_per_kwh)), stated["declared_kw"].to_numpy())

    def among(self, rows: np.ndarray) -> Self:
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)})

    def mean_pay(self, mean_kw: np.ndarray, sd_kw: np.ndarray, hours: float, rules: Payments) -> np.ndarray:
        """The expected payment for normal deliveries, [..., customers], by the code that settles."""
        terms = PaymentTerms(self.reward_per_kwh, self.penalty_per_kwh, rules)
        delivered = mean_kw + np.multiply.outer(_NORMAL_NODES, np.broadcast_to(sd_kw, mean_kw.shape))
        earned = terms.revenue(self.declared_kw, delivered[..., None], hours)
        return np.asarray(rules.customer_share * earned.mean(axis=0))


@dataclass(frozen=True)
class Cost:
    """What one resource's customers are paid for a window."""

    deliveries: Deliveries
    rates: Rates
    hours: float
    rules: Payments
    past_multiples: tuple[float, ...] = ()
    """The noise multiples of the resource's past events, oldest first."""
    ratio: float = 1.0
    """See `cost_ratio`."""

    def draws(self, sums_kw: np.ndarray, seed: int) -> np.ndarray:
        """The payments' total in each of some equally likely outcomes, given the customers' sum in each."""
        knots = np.quantile(sums_kw, np.linspace(0, 1, _KNOTS))
        knots = np.union1d(knots, [*np.quantile(sums_kw, [0.002, 0.015, 0.985, 0.998]), 0.0])
        means = self.deliveries.means_at(knots)
        per_kw = self.rules.customer_share * self.hours * self.rates.reward_per_kwh
        rows, weights = self.deliveries.sample()
        sampled = self.rates.among(rows)
        costs = []
        for multiple in self._likely_multiples():
            paid = sampled.mean_pay(means[:, rows], self._noise_kw(multiple)[rows], self.hours, self.rules)
            # Pay for the net energy is known exactly. Only what floors and bands change is sampled.
            changed = (paid - means[:, rows] * per_kw[rows]) @ weights
            costs.append(np.interp(sums_kw, knots, means @ per_kw + changed))
        chosen = np.random.default_rng([seed, 2]).integers(len(costs), size=len(sums_kw))
        return np.asarray(self.ratio * np.choose(chosen, costs))

    def by_customer(self, sums_kw: np.ndarray) -> np.ndarray:
        """Each customer's expected payment."""
        deliveries = self.deliveries
        mean = deliveries.means_at(sums_kw.mean(keepdims=True))[0]
        with_sum = deliveries.slope * sums_kw.std()
        spreads = [np.hypot(self._noise_kw(multiple), with_sum) for multiple in self._likely_multiples()]
        paid = [self.rates.mean_pay(mean, sd, self.hours, self.rules) for sd in spreads]
        return np.asarray(self.ratio * np.mean(paid, axis=0))

    def by_call(self, sum_kw: np.ndarray, sum_sd_kw: np.ndarray) -> np.ndarray:
        """The expected total in each of several calls, given the mean and deviation of the customers' sum.

        The `deliveries` are by call and customer.
        """
        deliveries = self.deliveries
        mean = deliveries.mean_kw + (sum_kw - deliveries.mean_kw.sum(axis=1))[:, None] * deliveries.slope
        typical = Deliveries(mean.mean(axis=0), deliveries.slope[0], deliveries.residual_kw.mean(axis=0))
        rows, weights = typical.sample()
        with_sum = deliveries.slope[:, rows] * sum_sd_kw[:, None]
        spreads = [np.hypot(self._noise_kw(each)[:, rows], with_sum) for each in self._likely_multiples()]
        paid = self.rates.among(rows).mean_pay(
            np.array([mean[:, rows]] * len(spreads)), np.array(spreads), self.hours, self.rules
        )
        per_kw = self.rules.customer_share * self.hours * self.rates.reward_per_kwh
        changed = (paid.mean(axis=0) - mean[:, rows] * per_kw[rows]) @ weights
        return np.asarray(self.ratio * (mean @ per_kw + changed))

    def _noise_kw(self, multiple: float) -> np.ndarray:
        """The multiple measures the floor. A site that has declared is judged on its band instead."""
        return np.where(np.isnan(self.rates.declared_kw), multiple, 1) * self.deliveries.residual_kw

    def _likely_multiples(self) -> np.ndarray:
        """Three equally likely values of the coming event's, from the mean and spread of the latest logs."""
        logs = np.log(self.past_multiples[-_RECENT_EVENTS:] or (1.0,))
        variance = (_PRIOR_LOG_SD**2 + ((logs - logs.mean()) ** 2).sum()) / len(logs)
        return np.asarray(np.exp(logs.mean() + np.sqrt(variance) * _THREE_POINTS))


def noise_multiple(deliveries: Deliveries, measured_kw: float, wrong_way_kw: float) -> float:
    """The k of a past event, at which the normals' expected wrong-way power is what was settled.

    `measured_kw` is the customers' net sum, and `wrong_way_kw` the sum of what floors at zero left out of it.
    The result is NaN if either is unknown, or if k has no bearing, as with a single customer.
    """
    rows, weights = deliveries.sample()
    means = deliveries.means_at(np.array([measured_kw]))[0, rows]
    noise = np.multiply.outer(np.outer(_MULTIPLES, _NORMAL_NODES), deliveries.residual_kw[rows])
    expected = np.maximum(-(means + noise), 0).mean(axis=1) @ weights
    if not (np.isfinite(wrong_way_kw) and expected[-1] > expected[0]):
        return np.nan
    return float(np.exp(np.interp(wrong_way_kw, expected, np.log(_MULTIPLES))))


def cost_ratio(paid: np.ndarray, modelled: np.ndarray) -> float:
    """What the latest events cost, over what the normals give at their settled sums. Both are oldest first.

    One more event of the mean size, whose ratio is 1, keeps a short record from moving it far.
    """
    usable = (paid > 0) & (modelled > 0)
    paid = paid[usable][-_RECENT_EVENTS:]
    modelled = modelled[usable][-_RECENT_EVENTS:]
    if not len(paid):
        return 1.0
    return float((paid.sum() + modelled.mean()) / (modelled.sum() + modelled.mean()))
