"""Temperature portraits: each behaviour type split into sensitive, insensitive and steady households."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demand import fuzzy
from dr_assets.demand.validity import validity_table

SENSITIVITIES = ("sensitive", "insensitive", "steady")
ATTRIBUTES = ["temperature_swing", "scatter"]


@dataclass(frozen=True)
class Portraits:
    ceiling: np.ndarray
    centres: dict[str, np.ndarray]
    """For each type large enough to split, rows in the order of `SENSITIVITIES`."""
    validity: pd.DataFrame

    @classmethod
    def fit(cls, attributes: pd.DataFrame, seed: int) -> "Portraits":
        """Fit on `behaviour`, the `ATTRIBUTES` (null without weather) and `peak_index`, the weight."""
        known = attributes.dropna(subset=ATTRIBUTES)
        ceiling = known[ATTRIBUTES].quantile(0.99, interpolation="higher").to_numpy()
        centres = {}
        tables = []
        for behaviour, members in known.groupby("behaviour"):
            points = np.minimum(members[ATTRIBUTES].to_numpy(), ceiling)
            weights = members["peak_index"]
            if (most := fuzzy.most_clusters(points)) < len(SENSITIVITIES):
                continue
            counts = range(2, min(most, 5) + 1)
            candidates = {count: fuzzy.cluster(points, count, seed, weights.to_numpy()) for count in counts}
            centres[behaviour] = _in_order(candidates[len(SENSITIVITIES)])
            table = validity_table(points, candidates)
            tables.append(table.assign(within=behaviour, chosen=table["clusters"] == len(SENSITIVITIES)))
        return cls(ceiling, centres, pd.concat(tables) if tables else pd.DataFrame())

    def named_centres(self) -> pd.DataFrame:
        rows = {
            name: centre
            for behaviour, centres in self.centres.items()
            for name, centre in zip(_names(behaviour), centres, strict=True)
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=ATTRIBUTES)

    def predict(self, attributes: pd.DataFrame) -> pd.DataFrame:
        """Each household's membership of the portraits of its own type; null for the other portraits."""
        parts = []
        for behaviour, members in attributes.groupby("behaviour"):
            if behaviour in self.centres:
                points = np.minimum(members[ATTRIBUTES].to_numpy(), self.ceiling)
                belonging = fuzzy.memberships(points, self.centres[behaviour])
                parts.append(pd.DataFrame(belonging, members.index, _names(behaviour)))
            else:
                parts.append(pd.DataFrame(1.0, members.index, [behaviour]))
        return pd.concat(parts).loc[attributes.index]


def _names(behaviour: str) -> list[str]:
    return [f"{behaviour}, {sensitivity}" for sensitivity in SENSITIVITIES]


def _in_order(centres: np.ndarray) -> np.ndarray:
    """Sensitive swings most with temperature; of the others, steady scatters less from day to day."""
    *others, sensitive = np.argsort(centres[:, 0])
    return centres[[sensitive, *sorted(others, key=lambda row: -centres[row, 1])]]
