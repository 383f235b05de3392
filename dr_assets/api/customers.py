"""Who the customers are: homes' profiles, their answer to prices, and sites' load steps."""

import pandas as pd

from dr_assets.api.programme import Programme, checked


def cluster_homes(programme: Programme) -> pd.DataFrame:
    """Each home's load profile, by K-means++ on seven features of its days without an event.

    The features are standardised on the control group, if there is one. Unless `[profiles] count` is set, the
    number of profiles, from 3 to 8, is that with the best 0.4 silhouette + 0.3 Calinski-Harabasz + 0.3
    Davies-Bouldin, each scaled from 0 (worst) to 1.

    Parameters
    ----------
    programme : Programme

    Returns
    -------
    pandas.DataFrame
        The table `profile_labels`: a `profile` number and its `profile_name` for each home and season. The
        table `profiles` has each profile's centre, in kW.

    References
    ----------
    The paper on household capacity in docs/credits.md. docs/households.md gives the features.

    Examples
    --------
    >>> labels = dr.cluster_homes(programme)
    >>> 3 <= labels["profile"].nunique() <= 8
    True
    """
    return checked(programme, "profile_labels", "Clustering").read("profile_labels")


def price_effects(programme: Programme) -> pd.DataFrame:
    """How far each tariff group's load moves at high and at low prices, by difference in differences.

    effect = (group at the price / group in the reference) / (the same ratio for the control group) - 1. The
    reference is the time before the tariff or, without one, the same month and time of day at normal prices.

    Parameters
    ----------
    programme : Programme

    Returns
    -------
    pandas.DataFrame
        The table `price_effects`: `effect_pct`, in percent of load, for each `tariff_group`, `profile` and
        `price_band`. Its 95% interval, `ci_low_pct` to `ci_high_pct`, is from a bootstrap over homes.

    References
    ----------
    The paper on household capacity in docs/credits.md. docs/baselines.md gives the design.

    Examples
    --------
    >>> effects = dr.price_effects(programme).query("profile == 'all' and price_band == 'high'")
    >>> sorted(effects["tariff_group"])
    ['ToU steep']
    """
    return checked(programme, "price_effects", "Measuring price effects").read("price_effects")


def load_steps(programme: Programme) -> pd.DataFrame:
    """The levels at which each site's load rests, which show what it could switch off.

    STL splits the site's latest days without an event into a trend, a daily pattern and a remainder. A
    Savitzky-Golay filter smooths the daily pattern, and the steps are its plateaus that last long enough.

    Parameters
    ----------
    programme : Programme

    Returns
    -------
    pandas.DataFrame
        The table `industrial_steps`: for each site and type of day, each step's level `step_kw`, its
        `height_kw` above the lowest, and the `hours` a day that it lasts.

    References
    ----------
    The paper on industrial potential in docs/credits.md. docs/industrial.md gives the settings.

    Examples
    --------
    >>> steps = dr.load_steps(programme)
    >>> steps.query("step == 1")["height_kw"].unique().tolist()
    [0.0]
    """
    return checked(programme, "industrial_steps", "Finding load steps").read("industrial_steps")
