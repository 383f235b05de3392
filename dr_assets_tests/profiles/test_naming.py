import pickle

import numpy as np
import pandas as pd

import dr_assets as dr
from dr_assets.profiles.features import FEATURES
from dr_assets.profiles.model import ProfileModel, Scaler

MEAN_HOME = dict.fromkeys(FEATURES, 1.0) | {"load_factor": 0.4, "evening_share": 0.3, "weekend_ratio": 1.2}


def model(*centres, solar_shares=()):
    """Each centre is the mean home but for the features given. Every feature's deviation is 0.1."""
    scaler = Scaler(np.array(list(MEAN_HOME.values())), np.full(len(FEATURES), 0.1))
    return ProfileModel(scaler, scaler(pd.DataFrame([MEAN_HOME | each for each in centres])), solar_shares)


def test_a_name_has_the_level_against_the_mean_home_and_the_most_marked_trait():
    names = model({"mean_kw": 0.7, "load_factor": 0.3, "evening_share": 0.5}, {}, {"mean_kw": 1.4}).names
    assert names == ["Low use, evening-heavy", "Medium use", "High use"]


def test_a_profile_is_weekday_heavy_only_if_it_uses_more_on_weekdays():
    names = model({"weekend_ratio": 1.05}, {"weekend_ratio": 0.85}).names
    assert names == ["Medium use", "Medium use, weekday-heavy"]


def test_solar_is_named_in_place_of_the_traits_that_it_causes():
    peaky = {"load_factor": 0.2}
    names = model(peaky, peaky, peaky, peaky, solar_shares=(1, 0.9, 0.6, 0.1)).names
    assert names == [
        "Solar, lower import",
        "Solar, higher import",
        "Medium use, mostly solar",
        "Medium use, peaky",
    ]


def test_any_number_of_like_profiles_have_distinct_names():
    for count in range(1, 9):
        assert len(set(model(*[{}] * count).names)) == count


def test_a_model_that_was_stored_without_solar_shares_still_has_names():
    earlier = model({})
    del vars(earlier)["solar_shares"]
    assert pickle.loads(pickle.dumps(earlier)).names == ["Medium use"]


def test_homes_that_export_at_midday_are_found_to_be_solar():
    times = pd.date_range("2024-06-01", periods=24 * 20, freq="h")
    random = np.random.default_rng(0)
    sun_kwh = 2.0 * times.hour.isin(range(10, 15))
    readings = pd.concat(
        pd.DataFrame(
            {
                "meter_id": f"m{n}",
                "time": times,
                "kwh": random.gamma(50, 0.01, len(times)) - sun_kwh * (n < 4),
            }
        )
        for n in range(10)
    )
    programme = dr.Programme(readings, timezone="UTC", settings={"profiles": {"count": 2}})
    profiles = programme.read("profiles")
    assert profiles[["meters", "solar_share"]].to_numpy().tolist() == [[4, 1], [6, 0]]
    labels = programme.read("profile_labels")
    assert set(labels.loc[labels["profile_name"] == "Solar", "meter_id"]) == {"m0", "m1", "m2", "m3"}
