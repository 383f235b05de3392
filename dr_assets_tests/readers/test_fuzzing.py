from itertools import islice

from harness.fuzzing import outcomes


def test_damaged_files_are_read_or_clearly_refused(tmp_path):
    assert set(islice(outcomes(tmp_path), 250)) == {"read", "refused"}


def test_damaged_side_inputs_are_read_or_clearly_refused(tmp_path):
    assert set(islice(outcomes(tmp_path, side_inputs=True), 40)) == {"read", "refused"}
