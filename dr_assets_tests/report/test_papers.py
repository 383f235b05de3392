"""The papers' comparisons, in the report and at the end of `dr run --study`."""

from types import SimpleNamespace

import pandas as pd
import pytest

from dr_assets.cli import run, studies
from dr_assets.cli.main import main
from dr_assets.project.settings import Settings
from dr_assets.report import papers
from dr_assets.report.blocks import Grid, Source
from dr_assets.report.paper_tables import compare
from dr_assets.report.sections.papers import sections

COLUMNS = ["system", "scope", "method", "metric", "value", "labels"]
EVERYDAY = [("demand", "household_days", "bp+portraits", "mape_pct", 25.0, "measured")]
STUDIED = [
    ("capacity", "study: pool", "lstm", "load_mae_kw", 0.03, "simulated"),
    ("capacity", "study: pool", "gru", "load_mae_kw", 0.04, "simulated"),
    ("capacity", "study: pool", "cnn", "load_mae_kw", 0.02, "simulated"),
    ("capacity", "study: events", "lstm", "mae_w_per_home", 21.6, "measured"),
    *(("aggregator", f"optimiser case {n}", "da_rvfl", "rmse_kwh", n, "simulated") for n in range(1, 9)),
    ("aggregator", "optimiser case 1", "svr", "rmse_kwh", 7.0, "simulated"),
]
METRICS = pd.DataFrame(EVERYDAY + STUDIED, columns=COLUMNS)


def figures(paper, column):
    return compare(paper, METRICS).rows.set_index("Method")[column]


def test_our_figures_take_the_papers_form():
    assert figures(papers.HOUSEHOLDS, "MAE lead, %: ours")[["GRU", "1D-CNN"]].tolist() == ["25.00", "-50.00"]
    assert figures(papers.HOUSEHOLDS, "MAE lead, %: paper")["GRU"] == "55.20"
    assert figures(papers.PORTRAITS, "Accuracy, %: ours")["BP network by portrait"] == "75.00"
    rmse = figures(papers.COLD_START, "RMSE: ours")
    assert rmse[["Case 3: DA-RVFL", "Mean: DA-RVFL", "Case 1: SVR", "Mean: SVR"]].tolist() == [
        "3.00",
        "4.50",
        "7.00",
        "–",
    ]


@pytest.mark.parametrize(
    ("paper", "said"),
    [
        (papers.HOUSEHOLDS, "simulated except for: MAE in events"),
        (papers.SITES, "no figures of its own"),
        (papers.COLD_START, "and simulated."),
        (papers.PORTRAITS, "and measured."),
    ],
)
def test_a_caption_says_which_of_ours_are_simulated(paper, said):
    caption = compare(paper, METRICS).caption
    assert caption.startswith("The data differ") and said in caption


def test_the_report_has_all_five_once_a_study_has_run():
    def found(rows):
        return sections(Source(lambda *_, **__: rows, Settings.model_construct(), "measured"))

    assert found(METRICS.head(len(EVERYDAY))) == []
    grids = [block for block in found(METRICS)[0].blocks if isinstance(block, Grid)]
    assert [grid.title for grid in grids if grid.folded] == ["Cold start, case by case"]
    labels = [grid.labels for grid in grids if not grid.folded]
    assert labels == ["simulated", "measured", "simulated", "measured", "measured"]


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ([], ()),
        (["--study"], papers.PAPERS),
        (["--study", "demand"], (papers.BLOCK_SEGMENTS, papers.PORTRAITS)),
    ],
)
def test_a_study_that_is_up_to_date_still_ends_with_its_tables(monkeypatch, capsys, arguments, shown):
    monkeypatch.setattr(run, "bring_up_to_date", lambda *_: False)
    monkeypatch.setattr(run, "summary", lambda *_: [])
    project = SimpleNamespace(warehouse=SimpleNamespace(read=lambda table: METRICS))
    monkeypatch.setattr(studies, "Project", lambda folder: project)
    assert main(["run", *arguments]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert tuple(paper for paper in papers.PAPERS if paper.title in lines) == shown
    if shown:
        assert next(line for line in lines if "by portrait" in line).split()[-2:] == ["92.89", "75.00"]
        assert max(map(len, lines)) <= 100
