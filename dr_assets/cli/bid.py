"""`dr bid`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from dr_assets.cli.output import FORMATS, printable, to_json, write_rows
from dr_assets.errors import UserError

if TYPE_CHECKING:
    from dr_assets.bids.decision import Bid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--start",
        metavar="T",
        help="local, such as 2025-01-15T17:00 (default: the window of [bids] in dr.toml)",
    )
    add("--end", metavar="T", help="at most 24 hours later")
    add("--event", metavar="ID", help="an event in the events file, or the id for a new one's call list")
    add("--direction", choices=("decrease", "increase"), help="what load is asked to do (default: decrease)")
    add("--price", type=price, help="the homes' tariff per kWh, or `usual` (default: as in recent events)")
    add("--reward", type=float, help="the market's price per kWh (default: the event's, else [bids])")
    add("--offer", type=float, help="customers' reward per kWh (default: the event's, else the reward)")
    add("--penalty", type=float, help="charged per kWh short (default: [bids], else twice the reward)")
    add("--confidence", type=float, help="the chance of delivering the firm capacity (default: 0.9)")
    add("--target-kw", type=float, help="find the cheapest customers who meet this at that confidence")
    add(
        "--call-list",
        metavar="FILE",
        help="where to write them (default: call-list-START.csv in the project)",
    )
    add("--group", action="append", default=[], help="only this tariff group; may be repeated")
    add("--zone", help="only the customers of this part of the network")
    add(
        "--temperature-c",
        type=float,
        metavar="T",
        help="the day's mean, as a what-if (default: the forecast, else that time of year's weather)",
    )
    add("--format", choices=FORMATS, default="table", help="csv prints the call list, or else the breakdown")


def price(text: str) -> float | str:
    return text if text == "usual" else float(text)


def run(args: argparse.Namespace) -> int:
    from dr_assets.api import bid
    from dr_assets.pipeline.memory import keep_freed_memory

    keep_freed_memory()
    names = ("price", "reward", "offer", "penalty", "confidence", "target_kw", "direction", "event", "zone")
    stated = {name: getattr(args, name) for name in (*names, "temperature_c")}
    found = bid(args.project, args.start, args.end, groups=args.group, **stated)
    if args.call_list and args.target_kw is None:
        found.warnings.append("--call-list has no effect without --target-kw.")
        found.warning_names.append("call_list_has_no_effect")
    target = _save_call_list(found, args)
    warnings = [f"Warning: {warning}" for warning in found.warnings]
    if args.format == "json":
        fields = {
            name: v.to_dict("records") if hasattr(v, "to_dict") else v for name, v in vars(found).items()
        }
        print(to_json(fields, indent=2))
    elif args.format == "csv":
        _write(found.breakdown if found.call_list is None else found.call_list, "csv", sys.stdout)
        for line in [*target, *_assumed(found), *warnings]:
            print(printable(line), file=sys.stderr)
    else:
        # A call list answers the question that was asked, so it comes first.
        opening = [*headline(found), *target]
        if found.call_list is not None:
            opening = [*target, "", "For comparison, with everyone called:", *headline(found)]
        for line in [*opening, "", *_assumed(found), *warnings, ""]:
            print(printable(line))
        _write(found.breakdown.round(1), "table", sys.stdout)
        print()
        _write(
            found.intervals.assign(ts=found.intervals["ts"].dt.strftime("%H:%M")).round(1),
            "table",
            sys.stdout,
        )
    return 0


def headline(bid: Any) -> list[str]:
    """Of a `Bid`, or of a row of `next_bid` on the local clock."""
    from dr_assets.bids.assumptions import ASSUMED_REWARD

    reward = "an ASSUMED reward" if ASSUMED_REWARD in str(getattr(bid, "assumptions", "")) else "a reward"
    change = "increase " if getattr(bid, "direction", None) == "increase" else "reduction"
    return [
        f"Recommended bid: {bid.bid_kw:,.1f} kW for {bid.start:%A %d %B %Y, %H:%M} to {bid.end:%H:%M %Z} "
        f"(from {bid.labels} outcomes)",
        f"  Firm capacity       {bid.firm_kw:,.1f} kW at {100 * bid.confidence:g}% confidence",
        f"  Expected {change}  {bid.expected_kw:,.1f} kW "
        f"(90% interval {bid.q05_kw:,.1f} to {bid.q95_kw:,.1f})",
        f"  Chance of shortfall {bid.shortfall_chance:.0%}",
        f"  Expected revenue    {bid.expected_revenue:,.2f} at {reward} of {bid.reward_per_kwh:g} "
        f"and a penalty of {bid.penalty_per_kwh:g} a kWh",
        *_cost_and_margin(bid.offer_per_kwh, bid.expected_cost, bid.expected_margin, bid.loss_chance),
    ]


def _cost_and_margin(offer: float, cost: Any, margin: Any, loss_chance: Any) -> list[str]:
    return [
        f"  Expected cost       {cost:,.2f} paid to customers, at an offer of {offer:g} a kWh",
        f"  Expected margin     {margin:,.2f}, with a chance of loss of {loss_chance:.0%}",
    ]


def _assumed(bid: "Bid") -> list[str]:
    return ["Assumed:", *(f"  {sentence}" for sentence in bid.assumptions)]


def _write(rows: Any, form: str, out: TextIO) -> None:
    write_rows(
        list(rows.columns), rows.astype(object).where(rows.notna(), None).to_numpy().tolist(), form, out
    )


def _save_call_list(bid: "Bid", args: argparse.Namespace) -> list[str]:
    if bid.target_kw is None:
        return []
    usual = Path(args.project, f"call-list-{bid.start:%Y%m%dT%H%M}.csv")
    wanted = f"{bid.target_kw:,g} kW at {100 * bid.confidence:g}% confidence"
    # The list of an event that has taken place is the record of who was called.
    on_record = usual.exists() and {"window_in_past", "event_has_call_list"} <= set(bid.warning_names)
    if on_record and bid.call_list is not None and not args.call_list:
        raise UserError(
            f"{usual} may be the list that this past event called. Name another file with --call-list."
        )
    if bid.call_list is None:
        if "event_has_call_list" not in bid.warning_names:
            usual.unlink(missing_ok=True)  # an earlier list for this window must not pass for the answer
        return [f"The portfolio falls short of {wanted} by {bid.target_shortfall_kw:,.1f} kW."]
    path = Path(args.call_list or usual)
    try:
        # The mark tells a spreadsheet that the file is UTF-8.
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            _write(bid.call_list, "csv", file)
    except OSError as error:
        raise UserError(
            f"{path} cannot be written ({error.strerror}). Name another file with --call-list."
        ) from None
    customers = "1 customer" if len(bid.call_list) == 1 else f"{len(bid.call_list):,} customers"
    return [
        f"For {wanted}, call {customers}: {path}",
        f"  Window              {bid.start:%A %d %B %Y, %H:%M} to {bid.end:%H:%M %Z}",
        f"  Firm capacity       {bid.call_list_firm_kw:,.1f} kW",
        f"  Expected delivery   {bid.call_list_expected_kw:,.1f} kW",
        f"  Expected revenue    {bid.call_list_revenue:,.2f} for a commitment of {bid.target_kw:,g} kW",
        *_cost_and_margin(
            bid.offer_per_kwh, bid.call_list_cost, bid.call_list_margin, bid.call_list_loss_chance
        ),
    ]
