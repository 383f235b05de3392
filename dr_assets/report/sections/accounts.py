"""Revenue, cost and margin: month by month in the report, and one month in detail on a page of its own."""

import pandas as pd

from dr_assets.plurals import counted
from dr_assets.report.blocks import Block, Figures, Grid, Section, Source, Text
from dr_assets.report.formats import amount, month_name
from dr_assets.settlement.money import months_of, round_money
from dr_assets.settlement.payments import assumed_reward

ASSUMED = "*"
"""Marks revenue for which no commitment is recorded."""
ASSUMED_MEANS = f"{ASSUMED} No commitment is recorded, so every kWh is assumed to earn the reward."
_MONTHS_LISTED = 12
_MONEY = ["revenue", "paid_to_customers"]
_CAPACITY = "The month's capacity"


def sections(source: Source) -> list[Section]:
    months = source.read("monthly_accounts").sort_values("month", ascending=False)
    if months.empty:
        return []
    shown = months.head(_MONTHS_LISTED)
    marks = (shown["commitment"] != "recorded").map({True: ASSUMED, False: ""})
    grid = {
        "Month": shown["month"],
        "Events": shown["events"],
        source.in_currency("Revenue"): shown["revenue"].map(source.exact) + marks,
        source.in_currency("To customers"): shown["paid_to_customers"].map(source.exact),
        source.in_currency("Margin"): shown["margin"].map(source.exact) + marks,
        "Billing": shown["closed"].map({True: "closed", False: "open"}),
    }
    caption = "`dr report --month` explains a month. " + ASSUMED_MEANS * bool(marks.any())
    first = month_name(months["month"].min())
    last = month_name(months["month"].max())
    period = f"for {first}" if first == last else f"from {first} to {last}"
    title = "Month by month" if len(shown) == len(months) else f"The latest {len(shown)} months"
    blocks: list[Block] = [
        Text(f"These are the totals {period}. The contract is {source.settings.payments.contract_title}."),
        _headline(source, months),
        Grid(title, pd.DataFrame(grid), caption, source.labels),
    ]
    return [Section("Accounts", blocks)]


def so_far(source: Source) -> list[Section]:
    """The month in which the readings end or, if it has no accounts yet, the last one that has."""
    months = source.read("monthly_accounts").sort_values("month")
    read_until = source.read("coverage")["end"].max()
    if months.empty or pd.isna(read_until):
        return []
    last_day = (read_until - pd.Timedelta(1, "us")).tz_convert(source.settings.timezone)
    current = f"{last_day:%Y-%m}"
    latest = months[months["month"] <= current].tail(1)
    blocks: list[Block] = []
    if current not in set(latest["month"]):
        blocks.append(Text(f"Nothing is settled or committed in {month_name(current)} so far."))
    for _, total in latest.iterrows():
        events = counted(total["events"], "settled event")
        name = month_name(total["month"])
        if total["month"] == current:
            said = f"{name} has {events}, with readings up to {last_day.day} {last_day:%B}."
        else:
            said = f"The last month with accounts is {name}, which had {events}."
        if total["lost_revenue"] > 0:
            said += f" Shortfalls cost it {source.money(total['lost_revenue'])}."
        if total["uncommitted_events"]:
            uncommitted = counted(total["uncommitted_events"], "event")
            said += f" The revenue of {uncommitted} is assumed, because no commitment is recorded."
        blocks += [Text(said), _headline(source, latest), _billing(source, total["month"], total)]
    return [Section("The month so far", blocks)]


