"""Results that are possible, but more likely come from a misread file."""

import pandas as pd

CHECKS = {
    "some_import": "Every meter that exports also imports.",
    "plausible_size": "Homes draw what homes do, on average between 5 W and 100 kW.",
    "frequent_readings": "No meter's readings lie weeks apart.",
}
_LARGEST_HOME_KW = 100
_SMALLEST_HOME_KW = 0.005
_FEWEST_DAYS = 14
_LEAST_COVERED = 0.15


def implausible(meters: pd.DataFrame) -> dict[str, str | None]:
    """For each name in `CHECKS`, a warning, or None. `meters` is what `quality.assess` gives."""
    meters = meters[meters["listed"] & meters["start"].notna()].set_index("meter_id")
    read = meters[meters["covered_days"] > 0]
    unused = read[(read["kwh"] == 0) & ((read["export_kwh"] > 0) | (read["kwh"].sum() == 0))]
    homes = read[(read["sector"] == "residential") & (read["kwh"] > 0)]
    mean_kw = (homes["kwh"] / homes["covered_days"] / 24).astype(float).sort_values(ascending=False)
    large = mean_kw[mean_kw > _LARGEST_HOME_KW]
    days = (meters["end"] - meters["start"]) / pd.Timedelta(days=1)
    # A few long outages are usual in a large programme, so they count only where they are the rule.
    sparse = meters[(days >= _FEWEST_DAYS) & (meters["covered_days"] < _LEAST_COVERED * days)]

    warnings: dict[str, str | None] = dict.fromkeys(CHECKS)
    if len(unused):
        warnings["some_import"] = (
            f"No import at all was read for {_some(unused.index)}. Check that the files hold the import, "
            "and `channels` in dr.toml."
        )
    if len(large):
        warnings["plausible_size"] = (
            f"A mean load of {large.iloc[0]:,.0f} kW is no single home's, but was read for "
            f"{_some(large.index)}. Check `unit` and `cumulative` in dr.toml, or the customers' `sector`: "
            "a feeder's is `network`."
        )
    elif mean_kw.median() < _SMALLEST_HOME_KW:
        warnings["plausible_size"] = (
            f"The typical home draws only {mean_kw.median() * 1000:.2g} W. Check `unit` in dr.toml."
        )
    if len(sparse) > 0.1 * len(meters):
        warnings["frequent_readings"] = (
            f"Readings lie days or weeks apart for {_some(sparse.index)}, as bills do. Baselines need "
            "a reading at least every hour; ask for interval data."
        )
    return warnings


def _some(meter_ids: pd.Index) -> str:
    return f"meter {meter_ids[0]}" + (f" and {len(meter_ids) - 1:,} more" if len(meter_ids) > 1 else "")
