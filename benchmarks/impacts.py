"""Whether the load impacts' percentiles hold the truth as often as they claim.

The truth is zero in pretend events on real loads. In simulated summers it is planted.
"""

import argparse
import tomllib
import warnings

import pandas as pd

import dr_assets as dr
from harness.impact_scores import coverage, errors, muggy_summer, shared_error
from harness.real_data import real_data

PLACEBOS = ("cambridge", "fontana", "quebec", "sacramento", "swiss", "sydney", "usc")


def placebo_frames(name):
    """The arguments of `Programme`. Real events move to another direction, so that no average holds them."""
    folder = real_data(f"{name}-placebo")
    settings = tomllib.loads((folder / "dr.toml").read_text())
    frames = {
        kind: pd.read_csv(folder / settings[kind])
        for kind in ("customers", "events", "weather")
        if kind in settings
    }
    pretend = frames["events"]["event_id"].str.upper().str.startswith("P")
    frames["events"]["direction"] = pretend.map({True: "decrease", False: "increase"})
    (source,) = settings["readings"]
    return frames | {
        "readings": pd.read_csv(folder / source.pop("path")),
        "timezone": settings["timezone"],
        "holidays": settings["holidays"],
        "settings": {"readings": source},
    }


def pretend_errors(name):
    rows = dr.export_impacts(dr.Programme(**placebo_frames(name)))
    return errors(rows[rows["direction"] == "decrease"]).assign(case=name)


def simulated_errors(seed, held_out_share):
    frames, truth = muggy_summer(seed, held_out_share=held_out_share)
    return errors(dr.export_impacts(dr.Programme(**frames, timezone="UTC")), truth).assign(case=seed)


def show(title, rows):
    print(f"\n{title}\n{coverage(rows).to_string()}")
    print(f"Correlation between two events' errors: {shared_error(rows):.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("pretend", "planted"))
    parser.add_argument("--seeds", type=int, default=12, help="simulated summers of each kind")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if args.only != "planted":
        show("Pretend events on real loads", pd.concat(map(pretend_errors, PLACEBOS), ignore_index=True))
    if args.only != "pretend":
        for title, share in (("without a hold-out", 0), ("with a quarter held out", 0.25)):
            rows = pd.concat((simulated_errors(seed, share) for seed in range(args.seeds)), ignore_index=True)
            show(f"Planted events on simulated homes, {title}", rows)
            events = rows[(rows["period"] == "event") & ~rows["is_average"]]
            missed_pct = 100 * (events["impact_kwh"] - events["kwh"]) / events["kwh"].mean()
            print(
                f"An event's error: {missed_pct.abs().mean():.1f}%, with a bias of {missed_pct.mean():+.1f}%"
            )


if __name__ == "__main__":
    main()
