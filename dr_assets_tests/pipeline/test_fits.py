"""What MLflow shows of a step's fits, and where the links lead."""

from urllib.parse import parse_qsl

import pytest

from dr_assets.evaluation import fit as timing
from dr_assets.evaluation.fit import Fit, Stopwatch, TrainingSize, timed
from dr_assets.pipeline.execute import execute
from dr_assets.pipeline.project import Project
from dr_assets.pipeline.receipts import Ledger
from dr_assets.pipeline.step import step
from dr_assets.store.mlflow_links import ModelSummary, model_summary, training_links
from dr_assets.store.tracking import Tracker
from dr_assets_tests.support import write_small_project

ADDRESS = "http://127.0.0.1:5123"


def scored(method, error, **fields):
    return Fit(method, metrics={"error": error}, score="error", **fields)


@step("toy", models=("toy",))
def fit(ctx):
    ctx.log(scored("net", 5, model={"a": 1}, register="toy", seconds=60, size=TrainingSize(1200, "days")))
    ctx.log(scored("net", 1, variant="warm-up", view="warm-up", seconds=7))
    ctx.log(scored("naive", 9, seconds=0))
    ctx.log(scored("ridge", 4, seconds=2))


@step("toy", study=True)
def study(ctx):
    ctx.log(scored("net", 3, seconds=10))
    ctx.log(scored("ridge", 2, seconds=20))


@pytest.fixture(scope="module")
def tracker(tmp_path_factory):
    project = Project(write_small_project(tmp_path_factory.mktemp("fits"), ("a",), 1))
    project.prepare()
    for each in (fit, study, fit, study):
        execute(Ledger(project, [fit, study]), each, None)
    return project.tracker


def runs_by_name(tracker):
    runs = tracker.client.search_runs([tracker.experiments()["toy"]])
    named = {run.info.run_name: run for run in runs}
    assert len(named) == len(runs) == 14
    return named


def test_each_run_has_its_own_name_and_duration(tracker):
    runs = runs_by_name(tracker)
    expected = {"net #2": 60, "net warm-up #2": 7, "naive #2": 0, "ridge #1": 2, "study #1": 30}
    seconds = {name: (runs[name].info.end_time - runs[name].info.start_time) / 1000 for name in expected}
    assert seconds == expected


def test_a_studys_runs_nest_under_one_parent(tracker):
    runs = runs_by_name(tracker)
    parents = {name: tracker.client.get_parent_run(run.info.run_id) for name, run in runs.items()}
    assert {name: parent.info.run_name for name, parent in parents.items() if parent} == {
        f"{method} study #{number}": f"study #{number}" for method in ("net", "ridge") for number in (1, 2)
    }


def test_the_links_show_the_newest_champion_first_then_its_rivals_and_not_the_warm_up(tracker):
    def shown(link):
        page, _, options = link.partition("?")
        options = dict(parse_qsl(options))
        assert (options["workflowType"], options["compareRunsMode"]) == ("machine_learning", "CHART")
        experiment = page.removeprefix(f"{ADDRESS}/#/experiments/").removesuffix("/runs")
        order = f"{options['orderByKey']} {'ASC' if options['orderByAsc'] == 'true' else 'DESC'}"
        runs = tracker.client.search_runs([experiment], options["searchFilter"], order_by=[order])
        return [run.info.run_name for run in runs]

    links = training_links(tracker, ADDRESS)
    assert list(links) == ["models", "toy", "toy study"]
    assert shown(links["toy"]) == ["net #2", "ridge #2", "naive #2"]
    assert shown(links["toy study"]) == ["ridge study #2", "net study #2"]


def test_a_models_summary_links_to_where_mlflow_was_last_served(tracker):
    training_links(tracker, ADDRESS)
    link = f"{ADDRESS}/#/models/toy/versions/2?workflowType=machine_learning"
    assert model_summary(Tracker(tracker.folder), "toy") == ModelSummary(2, "1,200 days", "error", 5, link)
    assert model_summary(tracker, "another") is None


def test_a_link_to_a_shared_server_leaves_out_the_password(tracker, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://ann:secret@127.0.0.1:5124/mlflow/")
    assert training_links(tracker)["models"].startswith("http://127.0.0.1:5124/mlflow/#/models")


def test_methods_fitted_in_turns_are_each_charged_their_own_time(monkeypatch):
    clock = [0]
    monkeypatch.setattr(timing.time, "perf_counter", lambda: sum(clock))
    watch = Stopwatch()
    for method, seconds in (("slow", 5), ("quick", 1), ("slow", 7)):
        with watch.timing(method):
            clock.append(seconds)
        clock.append(100)
    assert watch.seconds == {"slow": 12, "quick": 1}
    assert timed(clock.append, 3) == (None, 3)
