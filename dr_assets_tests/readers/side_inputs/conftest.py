import pytest

from dr_assets import readers
from dr_assets.readers.survey import source_of
from dr_assets_tests.readers.samples import write


@pytest.fixture
def side(tmp_path):
    """Reads text as a side input. `answer` holds dotted keys, as a question offers them."""

    def read(kind, text, answer=None, zone="UTC", notes=None):
        path = write(tmp_path, text + "\n", f"{kind}.csv")
        return getattr(readers, f"read_{kind}")(path, source_of(kind, answer or {}), zone, notes)

    return read
