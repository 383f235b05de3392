from functools import partial

import pandas as pd

from dr_assets.store.task_cache import TaskCache


def total_of(*values):
    return partial(sum, pd.Series(values))


def test_a_result_is_found_only_for_the_same_data_and_code(tmp_path):
    first = TaskCache(tmp_path, "recipe")
    first.save(first.path(total_of(1, 2)), 3)
    later, upgraded = TaskCache(tmp_path, "recipe"), TaskCache(tmp_path, "another")
    assert later.load(later.path(total_of(1, 2))) == 3
    assert later.load(later.path(total_of(2, 1))) is None
    assert upgraded.load(upgraded.path(total_of(1, 2))) is None


def test_a_damaged_result_is_no_result(tmp_path):
    cache = TaskCache(tmp_path, "recipe")
    cache.save(path := cache.path(total_of(1, 2)), "three")
    path.write_bytes(path.read_bytes().replace(b"three", b"seven"))
    assert cache.load(path) is None


def test_what_a_run_did_not_ask_for_is_dropped(tmp_path):
    first, later = TaskCache(tmp_path, "recipe"), TaskCache(tmp_path, "recipe")
    for value in (1, 2):
        first.save(first.path(total_of(value)), value)
    kept = later.path(total_of(2))
    later.drop_unused()
    assert list(tmp_path.iterdir()) == [kept]