def month_sections(source: Source, month: str) -> list[Section]:
    in_month = [("month", "==", month)]
    accounts = source.read("monthly_accounts", where=in_month)
    market = source.read("market_revenue", where=in_month).sort_values(["start", "event_id"])
    groups = source.read("event_payments")
    # An event whose groups start in different months has a row of revenue in each.
    groups = groups[months_of(groups["start"], source.settings.timezone) == month]
    groups = groups.assign(is_assumed=(groups["commitment"] != "recorded") & groups["revenue"].notna())
    capacity = market[market["event_id"].isna()].assign(
        name=_CAPACITY, paid_to_customers=0.0, is_assumed=False
    )
    total = accounts.iloc[0]

    def table(heading: str, rows: pd.DataFrame, caption: str) -> Grid:
        return _money_table(source, heading, rows, total, caption)

    def summed(names: pd.Series) -> pd.DataFrame:
        alike = groups.groupby(names.rename("name"))
        return alike[_MONEY].sum(min_count=1).join(alike["is_assumed"].any()).reset_index()

    contract = f"Contract {source.settings.payments.contract_name}"
    by_contract = summed(groups["is_assumed"].map({True: "No commitment", False: contract}))
    by_event = table(
        "Event",
        pd.concat([_event_rows(source, market, groups), capacity]),
        "Power is the mean over the event. Customers are paid one by one, whatever the market pays.",
    )
    by_group = table(
        "Tariff group",
        pd.concat([summed(groups["tariff_group"]), capacity[["name", *_MONEY, "is_assumed"]]]),
        "Groups that have one commitment share its revenue by the energy that they delivered.",
    )
    capacity = capacity[[*_MONEY, "is_assumed"]].assign(name=f"{contract}, the month's capacity")
    title = f"The contract is {source.settings.payments.contract_title}."
    opening: list[Block] = [
        _headline(source, accounts),
        *caveats(source, accounts),
        _billing(source, month, total),
    ]
    failed = [Text(check.sentence, True, check.name) for check in source.failed_checks]
    return [
        Section("The month", [*opening, *failed]),
        Section("By event", [by_event]),
        Section("By group", [by_group]),
        *_by_zone(source, month, total),
        Section("By contract", [table("Paid under", pd.concat([by_contract, capacity]), title)]),
        Section("Shortfalls", _shortfalls(source, market)),
    ]


def _by_zone(source: Source, month: str, total: pd.Series) -> list[Section]:
    rows = source.read("zone_accounts", where=[("month", "==", month)])
    if rows.empty:
        return []
    rows = rows.sort_values(["zone", "event_id"])
    without_zone = rows["event_id"].isna().map({True: f"{_CAPACITY}, without a zone", False: "No zone"})
    rows = rows.assign(
        name=rows["zone"].fillna(without_zone),
        is_assumed=(rows["commitment"] != "recorded") & rows["revenue"].notna(),
    )
    alike = rows.groupby("name", sort=False)
    sums = alike[_MONEY].sum(min_count=1).join(alike["is_assumed"].any()).reset_index()
    caption = (
        "A zone's revenue includes its own capacity payment. Zones that have one commitment share its "
        "revenue by the energy that they delivered."
    )
    return [Section("By zone", [_money_table(source, "Zone", sums, total, caption)])]


def _headline(source: Source, months: pd.DataFrame) -> Figures:
    total = months[[*_MONEY, "margin"]].sum()
    assumed = ", in part assumed" if (months["commitment"] != "recorded").any() else ""
    assumed = ", assumed" if (months["commitment"] == "none").all() else assumed
    items = [
        (source.money(total["revenue"]), f"revenue from the market{assumed}"),
        (source.money(total["paid_to_customers"]), "due to customers"),
        (source.money(total["margin"]), f"margin{assumed}{': a loss' * bool(total['margin'] < 0)}"),
    ]
    return Figures(items, source.labels)


def caveats(source: Source, months: pd.DataFrame) -> list[Text]:
    """What these rows of `monthly_accounts` assume or leave out."""
    total = months[["events", "uncommitted_events", "pending_events", "assumed_revenue"]].sum()
    said = []
    events = source.read("events")
    shown = events[months_of(events["start"], source.settings.timezone).isin(months["month"])]
    if assumed := assumed_reward(shown, source.settings.bids):
        said.append(Text(assumed, True, "assumed_reward"))
    if total["uncommitted_events"]:
        sentence = (
            f"No commitment is recorded for {total['uncommitted_events']:,.0f} of {total['events']:,.0f} "
            f"settled events. Their revenue of {source.money(total['assumed_revenue'])} assumes that every "
            "kWh earns the reward, without a cap or a penalty, so the true margin may be far lower. Record "
            "what the market accepted with `dr accept`."
        )
        said.append(Text(sentence, True, "no_commitment"))
    if count := int(total["pending_events"]):
        events = "1 event with a commitment is" if count == 1 else f"{count:,} events with a commitment are"
        sentence = f"{events} not settled yet, and so left out. Run again once the readings have arrived."
        said.append(Text(sentence, True, "events_pending"))
    return said


