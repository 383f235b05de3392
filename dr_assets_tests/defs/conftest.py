import pytest

from dr_assets.defs.instance import open_instance
from dr_assets.project.folder import Folder


@pytest.fixture
def instance(tmp_path, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", "")
    with open_instance(Folder(tmp_path)) as opened:
        yield opened
