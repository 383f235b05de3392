"""The past rows of `response_curves` against flat shares of the baseline."""

import numpy as np

# Each is the method of `capacity_backtest` whose window mean is spread in proportion to the baseline.
FLAT = {
    "flat share of all events": "fixed_share",
    "flat share of the last ten": "recent_share",
    "our window mean, as a flat share": "hierarchy",
}


def with_rivals(programme):
    """The past rows of `response_curves`. A flat share sheds nothing before the event or after it."""
    rows = programme.read("response_curves").dropna(subset="measured_kw")
    rows = rows.merge(programme.read("prior_curves", columns=["event_id", "ts", "consumption_kw"]), "left")
    load = rows["consumption_kw"].where(rows["phase"] == "during")
    shape = (load / load.groupby(rows["event_id"]).transform("mean")).fillna(0)
    means = programme.read("capacity_backtest").pivot(index="event_id", columns="method", values="q50_kw")
    return rows.assign(**{name: shape * rows["event_id"].map(means[method]) for name, method in FLAT.items()})


def scores(rows):
    """Mean absolute errors in kW, and the gain on the better rival with its standard error over events."""
    errors = rows[["q50_kw", *FLAT]].sub(rows["measured_kw"], axis=0).abs()
    errors = errors.rename(columns={"q50_kw": "curve"})
    best = errors[list(FLAT)[:2]].mean().idxmin()
    gains = (errors[best] - errors["curve"]).groupby(rows["event_id"]).sum()
    covered = rows["measured_kw"].between(rows["q05_kw"], rows["q95_kw"])
    return {
        "intervals": len(rows),
        **errors.mean(),
        "gain_pct": 100 * gains.sum() / errors[best].sum(),
        "gain_se": 100 * gains.sem() * len(gains) / errors[best].sum(),
        "coverage_pct": 100 * covered.mean(),
        "width_kw": np.mean(rows["q95_kw"] - rows["q05_kw"]),
    }
