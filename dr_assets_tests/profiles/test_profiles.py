from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from dr_assets.profiles import clustering, homes
from dr_assets.profiles.features import FEATURES, combine_seasons, load_features
from dr_assets.profiles.validity import validity as validity_of
from dr_assets.programme.source import Partition, select


def test_features_worked_on_paper():
    weekday = np.where((np.arange(24) >= 17) & (np.arange(24) < 23), 3.0, 1.0)
    cube = np.array([[weekday, 2 * weekday, 50 * weekday, np.r_[np.nan, weekday[1:]]]])
    ordinary, business = np.array([True, True, False, True]), np.array([True, False, True, True])
    found = load_features(cube, ordinary, business, (17, 22)).iloc[0]
    expected = [2, 2.25, 4.5, 3, 0.5, 0.75**0.5 / 1.5, 15 / 36, 3.01 / 1.51]
    np.testing.assert_allclose(found[["days", *FEATURES]], expected, rtol=1e-5)


def test_seasons_count_by_their_days():
    rows = pd.DataFrame({"meter_id": "m", "days": [30, 10], **{name: [1.0, 5.0] for name in FEATURES}})
    assert set(combine_seasons(rows).loc["m"]) == {2.0}


@pytest.fixture(scope="module")
def planted():
    random = np.random.default_rng(0)
    kind = np.arange(400) % 5
    centres = random.normal(0, 3, (5, len(FEATURES)))
    centres[:, 0] = np.arange(5)
    return pd.DataFrame(centres[kind] + random.normal(0, 0.2, (400, len(FEATURES))), columns=FEATURES), kind


def test_planted_clusters_are_found_and_numbered_by_load_whatever_the_seed(planted):
    features, kind = planted
    for seed in (0, 1):
        model, validity = clustering.fit_profiles(features, None, seed)
        assert list(model.predict(features)) == list(kind + 1)
    assert list(validity["profiles"]) == [3, 4, 5, 6, 7, 8]
    assert validity["wcss"].is_monotonic_decreasing
    assert len(set(model.names)) == 5
    assert (model.names[0].split(",")[0], model.names[-1].split(",")[0]) == ("Very low use", "High use")
    assert clustering.seed_stability(model, features, 0)["ari"].median() == 1
    shuffled = features.sample(frac=1, random_state=0).set_axis(features.index)
    assert clustering.subset_stability(model, features, shuffled, 0)["ari"] < 0.05
    assert (
        metrics.adjusted_rand_score(kind, clustering.fit_profiles(features, 3, 0)[0].predict(features)) < 0.8
    )


def test_the_score_weighs_scaled_indices_and_reverses_davies_bouldin():
    indices = pd.DataFrame(
        {"silhouette": [0.2, 0.4, 0.3], "calinski_harabasz": [300, 100, 200], "davies_bouldin": [1, 2, 3]}
    )
    np.testing.assert_allclose(clustering.weighted_score(indices), [0.6, 0.55, 0.35])


def test_too_few_homes_share_one_profile(planted):
    assert clustering.fit_profiles(planted[0].head(2), None, 0)[0].count == 1


def test_the_validity_indices_of_two_pairs_of_points():
    scores = np.array([[0.0], [2], [10], [12]])
    found = validity_of(scores, np.array([1, 1, 7, 7]), seed=5)
    silhouette = (9 / 11 + 7 / 9) / 2
    assert found == pytest.approx(
        {"wcss": 4, "silhouette": silhouette, "calinski_harabasz": 100 / (4 / 2), "davies_bouldin": 2 / 10}
    )
    for labels in (np.zeros(4), np.arange(4)):
        assert np.isnan(validity_of(scores, labels, seed=5)["silhouette"])


def test_a_profiles_mean_day_is_that_of_its_homes_however_they_are_batched(monkeypatch):
    monkeypatch.setattr(homes, "_HOMES_AT_ONCE", 2)
    days = pd.DataFrame({"meter_id": list("abcde"), "minute": 0, "mean_kw": [1.0, 2.0, 50.0, 4.0, 7.0]})
    programme = SimpleNamespace(read=lambda _, *query: select(days, *query))
    labels = pd.Series({"e": 1, "a": 1, "b": 2, "d": 1}, name="profile")
    found = homes._profile_days(programme, Partition("g", "s"), labels)
    assert found[["profile", "mean_kw", "meters"]].to_numpy().tolist() == [[1, 4, 3], [2, 2, 1]]
