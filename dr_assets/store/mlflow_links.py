"""What people are shown of the models: links into MLflow's pages, and a model's summary."""

from dataclasses import dataclass
from urllib.parse import quote, urlencode, urlsplit

from dr_assets.evaluation.fit import TRAINING_VIEW
from dr_assets.project.folder import Folder
from dr_assets.store import atomic
from dr_assets.store.tracking import NEWEST_TAG, RANK_TAG, SCORE_TAG, SIZE_TAG, STUDY_VIEW, VIEW_TAG, Tracker
from dr_assets.store.tracking_store import remote_uri

_DEFAULT_ADDRESS = "http://127.0.0.1:5000"
# Without it MLflow opens on its pages for language models.
_TRAINING_PAGES = {"workflowType": "machine_learning"}
# In the default order, by date, MLflow would fold a study into its parent and might leave out the champion.
_RANKED_CHARTS = {"compareRunsMode": "CHART", "orderByKey": f"tags.`{RANK_TAG}`", "orderByAsc": "true"}


@dataclass(frozen=True)
class ModelSummary:
    version: int
    training_size: str | None
    """With its unit, as in "3,500 household-days"."""
    score_name: str | None
    score: float | None
    link: str


def model_summary(tracker: Tracker, name: str) -> ModelSummary | None:
    """The served version of a registered model, if any. An earlier release's has no size or score."""
    from mlflow.exceptions import MlflowException

    if (served := tracker.served(name)) is None:
        return None
    path = f"models/{quote(tracker.prefix + name, safe='')}/versions/{served.version}"
    link = _link(_address(tracker.folder), path)
    try:
        run = tracker.client.get_run(served.run_id).data
    except MlflowException:  # it was registered without a run, or its run has been purged
        return ModelSummary(served.version, None, None, None, link)
    score_name = run.tags.get(SCORE_TAG)
    return ModelSummary(served.version, run.tags.get(SIZE_TAG), score_name, run.metrics.get(score_name), link)


def training_links(tracker: Tracker, address: str | None = None) -> dict[str, str]:
    """By label: MLflow's list of models, then the charts of each group's newest fits and of its study.

    `address` is where the project's store is being served. It is kept for the links of `model_summary`.
    """
    if address:
        atomic.write_text(tracker.folder.mlruns / "address", address)
    address = _address(tracker.folder)
    links = {"models": _link(address, "models")}
    newest = f"tags.{NEWEST_TAG} = 'true'"
    for group, experiment in tracker.experiments().items():
        path = f"experiments/{experiment}/runs"
        # An earlier release's runs lack the tags, and are shown as they are.
        links[group] = _link(address, path)
        for run in tracker.client.search_runs([experiment], f"{newest} AND tags.{RANK_TAG} = '01'"):
            view = run.data.tags[VIEW_TAG]
            if view == TRAINING_VIEW or view.startswith(STUDY_VIEW):
                label = group if view == TRAINING_VIEW else f"{group} {view}"
                wanted = f"{newest} AND tags.{VIEW_TAG} = '{view}'"
                links[label] = _link(address, path, searchFilter=wanted, **_RANKED_CHARTS)
    return links


def _address(folder: Folder) -> str:
    remote = urlsplit(remote_uri() or "")
    if remote.scheme in ("http", "https"):
        return remote._replace(netloc=remote.netloc.rpartition("@")[2]).geturl().rstrip("/")
    try:
        return (folder.mlruns / "address").read_text("utf-8")
    except FileNotFoundError:
        return _DEFAULT_ADDRESS


def _link(address: str, path: str, **options: str) -> str:
    return f"{address}/#/{path}?{urlencode(_TRAINING_PAGES | options)}"
