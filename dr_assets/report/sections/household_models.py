"""The report's parts on the household networks: the what-if, the sample pool and the study."""

from functools import partial

import pandas as pd

from dr_assets.report.blocks import Block, Chart, Grid, Source
from dr_assets.report.charts import capacity
from dr_assets.report.formats import amount, money

_STUDY = [("system", "==", "capacity"), ("scope", "==", "study: pool")]


def other_tariffs(source: Source) -> list[Block]:
    what_if = source.read("tariff_what_if").sort_values(["profile", "peak_price_ratio", "tariff"])
    if what_if.empty:
        return []
    is_calibrated = what_if["calibration"].iloc[0] != "uncalibrated"
    basis = "calibrated on price effects" if is_calibrated else "uncalibrated: from priors"
    caption = f"What if every home had another tariff ({basis})."
    blocks: list[Block] = [Chart(partial(capacity.what_if, what_if), caption, "simulated")]
    if what_if["peak_kw"].notna().all():  # an earlier release stored neither bills nor peaks
        grid = {
            "Profile": what_if["profile"].astype(str),
            "Tariff": what_if["tariff"],
            "Bill a day": what_if["bill_per_day"].map(money),
            "Against flat": what_if["bill_change_pct"].map("{:+.1f}%".format).str.replace("-", "−"),
            "Peak now, kW": what_if["baseline_peak_kw"].map(amount),
            "Peak then, kW": what_if["peak_kw"].map(amount),
            "At": what_if["peak_minute"].map(lambda minute: "{:02d}:{:02d}".format(*divmod(int(minute), 60))),
        }
        caption = "The mean home's bill and peak. Try your own tariffs in `[what_if]`."
        blocks.append(Grid(pd.DataFrame(grid), caption, "simulated"))
    return blocks


def pool_and_study(source: Source) -> list[Block]:
    charts = (
        (
            capacity.pool,
            source.read("pool_mean_days"),
            "What the networks learn from: real days, and the cheapest answer to an evening peak.",
        ),
        (
            capacity.study_day,
            source.read("household_study_day"),
            "One day of a home that the networks have not seen.",
        ),
        (
            capacity.study_errors,
            source.read("metrics", ["method", "metric", "value"], _STUDY),
            "Each model's error in the optimiser's load, on homes that it has not seen.",
        ),
    )
    return [Chart(partial(draw, rows), caption, "simulated") for draw, rows, caption in charts if len(rows)]
