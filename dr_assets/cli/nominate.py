"""`dr nominate`."""

import argparse
import datetime
import sys
from typing import Any

from dr_assets.cli.bid import price
from dr_assets.cli.output import FORMATS, printable, write_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--month", metavar="YYYY-MM", help="default: the month after that of the last reading")
    add("--price-per-kw", type=float, help="the market's price for the month (default: the contract's)")
    add(
        "--price", type=price, help="the homes' tariff in an event, or `usual` (default: as in recent events)"
    )
    add("--reward", type=float, help="its price per kWh in an event (default: the contract's, else [bids])")
    add("--offer", type=float, help="customers' reward per kWh (default: the reward, else [bids])")
    add(
        "--confidence",
        type=float,
        help="the chance that every event delivers the firm capacity (default: 0.9)",
    )
    add(
        "--event-days",
        type=int,
        metavar="N",
        help="days with events (default: as the weather has brought them)",
    )
    add("--temperature-c", type=float, metavar="T", help="every event day's mean, as a what-if")
    add("--group", action="append", default=[], help="only this tariff group; may be repeated")
    add("--zone", help="only the customers of this part of the network")
    add("--format", choices=FORMATS, default="table", help="csv and json print one row")


def run(args: argparse.Namespace) -> int:
    from dr_assets.api.nominations import nominate
    from dr_assets.pipeline.memory import keep_freed_memory

    keep_freed_memory()
    names = ("price_per_kw", "price", "reward", "offer", "confidence", "event_days", "temperature_c", "zone")
    rows = nominate(
        args.project, args.month, groups=args.group, **{name: getattr(args, name) for name in names}
    )
    if args.format == "table":
        print("\n".join(map(printable, _described(rows.iloc[0]))))
    else:
        cells = rows.astype(object).where(rows.notna(), None).to_numpy().tolist()
        write_rows(list(rows.columns), cells, args.format, sys.stdout)
    return 0


def _described(row: Any) -> list[str]:
    month = datetime.date.fromisoformat(f"{row.month}-01")
    return [
        f"Recommended nomination: {row.nominated_kw:,.1f} kW for {month:%B %Y} (from {row.labels} outcomes)",
        f"  Firm capacity       {row.firm_kw:,.1f} kW in every event at {100 * row.confidence:g}% confidence",
        f"  Expected reduction  {row.expected_kw:,.1f} kW in the mean event",
        f"  Chance of shortfall {row.shortfall_chance:.0%} in some event, if any is called",
        f"  Expected revenue    {row.expected_revenue:,.2f}",
        f"  Expected cost       {row.expected_cost:,.2f} paid to customers",
        f"  Expected margin     {row.expected_margin:,.2f}, with a chance of loss of {row.loss_chance:.0%}",
        "",
        "Assumed:",
        *(f"  {sentence}" for sentence in row.assumptions.splitlines()),
        *(f"Warning: {sentence}" for sentence in row.warnings.splitlines()),
    ]
