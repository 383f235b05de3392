"""Each paper's comparison as a table, with this project's figures beside the paper's."""

import math
from dataclasses import dataclass

import pandas as pd

from dr_assets.report.papers import Line, Measure, Paper

_NO_FIGURE = "–"


@dataclass(frozen=True)
class Comparison:
    paper: Paper
    rows: pd.DataFrame
    """Text, under its headings."""
    labels: dict[str, str]
    """By measure in which we have a figure: `measured` or `simulated`."""

    @property
    def is_simulated(self) -> bool:
        return "simulated" in self.labels.values()

    @property
    def caption(self) -> str:
        measured = [heading for heading, labels in self.labels.items() if labels == "measured"]
        if not self.labels:
            command = f"dr run --study {self.paper.system}"
            ours = f"This project has no figures of its own. They need {self.paper.needs}, and `{command}`."
        elif not self.is_simulated:
            ours = "Ours are this project's, and measured."
        elif measured:
            ours = f"Ours are this project's, and simulated except for: {'; '.join(measured)}."
        else:
            ours = "Ours are this project's, and simulated."
        return f"The data differ: the paper's are {self.paper.data}. {ours} {self.paper.source}"


def compare(paper: Paper, metrics: pd.DataFrame) -> Comparison:
    """From rows of `metrics`. A line or a column of ours alone is left out where we have no figure."""
    scored = metrics[metrics["system"] == paper.system].dropna(subset="value")
    scores = scored.groupby(["scope", "method", "metric"])["value"].mean().to_dict()

    def score(measure: Measure, line: Line, method: str) -> float:
        keys = [(measure.scope.format(case), method, measure.metric) for case in line.cases]
        return sum(scores.get(key, math.nan) for key in keys) / len(keys)

    columns = {"Method": [line.name for line in paper.lines]}
    labels = {}
    for place, measure in enumerate((*paper.measures, *paper.further)):
        ours = [
            measure.form(score(measure, line, line.method), score(measure, line, paper.proposed))
            for line in paper.lines
        ]
        is_known = any(map(math.isfinite, ours))
        if is_known:
            scopes = {measure.scope.format(case) for line in paper.lines for case in line.cases}
            found = set(scored.loc[scored["scope"].isin(scopes), "labels"])
            labels[measure.heading] = "simulated" if "simulated" in found else "measured"
        if measure in paper.measures:
            theirs = [
                line.reported[place] if place < len(line.reported) else math.nan for line in paper.lines
            ]
            columns[f"{measure.heading}: paper"] = _shown(theirs, measure)
        if measure in paper.measures or is_known:
            columns[f"{measure.heading}: ours"] = _shown(ours, measure)
    rows = pd.DataFrame(columns)
    return Comparison(paper, rows[(rows.drop(columns="Method") != _NO_FIGURE).any(axis=1)], labels)


def _shown(values: list[float], measure: Measure) -> list[str]:
    return [f"{value:z,.{measure.decimals}f}" if math.isfinite(value) else _NO_FIGURE for value in values]
