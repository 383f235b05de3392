import pytest

from dr_assets.errors import UserError
from dr_assets.project.settings import load_settings

LEAST = 'timezone = "UTC"\nreadings = "a.csv"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_only_the_zone_and_the_readings_are_required(tmp_path, encoding):
    (tmp_path / "dr.toml").write_text(LEAST, encoding)
    assert load_settings(tmp_path / "dr.toml").readings[0].path == "a.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST + 'holliday = "US"', "unknown key `holliday`. Did you mean 'holidays'"),
        (LEAST + "[baselines]\nlookback = 3", "`baselines.lookback`. Did you mean 'lookback_days'"),
        ('timezone = "UTC"\n[[readings]]\npath = "a"\nevents = "e"', "Move `events` above"),
        ('timezone = "Europe/Londn"\nreadings = "a"', "Did you mean 'Europe/London'"),
        ('readings = "a"', "`timezone` is missing"),
        (LEAST + "[baselines]\nhigh_x_of_y = [5, 4]", "X <= Y"),
        (LEAST + '[bids]\nstart = "5pm"', "`bids.start` is '5pm'"),
        (LEAST + "seed = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_mend(tmp_path, text, message):
    (tmp_path / "dr.toml").write_text(text)
    with pytest.raises(UserError, match=r"dr\.toml") as error:
        load_settings(tmp_path / "dr.toml")
    assert message in str(error.value)
