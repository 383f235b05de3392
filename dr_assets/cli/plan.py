"""`dr plan`."""

import argparse
import math
import sys
from typing import Any, TextIO

from dr_assets.cli.output import FORMATS, printable, to_json, write_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--confidence", type=float, help="the chance of meeting each commitment (default: [bids], else 0.9)")
    add("--seed", type=int, help="of the draw of the hold-outs (default: that of dr.toml)")
    add(
        "--replace",
        action="append",
        default=[],
        metavar="EVENT",
        help="plan this event again although it has a call list; may be repeated",
    )
    add("--dry-run", action="store_true", help="show the plan, and save no list")
    add("--format", choices=FORMATS, default="table", help="csv prints the lists, and json adds the figures")


def run(args: argparse.Namespace) -> int:
    from dr_assets.api.plans import plan
    from dr_assets.pipeline.memory import keep_freed_memory

    keep_freed_memory()
    calls = plan(
        args.project, confidence=args.confidence, seed=args.seed, replace=args.replace, save=not args.dry_run
    )
    if args.format == "json":
        print(to_json(calls.attrs | {"calls": calls.to_dict("records")}, indent=2))
    elif args.format == "csv":
        write_rows(list(calls.columns), calls.to_numpy(object).tolist(), "csv", sys.stdout)
        _describe(calls.attrs, args.dry_run, sys.stderr)
    else:
        _describe(calls.attrs, args.dry_run, sys.stdout)
    return 0


def _describe(plan: dict[str, Any], is_dry_run: bool, out: TextIO) -> None:
    def say(*lines: str) -> None:
        for line in lines:
            print(printable(line), file=out)

    def table(rows: list[dict[str, Any]]) -> None:
        names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
        write_rows(names, [[row[name] for name in names] for row in rows], "table", out)
        say("")

    if targets := plan["targets"]:
        short = [target for target in targets if target["shortfall_kw"]]
        met = len(targets) - len(short)
        say(f"Commitments met at {100 * plan['confidence']:g}% confidence: {met} of {len(targets)}", "")
        table([_target_row(target) for target in targets])
        say(*map(_shortfall, short), *[""] * bool(short))
    if plan["customers"]:
        say(*_summary(plan), "")
    if plan["hold_outs"]:
        say(
            f"Hold-outs, drawn with seed {plan['seed']}. Calling dearer customers in their place adds "
            f"{plan['hold_out_cost']:,.2f} to the cost.",
            "",
        )
        table([_hold_out_row(row) for row in plan["hold_outs"]])
    say(*_about_lists(plan, is_dry_run), *(f"Warning: {warning}" for warning in plan["warnings"]))


def _target_row(target: dict[str, Any]) -> dict[str, Any]:
    return {
        "event_id": target["event_id"],
        "window": f"{target['start']:%a %d %b %H:%M}-{target['end']:%H:%M}",
        "tariff_group": target["tariff_group"],
        "zone": target["zone"],
        **{name: round(target[name], 1) for name in ("target_kw", "firm_kw", "expected_kw")},
        "chance": f"{target['chance']:.0%}",
        "called": target["called"],
        "held_out": target["held_out"] or None,
        "expected_cost": round(target["expected_cost"], 2),
    }


def _shortfall(target: dict[str, Any]) -> str:
    owner = "".join(f", {name}" for name in (target["tariff_group"], target["zone"]) if name)
    return (
        f"{target['event_id']}{owner} falls {target['shortfall_kw']:,.1f} kW short. {target['explanation']}"
    )


def _summary(plan: dict[str, Any]) -> list[str]:
    return [
        "The new lists:",
        f"  Expected cost     {plan['expected_cost']:,.2f} paid to customers",
        f"  Gap               {plan['gap']:.1%}: no plan can be better by more",
        f"  Customers called  {plan['customers']:,}, of whom {plan['new_customers']:,} for the first time",
        f"  Most calls to one {plan['most_calls']}",
    ]


def _hold_out_row(row: dict[str, Any]) -> dict[str, Any]:
    error_kw = row["standard_error_kw"]
    return {
        **{name: row[name] for name in ("event_id", "tariff_group", "sector", "called", "held_out")},
        **{name: round(row[name], 1) for name in ("forgone_kw", "expected_kw")},
        "standard_error_kw": round(error_kw, 1) if math.isfinite(error_kw) else "unknown",
    }


def _about_lists(plan: dict[str, Any], is_dry_run: bool) -> list[str]:
    lines = [f"Saved {path}" for path in plan["files"].values()]
    if plan["files"]:
        only = "the customers whose held_out is false" if plan["hold_outs"] else "their customers"
        lines.append(f"The next `dr run` reads these lists. Notify {only}.")
    if is_dry_run and plan["planned"]:
        lines.append("This was a dry run, so no list was saved.")
    if plan["kept"]:
        lines.append(f"Lists that were there before are kept: {', '.join(plan['kept'])}. See --replace.")
    return lines
