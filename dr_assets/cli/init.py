"""`dr init`: its arguments. The work is in `new_project`, which is slow to import."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the project folder; made if it is missing")
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="readings, customers, weather, prices, events, calls, declarations or commitments; "
        "a folder means its files",
    )
    project = parser.add_argument_group("the project")
    project.add_argument("--timezone", metavar="ZONE", help="where the customers live, such as Europe/London")
    project.add_argument(
        "--holidays", metavar="CODE", help="the country of the public holidays, such as GB-ENG"
    )
    control = project.add_mutually_exclusive_group()
    control.add_argument("--control-group", metavar="GROUP", help="the tariff group that gets no signals")
    control.add_argument(
        "--no-control-group", action="store_true", help="bid the groups that no event has called yet"
    )

    every = parser.add_argument_group(
        "every file (by default worked out from the file, or assumed and stated)"
    )
    every.add_argument("--source-timezone", metavar="ZONE", help="the clock of stamps without an offset")
    every.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 01/02/2024")
    every.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark")
    every.add_argument("--encoding", help="the encoding of files that are not Unicode, such as cp1252")
    every.add_argument(
        "--temperature-unit", choices=("C", "F", "K"), type=str.upper, help="the weather's unit"
    )

    readings = parser.add_argument_group("readings")
    readings.add_argument("--unit", help="Wh, kWh or MWh; or mean power in W, kW or MW")
    readings.add_argument("--stamp", choices=("start", "end"), help="which end of its interval a stamp marks")
    readings.add_argument("--minutes", type=int, help="the length of every interval; 1440 for daily readings")
    readings.add_argument(
        "--cumulative",
        action=argparse.BooleanOptionalAction,
        help="the values are a register's running total",
    )
    readings.add_argument("--layout", choices=("long", "day_rows", "meter_columns"), help="the table's shape")
    readings.add_argument("--separator", metavar="MARK", help=r"the character between fields; \t for a tab")
    readings.add_argument("--sheet", help="the sheet of a workbook")
    readings.add_argument("--meter-id", metavar="ID", help="the meter of files that name none")

    prices = parser.add_argument_group("a market's prices")
    prices.add_argument("--area", help="the bidding zone, region or node to read")
    prices.add_argument(
        "--paid-by", action="append", metavar="GROUP", help="a tariff group that pays them; may be repeated"
    )

    named = parser.add_argument_group("one file or column (each may be repeated)")
    for flag, metavar, text in (
        ("--column", "ROLE=NAME", "a file's name for meter_id, time, value, temperature_c or another column"),
        ("--channel", "NAME=ROLE", "whether a column or a label is import or export, or one to ignore"),
        ("--meaning", "TEXT=MEANING", "what a header or a word means, as in Region=ignore or Reward=GBP/MWh"),
        ("--kind", "FILE=KIND", "what a file holds, such as readings or weather"),
    ):
        named.add_argument(flag, action="append", default=[], metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    from dr_assets.cli.new_project import create

    create(args)
    return 0
