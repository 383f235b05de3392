"""The household networks on London homes that they have not seen, against a flat share of load.

The homes are split in two. Profiles, price effects, the pool and the networks are fitted on one half and the
controls, up to the 23rd event. They forecast the other half in the last 46 events, and the halves then swap.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import measure
from dr_assets import Programme
from dr_assets.capacity import expectations, fitting, recipes
from dr_assets.capacity.calls import CallSchedule, called_homes, settled_calls
from dr_assets.capacity.model import HouseholdModel, PoolSplit, calibrate, fit_networks
from dr_assets.capacity.pool import held_out
from dr_assets.capacity.window_curves import measured_intervals
from dr_assets.programme import queries
from dr_assets.settlement.flanks import HOURS_AFTER, HOURS_BEFORE
from harness.real_data import copy_project
from harness.runs import DR

LAST_EVENTS = 46
FLAT = "flat share"


def forecasts(programme, group, calls, unseen_homes, recipe):
    """For the unseen homes in the last events: a row for each home and event, and their summed curves."""
    seed, first_tested = programme.settings.seed, len(calls) - LAST_EVENTS
    end = programme.calendar.midnight(calls[first_tested - 1].end, 1)
    homes = queries.homes(programme, before=end)
    pool = fitting.pool_before(programme, homes[~homes["meter_id"].isin(unseen_homes)], end)
    networks = fit_networks(PoolSplit.of(pool.rows), seed, recipe)
    lstm, qr_lstm = (networks[name].network for name in ("lstm", "qr_lstm"))
    model = HouseholdModel(lstm, qr_lstm, pool.profiles, fitting.network_minutes(programme), "price_effects")
    plan = CallSchedule.of(programme, group, calls, model)
    cases, measured_kw = plan.gather(programme, called_homes(programme, group, calls))
    unseen, earlier = pd.Series(cases.meters).isin(unseen_homes).to_numpy(), cases.call < first_tested
    taught, test = ~unseen & earlier, cases[unseen & ~earlier]

    def tuned_on(rows):
        tuned, _ = calibrate(model, cases[rows], measured_kw[rows], np.ones(rows.sum()), seed)
        return tuned.qr_lstm.reduction_kw(test.days)[..., 0]

    share = measured_kw[taught].sum() / cases.window_mean(cases.days.baseline_kw)[taught].sum()
    pool_kw = lstm.reduction_kw(test.days)[..., 0]
    elastic_kw = test.days.baseline_kw * expectations.elastic_share(test.days.price_ratio, plan.elasticity)
    kw = {
        FLAT: share * test.days.baseline_kw * test.window,
        "LSTM, from the pool": pool_kw,
        "its mean with the elasticity": (pool_kw + elastic_kw) / 2,
        "tuned on other homes' earlier events": tuned_on(taught),
        "tuned on all their events, with hindsight": tuned_on(~unseen),
    }
    by_home = pd.DataFrame({name: test.window_mean(curve) for name, curve in kw.items()})
    by_home = by_home.assign(meter_id=test.meters, call=test.call, measured=measured_kw[unseen & ~earlier])
    curves = []
    for number in np.unique(test.call):
        own, call = test.call == number, calls[number]
        sums = pd.DataFrame({name: curve[own].sum(axis=0) for name, curve in kw.items()})
        sums = sums.assign(event_id=call.event_id, ts=plan.frames[number].times, meters=own.sum())
        sums = sums.assign(during=plan.frames[number].window)
        around = call.start - pd.Timedelta(hours=HOURS_BEFORE), call.end + pd.Timedelta(hours=HOURS_AFTER)
        curves.append(sums[sums["ts"].between(*around, inclusive="left")])
    return by_home, pd.concat(curves)


def against_flat(kw):
    """The mean of each column in W, and its difference from the flat share's with a paired standard error."""
    watts = 1000 * kw
    extra = watts.sub(watts[FLAT], axis=0)
    return pd.Series(
        {n: f"{watts[n].mean():.1f} ({extra[n].mean():+.1f} ± {extra[n].sem():.1f})" for n in kw}
    )


def errors(rows, names):
    return rows[names].sub(rows["measured"], axis=0).abs()


def scores(programme, group, by_home, curves):
    """`level` takes the forecasts as they are. For the rest each is scaled to the measured total.

    A group's record sets the level, so the rest is what a prior can add.
    """
    names = [name for name in by_home if name not in ("meter_id", "call", "measured")]
    factors = by_home["measured"].sum() / by_home[names].sum()
    scaled = by_home.assign(**(by_home[names] * factors))
    homes = scaled.groupby("meter_id")[[*names, "measured"]].mean()
    is_top = scaled.groupby("call")[names].rank(pct=True) > 0.75
    top = pd.DataFrame(
        {name: scaled["measured"][is_top[name]].groupby(scaled["call"]).mean() for name in names}
    )

    curves = curves.groupby(["event_id", "ts", "during"]).sum().reset_index()
    curves = curves.merge(measured_intervals(programme, group, [])[["event_id", "ts", "reduction_kw"]])
    per_home = (curves[names] * factors).assign(measured=curves["reduction_kw"]).div(curves["meters"], axis=0)
    by_phase = errors(per_home, names).groupby([curves["during"], curves["event_id"]]).mean()
    tables = {
        "level": errors(by_home.groupby("call")[[*names, "measured"]].mean(), names),
        "event": errors(scaled.groupby("call")[[*names, "measured"]].mean(), names),
        "home": errors(homes, names),
        "interval": by_phase.loc[True],
        "before and after": by_phase.loc[False],
        "top quarter's response": top,
    }
    return pd.DataFrame({title: against_flat(table) for title, table in tables.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--project", type=Path, help="a copy of the London project, run through settlement")
    parser.add_argument("--paper", type=int, metavar="EPOCHS", help="the paper's sizes, for so many epochs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.project or copy_project("london", scratch)
        if not args.project:
            measure(*DR, "run", "-C", folder, "settlement")
        programme = Programme.open(folder)
        (group,) = set(programme.read("events")["tariff_group"])
        calls = settled_calls(programme, group)
        homes = called_homes(programme, group, calls)["meter_id"]
        half = held_out(homes, 0.5, "prior")
        recipe = replace(recipes.PAPER, epochs=args.paper) if args.paper else None
        halves = [forecasts(programme, group, calls, homes[unseen], recipe) for unseen in (half, ~half)]
        by_home, curves = (pd.concat(parts, ignore_index=True) for parts in zip(*halves, strict=True))
        print(
            f"{by_home['meter_id'].nunique()} homes. Mean absolute errors, and last a response, in W a home"
        )
        print(scores(programme, group, by_home, curves).to_string())


if __name__ == "__main__":
    main()
