"""Where the programme loses money, or may not be paid what its books show."""

from typing import Any

import pandas as pd

from dr_assets.meters.ids import named
from dr_assets.plurals import counted
from dr_assets.programme import sectors
from dr_assets.report.blocks import Source, Text
from dr_assets.report.formats import amount, month_name
from dr_assets.report.sections import accounts
from dr_assets.settlement.money import months_of, round_money

_RECENT_MONTHS = 3
"""Older losses are in the accounts, and say little about today's terms."""
_MARKETS = {"aemo": "AEMO's", "pjm": "PJM's", "korea": "Korea's"}
_MEND = "Lower the customers' share or offer, or call only the best responders with `dr bid --target-kw`."


def warnings(source: Source) -> list[Text]:
    months = source.read("monthly_accounts").sort_values("month")
    recent = months.tail(_RECENT_MONTHS)
    return [
        *_not_admitted(source),
        *_losing_months(source, recent),
        *_losing_groups(source, recent),
        *_losing_bids(source),
        *(accounts.caveats(source, months) if len(months) else []),
    ]


def _is_loss(source: Source, margins: pd.Series) -> pd.Series:
    return pd.Series(round_money(margins, source.settings.payments.currency) < 0, margins.index)


def _losing_months(source: Source, months: pd.DataFrame) -> list[Text]:
    losses = [
        f"{source.money(-row.margin)} in {month_name(row.month)}"
        for row in months[_is_loss(source, months["margin"])].itertuples()
    ]
    said = f"The programme lost {named(losses)}. `dr report --month` shows in which events."
    return [Text(said, True, "month_loses_money")] if losses else []


def _losing_groups(source: Source, months: pd.DataFrame) -> list[Text]:
    market = source.read("market_revenue")
    # A month's capacity payment belongs to no group, so without it every group would seem to lose.
    with_capacity = market.loc[market["event_id"].isna() & (market["revenue"] > 0), "month"]
    paid = source.read("event_payments").dropna(subset="revenue")
    month = months_of(paid["start"], source.settings.timezone)
    paid = paid[month.isin(months["month"]) & ~month.isin(with_capacity)]
    sums = paid.groupby("tariff_group")[["revenue", "paid_to_customers", "noise_amount"]].sum()
    margins = (sums["revenue"] - sums["paid_to_customers"]).sort_values()
    said = []
    for group, margin in margins[_is_loss(source, margins)].items():
        own = paid[paid["tariff_group"] == group]
        sentence = (
            f"The group {group} lost {source.money(-margin)} in {counted(len(own), 'event')} "
            f"{source.period(own['start'])}. It earned {source.money(sums.at[group, 'revenue'])}, and its "
            f"customers are due {source.money(sums.at[group, 'paid_to_customers'])}."
        )
        if (noise := sums.at[group, "noise_amount"]) > -margin:
            sentence += f" Of that, {source.money(noise)} arises from flooring each payment at zero."
        said.append(sentence)
    return [Text("\n".join([*said, _MEND]), True, "group_loses_money")] if said else []


def _losing_bids(source: Source) -> list[Text]:
    """The books hide such a loss wherever they assume that every kWh was paid for."""
    bids = source.read("bid_backtest", where=[("policy", "==", "optimal")]).dropna(subset="margin")
    margins = bids.groupby("tariff_group")["margin"].sum().sort_values()
    losses = [
        f"{source.money(-margin)} in the group {group}"
        for group, margin in margins[_is_loss(source, margins)].items()
    ]
    if not losses:
        return []
    said = (
        f"Had the market accepted the recommended bids for the events {source.period(bids['start'])}, they "
        f"would have lost {named(losses)}. The market pays for the bid at most, while customers are paid for "
        "all that they deliver. Check a group's margin with `dr bid --group` before you bid it."
    )
    return [Text(said, True, "past_bids_lose_money")]


def _not_admitted(source: Source) -> list[Text]:
    """A market judges each site alone, and a group's homes by their sum."""
    tested = source.read("eligibility")
    tested = tested[~tested["sector"].isin(sectors.AGGREGATED) | tested["meter_id"].isna()]
    best_first = tested.sort_values(["eligible", "rrmse_pct"], ascending=[False, True])
    best = best_first.drop_duplicates(["tariff_group", "sector", "meter_id"])
    failed = best[~best["eligible"].astype(bool)]
    if failed.empty:
        return []
    expected = source.read("customer_response")
    homes = failed[failed["meter_id"].isna()]
    sites = failed[failed["meter_id"].notna()]
    said = [_homes_failure(row) for row in homes.itertuples()]
    if len(sites):
        expected_kw = expected.set_index("meter_id")["mean_kw"]
        largest_first = expected_kw.reindex(sites["meter_id"]).sort_values(ascending=False).index
        said.append(
            f"The market's admission test is failed by {len(sites):,} of "
            f"{counted(best['meter_id'].notna().sum(), 'site')}: {named(largest_first)}."
        )
    in_failed_group = expected["tariff_group"].isin(homes["tariff_group"]) & expected["sector"].isin(
        sectors.AGGREGATED
    )
    at_risk_kw = expected.loc[in_failed_group | expected["meter_id"].isin(sites["meter_id"]), "mean_kw"].sum()
    if 0 < at_risk_kw <= (total_kw := expected["mean_kw"].sum()):
        share = at_risk_kw / total_kw
        said.append(
            f"The customers that fail give {share:.0%} of the reduction expected in the bid's window."
        )
    market = _MARKETS[source.settings.baselines.eligibility.market]
    said.append(
        "A market may refuse to pay for them, so bid without them. The table `eligibility` has each result. "
        f"The test is modelled on {market}; set your own market's under `[baselines.eligibility]`."
    )
    return [Text("\n".join(said), True, "not_admitted")]


def _homes_failure(row: Any) -> str:
    """Of a group's row of `eligibility`."""
    if " is over " not in row.reason:
        return f"The homes of {row.tariff_group} cannot be tested for admission: they have {row.reason}."
    return (
        f"The homes of {row.tariff_group} fail the market's admission test, because {row.reason}: the most "
        f"accurate rule has an error of {amount(row.rrmse_pct)}% and a bias of {amount(row.bias_pct)}%."
    )
