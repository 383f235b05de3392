"""`dr accept`."""

import argparse
import sys

from dr_assets.cli.output import FORMATS, printable, write_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    period = parser.add_mutually_exclusive_group(required=True)
    period.add_argument("--event", metavar="ID", help="an event in the events file")
    period.add_argument("--month", metavar="YYYY-MM", help="a month, for all its events")
    add = parser.add_argument
    add("--kw", type=float, required=True, help="the power that the market accepted")
    add("--price", type=float, help="its price per kWh (default: the contract's, else the event's reward)")
    add("--price-per-kw", type=float, help="its price of capacity (default: the contract's)")
    add("--group", help="the tariff group that it belongs to (default: the portfolio)")
    add("--zone", help="the zone that it belongs to, whose delivery alone then counts")
    add("--start", metavar="T", help="local, where it covers only a part of the event or month")
    add("--end", metavar="T", help="the end of that part")
    add("--replace", action="store_true", help="correct what was recorded before")
    add("--format", choices=FORMATS, default="table", help="csv and json print the row")


def run(args: argparse.Namespace) -> int:
    from dr_assets.api.acceptance import accept
    from dr_assets.project.folder import Folder
    from dr_assets.project.settings import load_settings
    from dr_assets.settlement.money import money_text

    names = ("month", "price", "price_per_kw", "group", "zone", "start", "end", "replace")
    rows = accept(args.project, args.event, args.kw, **{name: getattr(args, name) for name in names})
    rules = load_settings(Folder.at(args.project).settings_file).payments
    if args.format == "table":
        in_full = money_text(rows.at[0, "revenue_in_full"], rules.currency)
        owner = f"the group {args.group}" if args.group else "the portfolio"
        if args.zone:
            owner = f"{owner} in the zone {args.zone}" if args.group else f"the zone {args.zone}"
        besides = " for capacity, besides its events' pay" if args.month else ""
        lines = [
            f"Recorded {args.kw:,g} kW from {owner} for {args.event or args.month} in {rows.at[0, 'file']}",
            f"Delivered in full, it earns {in_full}{besides}. Contract: {rules.contract_title}.",
            "The next `dr run` takes it into account.",
        ]
        print("\n".join(map(printable, lines)))
    else:
        cells = rows.astype(object).where(rows.notna(), None).to_numpy().tolist()
        write_rows(list(rows.columns), cells, args.format, sys.stdout)
    contract = rules.market_contract
    if 0 < args.kw < contract.minimum_kw:
        print(f"Warning: the contract's smallest bid is {contract.minimum_kw:,g} kW.", file=sys.stderr)
    if contract.maximum_kw and args.kw > contract.maximum_kw:
        print(f"Warning: the contract's largest bid is {contract.maximum_kw:,g} kW.", file=sys.stderr)
    return 0
