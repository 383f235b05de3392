"""Load against the baseline in the hours before an event and after it, interval by interval."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.baselines.after_event import GroupFit, MeterBaselines
from dr_assets.baselines.estimates import Span
from dr_assets.project.sections.baselines import Baselines
from dr_assets.settlement.intervals import on_common_grid
from dr_assets.settlement.meters import flank_spans

HOURS_BEFORE = 2
HOURS_AFTER = 3
"""The least that is measured. Pre-heating and rebound have mostly run their course within these."""
_ENERGY = ["baseline_kwh", "actual_kwh", "reduction_kwh"]
_LEAST_SHARE_READ = 0.75
"""An interval in which fewer of the settled meters have a reading is left out."""


@dataclass(frozen=True)
class Flank:
    """One shard's meters over some hours outside an event. Power is by meter and interval."""

    times: pd.DatetimeIndex
    minutes: int
    baseline_kw: np.ndarray
    actual_kw: np.ndarray

    @classmethod
    def of(cls, learned: MeterBaselines, group: GroupFit, span: Span, correction_kw: float) -> Self:
        """`correction_kw` is what a hold-out adds to each meter's baseline."""
        panel = learned.history.panel.between(*span)
        return cls(panel.times, panel.minutes, learned.outside_event(span, group) + correction_kw, panel.kw)

    def excess_kwh(self) -> np.ndarray:
        """By meter, the energy above the baseline; NaN unless every interval is known."""
        if not len(self.times):
            return np.full(len(self.actual_kw), np.nan)
        return np.asarray((self.actual_kw - self.baseline_kw).sum(axis=1) * self.minutes / 60)


def sums(flanks: Collection[Flank], rows: np.ndarray) -> pd.DataFrame:
    """By interval, over those of some meters that can be measured in it, which `read` counts."""
    first, *others = flanks
    baseline_kwh = np.hstack([flank.baseline_kw[rows] for flank in flanks]) * first.minutes / 60
    actual_kwh = np.hstack([flank.actual_kw[rows] for flank in flanks]) * first.minutes / 60
    is_read = np.isfinite(baseline_kwh - actual_kwh)
    return pd.DataFrame(
        {
            "ts": first.times.append([flank.times for flank in others]),
            "minutes": first.minutes,
            "baseline_kwh": baseline_kwh.sum(axis=0, where=is_read),
            "actual_kwh": actual_kwh.sum(axis=0, where=is_read),
            "reduction_kwh": (baseline_kwh - actual_kwh).sum(axis=0, where=is_read),
            "read": is_read.sum(axis=0),
            "meters": len(rows),
        }
    )


def measure(
    learned: MeterBaselines, group: GroupFit, rules: Baselines, corrections_kw: dict[str, float]
) -> dict[str, Flank]:
    """The `rise` and the `rebound` of `flank_spans`, and any hours beyond them that a curve needs."""
    event = learned.event.span
    spans = flank_spans(event, rules)
    early = Span(event.start - pd.Timedelta(hours=HOURS_BEFORE), spans["rise"].start)
    late = Span(spans["rebound"].end, event.end + pd.Timedelta(hours=HOURS_AFTER))
    found = {}
    for side, further in (("rise", early), ("rebound", late)):
        correction_kw = corrections_kw.get(side, 0.0)
        found[side] = Flank.of(learned, group, spans[side], correction_kw)
        if further.start < further.end:
            found[f"beyond the {side}"] = Flank.of(learned, group, further, correction_kw)
    return found


def table_rows(by_shard: list[pd.DataFrame], sector: str) -> pd.DataFrame:
    """Rows of `event_flanks` from all shards' `sums`, each with its `event_id`.

    Meters that lack a reading are taken to do as the others did.
    """
    if not by_shard:
        return pd.DataFrame()
    rows = pd.concat(by_shard).groupby(["event_id", "ts", "minutes"], as_index=False).sum()
    share_read = rows["read"] / rows["meters"]
    is_known = (share_read >= _LEAST_SHARE_READ).to_numpy()
    rows[_ENERGY] = rows[_ENERGY].div(share_read.where(is_known), axis=0)
    return on_common_grid(rows[is_known].assign(sector=sector)) if is_known.any() else pd.DataFrame()
