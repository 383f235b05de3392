"""Tables of the profiles group."""

from dr_assets.tables.declare import METER_ID, SEASON, TARIFF_GROUP, Table, boolean, integer, number, text

PROFILE = integer("profile", "The profile's number, from 1 in order of mean load.")
_NAME = text("profile_name", "A name derived from the profile's centre.")
_FEATURES = (
    number("mean_kw", "Mean load."),
    number("peak_kw", "Mean daily peak."),
    number("peak_valley_kw", "Mean daily peak less daily low."),
    number("load_factor", "Mean of daily mean over daily peak."),
    number("variation", "Mean daily coefficient of variation."),
    number("evening_share", "The share of energy used in the evening peak."),
    number("weekend_ratio", "Mean load on non-business days over that on business days."),
)
_MINUTE = integer("minute", "Minutes after local midnight.")

LOAD_FEATURES = Table(
    "load_features",
    "Seven features per home and season, from whole days without an event or an unusual price.",
    ("meter_id", "season", "day_type"),
    (
        METER_ID,
        text("day_type", "The days used.", values=("all", "weekday", "weekend")),
        integer("days", "How many."),
        *_FEATURES,
        TARIFF_GROUP,
        SEASON,
    ),
)
MEAN_DAYS = Table(
    "mean_days",
    "Each home's mean day in a season, on the same days as its features.",
    ("meter_id", "season", "minute"),
    (METER_ID, _MINUTE, number("mean_kw", "Mean net load."), TARIFF_GROUP, SEASON),
)
PROFILES = Table(
    "profiles",
    "The profiles' centres. Their features count export as no use.",
    ("profile",),
    (
        PROFILE,
        _NAME,
        integer("meters", "Homes nearest to it, of those that it was fitted on."),
        *_FEATURES,
        number(
            "solar_share",
            "The share of those homes whose mean day exports around midday in some season.",
            nullable=True,
        ),
    ),
)
FEATURE_CORRELATIONS = Table(
    "feature_correlations",
    "Pearson correlations between the features.",
    ("feature", "other"),
    (
        text("feature", "One feature."),
        text("other", "Another."),
        number("correlation", "Null where one does not vary.", nullable=True),
    ),
)
PROFILE_VALIDITY = Table(
    "profile_validity",
    "How well homes cluster: pooled for each count tried, and per partition for the served labels.",
    ("tariff_group", "season", "profiles"),
    (
        integer("profiles", "The number of profiles."),
        number("wcss", "Within-cluster sum of squares."),
        number("silhouette", "Higher is better.", nullable=True),
        number("calinski_harabasz", "Higher is better.", nullable=True),
        number("davies_bouldin", "Lower is better.", nullable=True),
        number("score", "Pooled rows: the three indices, scaled and weighted 0.4, 0.3, 0.3.", nullable=True),
        boolean("chosen", "This count is served."),
        TARIFF_GROUP,
        SEASON,
    ),
)
PROFILE_STABILITY = Table(
    "profile_stability",
    "Agreement of the served profiles with other clusterings of the same homes; 1 is identical.",
    ("comparison",),
    (
        text("comparison", "The mean or worst of 100 seeds, a season, `weekday` or `weekend`."),
        number("ari", "Adjusted Rand index."),
        number("nmi", "Normalised mutual information."),
    ),
)
PROFILE_LABELS = Table(
    "profile_labels",
    "Each home's profile, from its features over this season and the three before.",
    ("meter_id", "season"),
    (METER_ID, PROFILE, _NAME, TARIFF_GROUP, SEASON),
)
PROFILE_DAYS = Table(
    "profile_days",
    "The mean day of each profile's homes.",
    ("tariff_group", "season", "profile", "minute"),
    (
        PROFILE,
        _MINUTE,
        number("mean_kw", "Mean net load."),
        integer("meters", "Homes."),
        TARIFF_GROUP,
        SEASON,
    ),
)
