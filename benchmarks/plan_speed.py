"""`dr plan` for five events beside one `dr bid`, on simulated homes, and what spreading the calls costs."""

import argparse
import json
import os
import subprocess
from pathlib import Path

import tomlkit

from benchmarks.common import compile_package, workspace
from harness.plan_season import RULES, Season
from harness.runs import DR, Run, write_project

CASES = {
    "caps, rests and hold-outs": RULES,
    "no limits": {},
    "no limits, no surcharge": {"repeat_surcharge": 0},
}


def timed(*arguments):
    """A command's processor seconds, with those of its children, and its JSON."""
    before = os.times()
    done = subprocess.run([*DR, *map(str, arguments), "--format", "json"], capture_output=True, check=True)
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=10_000)
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the project there")
    args = parser.parse_args()
    compile_package()
    with workspace(args.keep) as scratch:
        folder = Path(scratch)
        if not (folder / "dr.toml").exists():
            season = Season(0, args.homes, weeks=0)
            season.commit_week(weekdays=range(5))
            write_project(folder, season.frames())
        Run(folder, "bids")
        settings = tomlkit.parse((folder / "dr.toml").read_text("utf-8"))
        bid_seconds = min(timed("bid", "-C", folder)[0] for _ in range(2))
        print(f"dr bid, {args.homes:,} homes: {bid_seconds:.1f} s of processor time", flush=True)
        for name, rules in CASES.items():
            settings["dispatch"] = rules
            (folder / "dr.toml").write_text(tomlkit.dumps(settings), "utf-8")
            seconds, plan = timed("plan", "-C", folder, "--dry-run")
            short = sum(target["shortfall_kw"] > 0 for target in plan["targets"])
            print(
                f"dr plan, {name}: {seconds:.1f} s, {seconds / bid_seconds:.1f} times the bid; gap "
                f"{plan['gap']:.2%}; {short} of {len(plan['targets'])} targets short; cost "
                f"{plan['expected_cost']:,.0f}; {plan['customers']:,} homes called, at most "
                f"{plan['most_calls']} times",
                flush=True,
            )


if __name__ == "__main__":
    main()