def _billing(source: Source, month: str, total: pd.Series) -> Text:
    if not total["closed"]:
        return Text(f"The month is open. `dr close --month {month}` bills it.")
    balances = source.read("balances", columns=["billed", "owed"], where=[("month", "==", month)]).sum()
    said = f"The month is closed, and {source.money(balances['billed'])} has been billed for it."
    if round_money(balances["owed"], source.settings.payments.currency):
        return Text(f"{said} Later changes leave {source.money(balances['owed'])} owed.", True)
    return Text(said)


def _event_rows(source: Source, market: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    events = market[market["event_id"].notna()]
    return events.assign(
        name=events["event_id"],
        day=source.local(events["start"]).dt.strftime("%d %b, %H:%M"),
        paid_to_customers=events["event_id"].map(groups.groupby("event_id")["paid_to_customers"].sum()),
        is_assumed=(events["commitment"] != "recorded") & events["revenue"].notna(),
    )


def _money_table(source: Source, heading: str, rows: pd.DataFrame, total: pd.Series, caption: str) -> Grid:
    """`rows` with their margins, and the month's total, to which they add up exactly."""
    currency = source.settings.payments.currency
    rows = rows.assign(**{name: round_money(rows[name], currency) for name in _MONEY})
    closing = [{"name": "Total", "is_assumed": total["commitment"] != "recorded", **total[_MONEY]}]
    rounding = {name: float(round_money(total[name] - rows[name].sum(), currency)) for name in _MONEY}
    if any(rounding.values()):
        closing.insert(0, {"name": "Rounding", "is_assumed": False, **rounding})
        caption += " The totals are rounded as they are billed: once a month, for each customer."
    rows = pd.concat([rows, pd.DataFrame(closing)], ignore_index=True)
    marks = rows["is_assumed"].map({True: ASSUMED, False: ""})
    grid = {heading: rows["name"]}
    if "day" in rows:
        grid["Start"] = rows["day"].fillna("")
        for name, column in (("Committed, kW", "committed_kw"), ("Delivered, kW", "delivered_kw")):
            grid[name] = rows[column].map(amount).where(rows["start"].notna(), "")
    grid[source.in_currency("Revenue")] = rows["revenue"].map(source.exact) + marks
    grid[source.in_currency("To customers")] = rows["paid_to_customers"].map(source.exact)
    grid[source.in_currency("Margin")] = (rows["revenue"] - rows["paid_to_customers"]).map(
        source.exact
    ) + marks
    title = f"Revenue, cost and margin in {month_name(total['month'])}"
    return Grid(title, pd.DataFrame(grid), f"{caption} {ASSUMED_MEANS * bool(marks.any())}", source.labels)


def _shortfalls(source: Source, market: pd.DataFrame) -> list[Block]:
    short = market[round_money(market["lost_revenue"], source.settings.payments.currency) > 0]
    if short.empty:
        judged = market["committed_kw"].notna() & market["revenue"].notna()
        return [Text("No shortfall lost anything." if judged.any() else "No commitment has been judged.")]
    grid = {
        "Event": short["event_id"].fillna(_CAPACITY),
        "Committed, kW": short["committed_kw"].map(amount),
        "Delivered, kW": short["delivered_kw"].map(amount),
        source.in_currency("Pay forgone"): (short["lost_revenue"] - short["penalty_amount"].fillna(0)).map(
            source.exact
        ),
        source.in_currency("Penalty"): short["penalty_amount"].map(source.exact),
        source.in_currency("Lost"): short["lost_revenue"].map(source.exact),
    }
    caption = "The loss is what the market would have paid more, had the whole commitment been delivered."
    for row in short[short["event_id"].isna()].itertuples():
        caption += f" The month's performance factor was {row.performance:.1%}."
    return [Grid("What each shortfall lost", pd.DataFrame(grid), caption, source.labels)]
