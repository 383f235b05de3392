"""Settling an event against the customers who were held out of it (`hold_out_estimate` has the statistics).

It adds two methods. Each is the model's baseline of every called meter, moved so that their sum is the
estimate: `hold_out` for that of the held-out customers alone, and `hold_out_combined` for the two weighed by
their precision. As when homes are reconciled with their group, the least certain meters move most.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.settlement.hold_out_estimate import Z_95, Combination, Comparison

ALONE = "hold_out"
COMBINED = "hold_out_combined"
UNBALANCED_P = 0.001
"""Every event is tested, so a looser limit would cry wolf in most programmes."""
_ONE_SIDED = 1.282 / Z_95
"""The normal distribution's 90th percentile over its 95th."""
_NEGLIGIBLE_KW = 1e-9


@dataclass(frozen=True)
class Control:
    """What its held-out meters say of one event. kW are those of the mean called meter."""

    model: str
    """The method that would have been the best estimate without them."""
    called: int
    held_out: int
    called_habit_kw: float
    held_out_habit_kw: float
    balance_p_value: float
    comparison: Comparison
    uncertainty_kw: float
    flank_corrections_kw: dict[str, float]
    """What is added to the model in the hours before and after the event: their gaps, times its weight."""
    combination: Combination

    def baselines(self, model_kw: np.ndarray, uncertainty_kw: np.ndarray) -> dict[str, np.ndarray]:
        """By method, kW by meter and interval. `uncertainty_kw` is by meter."""
        shares = (uncertainty_kw + _NEGLIGIBLE_KW) / (self.uncertainty_kw + _NEGLIGIBLE_KW)
        return {
            ALONE: model_kw + self.comparison.gap_kw * shares[:, None],
            COMBINED: model_kw + self.combination.correction_kw * shares[:, None],
        }


def with_controls(rows: pd.DataFrame, controls: dict[str, Control]) -> pd.DataFrame:
    """Rows of `event_settlements`, with the best estimate, intervals and flanks that the hold-outs give.

    Any other method's interval is widened, if need be, until it reaches past the combined estimate.
    """
    rows = rows.copy()
    for event_id, control in controls.items():
        own = rows[rows["event_id"] == event_id]
        if not (own["method"] == COMBINED).any():
            continue
        best = own[own["method"] == COMBINED].iloc[0]
        meter_hours = own["meters"] * own["hours"]
        combined_kwh = Z_95 * control.combination.sd_kw * meter_hours
        gap_kwh = (own["reduction_kwh"] - best["reduction_kwh"] * own["meters"] / best["meters"]).abs()
        half_width_kwh = np.fmax(own["q95_kwh"] - own["reduction_kwh"], gap_kwh + _ONE_SIDED * combined_kwh)
        half_width_kwh = half_width_kwh.mask(own["method"] == COMBINED, combined_kwh)
        alone_kwh = Z_95 * control.comparison.hold_out_sd_kw * meter_hours
        half_width_kwh = half_width_kwh.mask(own["method"] == ALONE, alone_kwh)
        rows.loc[own.index, "q05_kwh"] = own["reduction_kwh"] - half_width_kwh
        rows.loc[own.index, "q95_kwh"] = own["reduction_kwh"] + half_width_kwh
        rows.loc[own.index, "is_best_estimate"] = own["method"] == COMBINED
    return rows


def table_rows(events: pd.DataFrame, controls: dict[str, Control]) -> pd.DataFrame:
    """Rows of `hold_outs`, from those of `event_settlements`."""
    rows = []
    for event_id, control in controls.items():
        methods = events[events["event_id"] == event_id].set_index("method")
        if COMBINED not in methods.index:
            continue
        meter_hours = methods.at[ALONE, "meters"] * methods.at[ALONE, "hours"]
        rows.append(
            {
                "event_id": event_id,
                "sector": methods.at[ALONE, "sector"],
                "start": methods.at[ALONE, "start"],
                "called_meters": control.called,
                "held_out_meters": control.held_out,
                "called_habit_kw": control.called_habit_kw,
                "held_out_habit_kw": control.held_out_habit_kw,
                "balance_p_value": control.balance_p_value,
                "model": control.model,
                "model_kwh": methods.at[control.model, "reduction_kwh"],
                "hold_out_kwh": methods.at[ALONE, "reduction_kwh"],
                "hold_out_se_kwh": control.comparison.hold_out_sd_kw * meter_hours,
                "hold_out_weight": control.combination.weight,
                "combined_kwh": methods.at[COMBINED, "reduction_kwh"],
                "settled_kwh": methods.loc[methods["is_champion"], "reduction_kwh"].iloc[0],
            }
        )
    return pd.DataFrame(rows)


def imbalance(controls: dict[str, Control], group: str, sector: str) -> str | None:
    """The warning for draws that fail their test of balance."""
    failed = {event_id: each for event_id, each in controls.items() if each.balance_p_value < UNBALANCED_P}
    if not failed:
        return None
    event_id = min(failed, key=lambda name: failed[name].balance_p_value)
    worst = failed[event_id]
    return (
        f"The {sector} hold-outs of {group} do not look drawn at random in {len(failed)} of {len(controls)} "
        f"events. In {event_id}'s hours, they usually use {worst.held_out_habit_kw:,.2f} kW each and the "
        f"called {worst.called_habit_kw:,.2f} kW. The estimate allows for that difference, but for no other. "
        "If they were not drawn at random, take them off the call list; see `hold_outs`."
    )
