"""Seeded side inputs with made-up headers and words, blank cells and other units."""

import pytest

from dr_assets.errors import UserError
from dr_assets.project.sections.sources import Source
from dr_assets.readers.survey import contents
from harness.lists import KINDS, ZONE, differences, side_export


@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_exports_are_recognised_and_read_without_a_question(side, tmp_path, kind):
    for seed in range(3):
        export = side_export(kind, seed)
        assert not differences(side(kind, export.text, zone=ZONE), export.truth), f"seed {seed}"
        assert contents(tmp_path / f"{kind}.csv", Source(path=""), ZONE)[0].kind == kind


@pytest.mark.parametrize("kind", KINDS)
def test_strange_exports_are_read_rightly_or_stopped(side, kind):
    for seed in range(100, 112):
        export = side_export(kind, seed, strangeness=0.15)
        try:
            found = side(kind, export.text, zone=ZONE)
        except UserError as error:
            assert f"{kind}.csv" in str(error)
        else:
            assert not differences(found, export.truth), f"seed {seed}:\n{export.text}"
