"""Settled energy as money: each customer's payment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.programme import direction
from dr_assets.project.sections.households import Bids
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement.terms import PaymentTerms, default_penalty, states_a_reward

_KEY = ["event_id", "meter_id"]
_FIGURES = ["delivered_kwh", "credited_kwh", "shortfall_kwh", "capacity_amount", "total", "floor"]


def priced_events(events: pd.DataFrame, bids: Bids) -> pd.DataFrame:
    """One group's rows of `events`, each with the reward and the penalty that apply."""
    reward = events["reward_per_kwh"].fillna(bids.reward_per_kwh)
    kept = events[["event_id", "start", "direction"]]
    return kept.assign(reward_per_kwh=reward, penalty_per_kwh=default_penalty(bids, reward))


def assumed_reward(events: pd.DataFrame, bids: Bids) -> str | None:
    """A warning if any of these rows of `events` is paid at our default reward."""
    unpriced = events.loc[events["reward_per_kwh"].isna(), "event_id"].unique()
    if states_a_reward(bids) or not len(unpriced):
        return None
    return (
        f"The money rests on an assumed reward of {bids.reward_per_kwh:g} a kWh in {len(unpriced):,} of "
        f"{events['event_id'].nunique():,} events, such as {unpriced[0]}. Give them a `reward_per_kwh`, or "
        "set one under [bids]."
    )


def customer_payments(
    settlements: pd.DataFrame,
    intervals: pd.DataFrame,
    events: pd.DataFrame,
    declarations: pd.DataFrame,
    rules: Payments,
) -> pd.DataFrame:
    """Rows of `payments`, one for each champion row of `settlements`. `events` is from `priced_events`.

    A customer's commitment is what they declared. One who declared nothing has no band and no penalty.
    """
    rows = settlements[[*_KEY, "reason"]].merge(events, on="event_id")
    rows = rows.merge(declarations[[*_KEY, "declared_kw", "declared_price"]], how="left", on=_KEY)
    rows["committed_kw"] = rows["declared_kw"]
    if rules.customer_penalty_per_kwh is not None:
        rows["penalty_per_kwh"] = rules.customer_penalty_per_kwh
    if rules.pay_as_declared:
        rows["reward_per_kwh"] = rows["declared_price"].fillna(rows["reward_per_kwh"])
    rows = _judge(rows, intervals[intervals["reduction_kwh"].notna()], rules)
    share = rules.customer_share
    return rows.assign(share=share, amount=share * rows["total"], noise_amount=share * rows["floor"])


def payment_sums(payments: pd.DataFrame, meters: pd.DataFrame) -> pd.DataFrame:
    """By event and by the `meters`' zone, sums over rows of `payments`. Those of several shards add up."""
    settled = payments["reason"].isna()
    rows = payments.assign(meters=settled, unsettled_meters=~settled, paid_to_customers=payments["amount"])
    rows = rows.join(meters.set_index("meter_id")["zone"], "meter_id")
    return rows.groupby(["event_id", "zone"], dropna=False)[
        ["meters", "unsettled_meters", "paid_to_customers", "noise_amount"]
    ].sum()


def _judge(rows: pd.DataFrame, intervals: pd.DataFrame, rules: Payments) -> pd.DataFrame:
    """Add the `_FIGURES` to each row from its intervals; NaN where it has none."""
    rows = rows.reset_index(drop=True)
    owned = intervals.merge(rows[_KEY].reset_index(names="row"), on=_KEY).sort_values(["row", "ts"])
    width = owned.groupby("row")["ts"].transform("size").to_numpy()
    figures = np.full((len(rows), len(_FIGURES)), np.nan)
    netted = rules.model_copy(update={"wrong_way": "netted"})
    for count in np.unique(width):
        alike = owned[width == count]
        at = alike["row"].to_numpy()[::count]
        step = alike["minutes"].to_numpy()[::count] / 60
        mine = rows.iloc[at]
        sign = direction.sign(mine["direction"])
        kwh = sign[:, None] * alike["reduction_kwh"].to_numpy().reshape(-1, count)
        terms = PaymentTerms(mine["reward_per_kwh"].to_numpy(), mine["penalty_per_kwh"].to_numpy(), rules)
        delivery = (mine["committed_kw"].to_numpy(), kwh / step[:, None], step * count)
        account = terms.account(*delivery)
        floor = account.total - replace(terms, rules=netted).revenue(*delivery)
        figures[at] = np.column_stack(
            [
                kwh.sum(axis=1),
                account.credited_kwh,
                account.shortfall_kwh,
                account.capacity,
                account.total,
                floor,
            ]
        )
    return rows.assign(**dict(zip(_FIGURES, figures.T, strict=True)))
