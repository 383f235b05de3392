"""`dr sql`."""

import argparse
import sys
from itertools import chain

from dr_assets.cli.output import FORMATS, write_rows
from dr_assets.errors import UserError
from dr_assets.project.folder import Folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=FORMATS, default="table")
    parser.add_argument("query", metavar="QUERY", help="DuckDB SQL; SHOW TABLES lists the tables")


def run(args: argparse.Namespace) -> int:
    import duckdb

    from dr_assets.store.catalogue import steady_connection

    try:
        with steady_connection(Folder.at(args.project), args.query) as connection:
            result = connection.execute(args.query)
            if result is None or not result.description:
                return 0
            names = [column[0] for column in result.description]
            first = result.fetchmany(10_000)
            rest = chain.from_iterable(iter(lambda: result.fetchmany(10_000), []))
            write_rows(names, chain(first, rest), args.format, sys.stdout)
    except duckdb.Error as error:
        raise UserError(f"the query failed. {error}") from None
    return 0
