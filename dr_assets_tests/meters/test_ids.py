import numpy as np
import pandas as pd
import pytest

from dr_assets.meters.ids import among

SOME = ["b", "z", "b"]


@pytest.mark.parametrize("dtype", ["str", object, "category"])
@pytest.mark.parametrize(
    "others",
    [[], SOME, set(SOME), np.array(SOME, object), pd.Series(SOME, dtype="category"), pd.Series([None, "a"])],
)
def test_it_answers_as_pandas_does(dtype, others):
    ids = pd.concat([pd.Series(["a", "b"], dtype=dtype), pd.Series(["c", None], dtype=dtype)])
    pd.testing.assert_series_equal(among(ids, others), ids.isin(others))
    assert among(ids.head(0), others).empty
