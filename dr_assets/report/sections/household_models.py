"""The report's parts on the household networks: the what-if, the sample pool and the study."""

from functools import partial
from typing import Any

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
    basis = "calibrated on price effects" if is_calibrated else "uncalibrated, and rests on priors"
    caption = f"This is what each profile would shed under another tariff. It is {basis}."
    blocks: list[Block] = [Chart(partial(capacity.what_if, what_if), caption, "simulated")]
    if what_if["peak_kw"].notna().all():  # an earlier release stored neither bills nor peaks
        caption = "The changes are against a flat price. Try your own tariffs in `[what_if]`."
        grid = pd.DataFrame(map(_bill_and_peak, what_if.itertuples()))
        grid = grid.rename(columns={"Bill a day": source.in_currency("Bill a day")})
        blocks.append(Grid("The mean home's bill and peak under each tariff", grid, caption, "simulated"))
    return blocks


def _bill_and_peak(row: Any) -> dict[str, str]:
    """Of one row of `tariff_what_if`."""
    hour, minute = divmod(int(row.peak_minute), 60)
    peak_change = row.peak_kw / row.baseline_peak_kw - 1 if row.baseline_peak_kw else 0
    bill = money(row.bill_per_day) if pd.notna(row.bill_per_day) else ""
    return {
        "Profile, tariff": f"{row.profile}, {row.tariff}",
        "Bill a day": f"{bill} ({row.bill_change_pct:+.0f}%)".replace("-", "−").strip(),
        "Peak, kW": f"{amount(row.peak_kw)} ({peak_change:+.0%})".replace("-", "−"),
        "At": f"{hour:02d}:{minute:02d}",
    }


def pool_and_study(source: Source) -> list[Block]:
    charts = (
        (
            capacity.pool,
            source.read("pool_mean_days"),
            "The networks learn from the homes' own days, and from the cheapest answer to an evening peak.",
        ),
        (
            capacity.study_day,
            source.read("household_study_day"),
            "This is a day with a large response, in a home that the networks have not seen.",
        ),
        (
            capacity.study_errors,
            source.read("metrics", where=_STUDY),
            "The bars are each model's error in the optimiser's load, on homes that it has not seen.",
        ),
    )
    return [Chart(partial(draw, rows), caption, "simulated") for draw, rows, caption in charts if len(rows)]
