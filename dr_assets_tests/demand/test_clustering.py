import numpy as np
import pandas as pd
import pytest
from scipy.stats import f_oneway, hmean
from skfuzzy.cluster import cmeans

from dr_assets.demand import fuzzy
from dr_assets.demand.validity import indices, overall_scores


@pytest.fixture
def points():
    return np.random.default_rng(0).normal(size=(90, 2)) + np.repeat([[0, 0], [9, 0], [0, 9]], 30, axis=0)


@pytest.fixture
def start():
    return np.random.default_rng(1).dirichlet(np.ones(3), 90)


def test_the_papers_table_5_follows_from_its_raw_indices():
    raw = pd.DataFrame(
        {
            "mixed_f": [101.6, 197.8, 266.5, 211.8, 217.9],
            "davies_bouldin": [1.0838, 0.9577, 0.9085, 1.1251, 1.0854],
            "mia": [0.2897, 0.2424, 0.2043, 0.1940, 0.1824],
        },
        index=range(3, 8),
    )
    scores = overall_scores(raw)
    np.testing.assert_allclose(scores, [0.1908, 1.7967, 2.7958, 1.5606, 1.8889], atol=1e-3)
    assert scores.idxmax() == 5


def test_equal_weights_give_scikit_fuzzys_result(points, start):
    theirs, their_memberships, *_ = cmeans(points.T, 3, 2, 1e-6, 300, init=start.T)
    ours = fuzzy.weighted_centres(points, start, np.full(90, 2.5))
    np.testing.assert_allclose(ours, theirs, atol=1e-9)
    np.testing.assert_allclose(fuzzy.memberships(points, ours), their_memberships.T, atol=1e-9)


def test_a_weight_counts_as_that_many_copies_of_the_point(points, start):
    weights = np.arange(90) % 4 + 1
    copied = fuzzy.plain_centres(points.repeat(weights, axis=0), start.repeat(weights, axis=0))
    np.testing.assert_allclose(fuzzy.weighted_centres(points, start, weights), copied, atol=1e-5)


def test_clustering_leaves_the_global_generator_alone(points):
    before = np.random.get_state()  # noqa: NPY002
    fuzzy.cluster(points, 3, seed=5)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_mixed_f_and_mia_agree_with_their_definitions(points):
    groups = np.split(points, 3)
    found = indices(points, np.array([group.mean(axis=0) for group in groups]))
    assert found["mixed_f"] == pytest.approx(hmean(f_oneway(*groups).statistic))
    assert found["mia"] == pytest.approx(np.sqrt(np.mean([group.var(axis=0).sum() for group in groups])))
