"""`dr offer`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from dr_assets.cli.bid import price
from dr_assets.cli.output import FORMATS, printable, to_json, write_rows

_PASSED_ON = (
    "prices",
    "hours",
    "tariff",
    "offer",
    "penalty",
    "confidence",
    "zone",
    "direction",
    "temperature_c",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--day", help="a local date, such as 2025-01-15 (default: that of the standing bid)")
    add(
        "--prices",
        type=price_list,
        nargs="+",
        action="extend",
        metavar="P",
        help="the market's prices per kWh (default: ten, up to twice the reward of [bids])",
    )
    add("--hours", type=float, help="the length of the best window (default: that of [bids])")
    add("--direction", choices=("decrease", "increase"), help="what load is asked to do (default: decrease)")
    add("--tariff", type=price, help="the homes' tariff per kWh, or `usual` (default: as in recent events)")
    add("--offer", type=float, help="customers' reward per kWh (default: the event's, else each price)")
    add("--penalty", type=float, help="charged per kWh short (default: [bids], else twice each price)")
    add("--confidence", type=float, help="the chance of delivering the firm capacity (default: 0.9)")
    add("--temperature-c", type=float, metavar="T", help="the day's mean temperature, as a what-if")
    add("--group", action="append", default=[], help="only this tariff group; may be repeated")
    add("--zone", help="only the customers of this part of the network")
    add(
        "--chart",
        nargs="?",
        const="",
        metavar="FILE",
        help="draw the offer in a .png, .svg or .pdf file (default: offer.png in the project)",
    )
    add("--format", choices=FORMATS, default="table", help="json and csv give every column of every row")


def price_list(text: str) -> list[float]:
    return [float(each) for each in text.split(",") if each]


def run(args: argparse.Namespace) -> int:
    from dr_assets.api import offer
    from dr_assets.pipeline.memory import keep_freed_memory

    keep_freed_memory()
    options = {name: getattr(args, name) for name in _PASSED_ON}
    options["prices"] = args.prices and [each for listed in args.prices for each in listed]
    chart = Path(args.project, "offer.png") if args.chart == "" else args.chart
    rows = offer(args.project, args.day, groups=args.group, chart=chart, **options)
    about = rows.attrs
    rows.attrs = {}
    notes = [
        *_best_window(about),
        "",
        "Assumed for the best window:",
        *(f"  {sentence}" for sentence in about["assumptions"]),
        *(f"Warning: {warning}" for warning in about["warnings"]),
        *[f"Chart: {chart}"] * bool(chart),
    ]
    if args.format == "json":
        print(to_json({**about, "offers": rows.to_dict("records")}, indent=2))
    elif args.format == "csv":
        write_rows(list(rows.columns), rows.astype(object).to_numpy().tolist(), "csv", sys.stdout)
        for line in notes:
            print(printable(line), file=sys.stderr)
    else:
        for line in notes:
            print(printable(line))
        _print_table(rows)
        if not chart:
            print("\n--chart draws this, and --format csv adds each point's firm capacity and margin.")
    return 0


def _best_window(about: dict[str, Any]) -> list[str]:
    best = about["best_window"]
    return [
        f"Best window: {best['start']:%A %d %B %Y, %H:%M} to {best['end']:%H:%M %Z}, at "
        f"{best['price_per_kwh']:g} a kWh (from {about['labels']} outcomes)",
        f"  Recommended bid     {best['bid_kw']:,.1f} kW",
        f"  Firm capacity       {best['firm_kw']:,.1f} kW at {100 * about['confidence']:g}% confidence",
        f"  Expected delivery   {best['expected_kw']:,.1f} kW",
        f"  Expected margin     {best['expected_margin']:,.2f}: {best['expected_revenue']:,.2f} of "
        f"revenue less {best['expected_cost']:,.2f} to customers",
    ]


def _print_table(rows: Any) -> None:
    print("\nkW to offer at each price per kWh, for an interval that is called alone:")
    lines = []
    for start, own in rows.groupby("start"):
        pays_from = own.loc[own["expected_margin"] > 0, "price_per_kwh"].head(1).tolist() or [None]
        best = "best window" if own["in_best_window"].all() else None
        lines.append([f"{start:%H:%M}", *own["offer_kw"].round(1).tolist(), *pays_from, best])
    prices = [f"{each:g}" for each in rows["price_per_kwh"].unique()]
    write_rows(["start", *prices, "pays from", ""], lines, "table", sys.stdout)
