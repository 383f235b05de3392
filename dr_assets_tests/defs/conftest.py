import shutil

import pytest

from dr_assets.defs.instance import open_instance
from dr_assets.project.folder import Folder


@pytest.fixture(scope="session")
def empty_home(tmp_path_factory):
    """Dagster's databases are much quicker to copy than to create."""
    folder = Folder(tmp_path_factory.mktemp("instance"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DAGSTER_HOME", "")
        open_instance(folder).dispose()
    return folder.dagster_home


@pytest.fixture
def instance(empty_home, tmp_path, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", "")
    folder = Folder(tmp_path)
    shutil.copytree(empty_home, folder.dagster_home)
    with open_instance(folder) as opened:
        yield opened
