"""Argument parsing, and errors as messages. Command modules import nothing heavy until they run."""

import argparse
import errno
import gc
import io
import os
import sys
from collections.abc import Sequence

from dr_assets.cli import (
    accept,
    bid,
    close,
    demo,
    export,
    init,
    nominate,
    offer,
    plan,
    report,
    run,
    sql,
    statement,
    ui,
)
from dr_assets.errors import UserError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_COMMANDS = {
    "demo": (demo, "simulate a utility and run everything on it"),
    "init": (init, "look at your files and write a dr.toml"),
    "run": (run, "compute what is missing or stale"),
    "bid": (bid, "capacity, bid and call list for a coming event"),
    "offer": (offer, "a day's quantities for each interval and price, and its best window"),
    "nominate": (nominate, "the capacity to nominate for a month"),
    "accept": (accept, "record what the market accepted"),
    "plan": (plan, "whom to call and to hold out, for every coming commitment"),
    "close": (close, "bill a month, and what has changed in the months closed before"),
    "report": (report, "write the HTML report"),
    "statement": (statement, "write customers' statements, and a CSV for billing"),
    "export": (export, "write results for another party, such as a regulator"),
    "sql": (sql, "query the outputs"),
    "ui": (ui, "serve the Dagster and MLflow UIs on loopback"),
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # slow to import

        print(f"dr {version('dr-assets')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dr", description="From smart-meter exports to the demand-response bid."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if name not in ("demo", "init"):
            command.add_argument(
                "-C",
                dest="project",
                metavar="DIR",
                default=os.environ.get("DR_PROJECT", "."),
                help="the project folder",
            )
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DAGSTER_DISABLE_TELEMETRY="true")
    try:
        return int(_COMMANDS[args.command][0].run(args))
    except UserError as error:
        problem = str(error)
    except KeyboardInterrupt:
        print("dr: interrupted. What was stored is whole; run again to finish.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        problem = _machine_problem(error)
        if not problem:
            raise
    print(f"dr: {problem}", file=sys.stderr)
    return 2


def _machine_problem(error: BaseException | None) -> str:
    """A full disk or a refused write, however deep in Dagster, MLflow or DuckDB it surfaced."""
    seen = set()
    # Dagster re-raises a step's error from its own wrapper, which closes the chain into a loop.
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        code = getattr(error, "errno", None)
        # DuckDB and SQLite give words where the others give a code.
        signs = ("disk is full", "disk I/O error", *map(os.strerror, _NO_ROOM))
        if code in _NO_ROOM or any(words in str(error) for words in signs):
            return (
                "the disk is full or failing. The earlier outputs are whole. Free some space and run again."
            )
        if code in (errno.EACCES, errno.EROFS):
            return f"{getattr(error, 'filename', '')} is not writable or not readable. Check its permissions."
        error = error.__cause__ or error.__context__
    return ""


def console() -> None:
    # The libraries make millions of objects that live as long as the process. Searching them for cycles
    # while importing and again at exit costs seconds.
    gc.set_threshold(500_000)
    # Shards keep the cores busy, and sums on one thread do not vary with the number of cores.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A file or pipe gets UTF-8 whatever the code page; a terminal, escapes for what it cannot show.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    status = main()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    console()
