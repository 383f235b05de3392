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
    add("--start", required=True, metavar="T", help="such as 2025-01-15T17:00; local unless it has an offset")
    add("--end", required=True, metavar="T")
    add("--price", type=float, help="the homes' tariff per kWh in the window (default: as in recent events)")
    add("--reward", type=float, help="paid per kWh delivered, up to the bid (default: [bids] in dr.toml)")
    add("--penalty", type=float, help="charged per kWh short (default: [bids], else twice the reward)")
    add("--confidence", type=float, help="the chance of delivering the firm capacity (default: 0.9)")
    add("--target-kw", type=float, help="find the cheapest customers who meet this at that confidence")
    add(
        "--call-list",
        metavar="FILE",
        help="where to write them (default: call-list-START.csv in the project)",
    )
    add("--group", action="append", default=[], help="only this tariff group; may be repeated")
    add("--format", choices=FORMATS, default="table", help="csv prints the call list, or else the breakdown")


def run(args: argparse.Namespace) -> int:
    from dr_assets.api import bid

    options = {
        name: getattr(args, name) for name in ("price", "reward", "penalty", "confidence", "target_kw")
    }
    found = bid(args.project, args.start, args.end, groups=args.group, **options)
    target = _save_call_list(found, args)
    if args.format == "json":
        fields = {
            name: v.to_dict("records") if hasattr(v, "to_dict") else v for name, v in vars(found).items()
        }
        print(to_json(fields, indent=2))
    elif args.format == "csv":
        _write(found.breakdown if found.call_list is None else found.call_list, "csv", sys.stdout)
        for line in [*target, *(f"Warning: {warning}" for warning in found.warnings)]:
            print(printable(line), file=sys.stderr)
    else:
        print("\n".join(headline(found)), end="\n\n")
        _write(found.breakdown.round(1), "table", sys.stdout)
        print()
        _write(
            found.intervals.assign(ts=found.intervals["ts"].dt.strftime("%H:%M")).round(1),
            "table",
            sys.stdout,
        )
        for line in ["", *target, *(f"Warning: {warning}" for warning in found.warnings)]:
            print(printable(line))
    return 0


def headline(bid: Any) -> list[str]:
    """Of a `Bid`, or of a row of `next_bid` on the local clock."""
    return [
        f"{bid.start:%A %d %B %Y, %H:%M} to {bid.end:%H:%M %Z} (from {bid.labels} outcomes)",
        f"  Expected reduction  {bid.expected_kw:,.1f} kW (90% interval "
        f"{bid.q05_kw:,.1f} to {bid.q95_kw:,.1f})",
        f"  Firm capacity       {bid.firm_kw:,.1f} kW at {100 * bid.confidence:g}% confidence",
        f"  Recommended bid     {bid.bid_kw:,.1f} kW, "
        f"with a {bid.shortfall_chance:.0%} chance of falling short",
        f"  Expected revenue    {bid.expected_revenue:,.2f} at a reward of {bid.reward_per_kwh:g} "
        f"and a penalty of {bid.penalty_per_kwh:g} a kWh",
    ]


def _write(rows: Any, form: str, out: TextIO) -> None:
    write_rows(
        list(rows.columns), rows.astype(object).where(rows.notna(), None).to_numpy().tolist(), form, out
    )


def _save_call_list(bid: "Bid", args: argparse.Namespace) -> list[str]:
    if bid.target_kw is None:
        return []
    usual = Path(args.project, f"call-list-{bid.start:%Y%m%dT%H%M}.csv")
    wanted = f"{bid.target_kw:,g} kW at {100 * bid.confidence:g}% confidence"
    if bid.call_list is None:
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
    cost = bid.call_list["expected_cost"].sum()
    return [f"For {wanted}, call {len(bid.call_list):,} customers at an expected cost of {cost:,.2f}: {path}"]
