import shutil

import pytest

from dr_assets.api.billing import close
from dr_assets_tests.billing.books import Books


@pytest.fixture(scope="session")
def closed_april(tmp_path_factory):
    books = Books.new(tmp_path_factory.mktemp("books"))
    books.run()
    close(books.folder, "2024-04")
    return books.folder


@pytest.fixture
def books(closed_april, tmp_path, views_on_demand):
    """A copy of a project whose April is closed."""
    return Books(shutil.copytree(closed_april, tmp_path / "books"))
