"""What an analyst's notebook would do, run in a process of its own:  notebook.py STORED_DEMO RESULTS"""

import doctest
import gc
import io
import pickle
import re
import runpy
import sys
import tomllib
import warnings
from pathlib import Path

import pandas as pd

import dr_assets as dr
from dr_assets import demo

DOCS = Path(__file__).parents[2] / "docs"
DAY = "2024-08-20"
public_names = runpy.run_path(str(DOCS / "generate.py"))["public_names"]


def tables(programme):
    """By the stored table that each should equal."""
    event = programme.read("events", ["Industrial"])["event_id"].iloc[-1]
    called = programme.read("events", ["Industrial"]).iloc[0]
    return {
        "settlement_intervals": dr.baseline(programme, called["start"], called["end"], method="gb_bl01"),
        "settlements": dr.settle(programme),
        "payments": dr.pay(programme),
        "load_forecasts": pd.concat([dr.forecast_load(programme, DAY), dr.forecast_load(programme)]),
        "next_bid_breakdown": dr.bid(programme).breakdown,
        "bid_backtest": dr.backtest_bids(programme),
        "profile_labels": dr.cluster_homes(programme),
        "price_effects": dr.price_effects(programme),
        "industrial_steps": dr.load_steps(programme),
        "industrial_potential": dr.forecast_sites(programme, event),
        "demand_forecasts": dr.forecast_demand(programme),
    }


def failed_examples(programme, folder):
    """What doctest has to say of the docstrings and of the manual's page."""
    names = {"dr": dr, "pd": pd, "programme": programme, "folder": folder}
    texts = {name: each.__doc__ for name, each in public_names().items()}
    # The page makes the very same programme, which need not be worked out twice.
    page = (DOCS / "library.md").read_text("utf-8").replace("dr.Programme(**inputs)", "programme")
    texts["library.md"] = re.sub("^```.*", "", page, flags=re.MULTILINE)
    said = io.StringIO()
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for name, text in texts.items():
        runner.run(doctest.DocTestParser().get_doctest(text, dict(names), name, name, 0), out=said.write)
    return said.getvalue()


if __name__ == "__main__":
    gc.set_threshold(500_000)  # as in the other test processes
    warnings.simplefilter("ignore", UserWarning)
    folder, results = map(Path, sys.argv[1:])
    inputs = demo.frames()
    stored = tomllib.loads((folder / "dr.toml").read_text("utf-8"))
    inputs["settings"] |= {name: stored[name] for name in ("capacity", "aggregator", "demand")}
    from_frames = dr.Programme(**inputs)
    found = {"frames": tables(from_frames), "modules": set(sys.modules)}
    found |= {"folder": tables(dr.Programme.open(folder)), "examples": failed_examples(from_frames, folder)}
    results.write_bytes(pickle.dumps(found))
