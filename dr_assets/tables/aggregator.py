"""Tables of the aggregator group."""

from dr_assets.tables.declare import (
    IS_CHAMPION,
    LABELS,
    METHOD,
    TARIFF_GROUP,
    Table,
    instant,
    integer,
    number,
    text,
)

_EXPERIMENT = text(
    "experiment",
    "`settled` events were held. `optimiser` ones are simulated over the real loads, and `resized` ones "
    "likewise for a quarter of the homes and for the rest.",
    values=("optimiser", "resized", "settled"),
)
_EVENT_ID = text("event_id", "The event, as the events file spells it, or `simulated-` and its date.")
_CASE_NUMBER = integer("case_number", "The case, 1 to 8.")
_START = instant("start", "The event's start.")

AGGREGATOR_EVENTS = Table(
    "aggregator_events",
    "The events that the cold start learns from and is scored on, with their six features.",
    ("experiment", "tariff_group", "event_id"),
    (
        _EXPERIMENT,
        text("domain", "Its side of the transfer.", values=("source", "target", "neither")),
        _EVENT_ID,
        TARIFF_GROUP,
        _START,
        integer("meters", "Homes in the portfolio."),
        number("baseline_kwh", "Their mean energy in this window on like days read a day ahead."),
        number("high_c", "The day's highest temperature."),
        number("low_c", "The day's lowest temperature."),
        number("incentive_per_kwh", "The reward plus the rise over the usual price."),
        number("start_hour", "The start on the local clock."),
        number("hours", "The event's length."),
        number("potential_kwh", "The energy shed."),
        LABELS,
    ),
)
AGGREGATOR_FEATURES = Table(
    "aggregator_features",
    "How each feature bears on the potential. A feature that never varies has no figures.",
    ("experiment", "feature"),
    (
        _EXPERIMENT,
        text("feature", "A column of `aggregator_events`."),
        number("pearson", "Linear correlation with the potential.", nullable=True),
        number("spearman", "Rank correlation with it.", nullable=True),
        number("vif", "Variance inflation factor; null if the others determine the feature.", nullable=True),
        number("importance_kwh", "The rise in held-out RMSE when the feature is shuffled.", nullable=True),
        number("importance_sd_kwh", "Its deviation over folds and shuffles.", nullable=True),
        LABELS,
    ),
)
AGGREGATOR_FORECASTS = Table(
    "aggregator_forecasts",
    "Forecasts of a portfolio's potential in events that the method had not learned from.",
    ("case_name", "tariff_group", "event_id", "method"),
    (
        text(
            "case_name",
            "`<experiment> transfer`: the target from the whole source. `<experiment> record`: each event "
            "from earlier ones. `settled from optimiser`: as if no event had been held. "
            "`settled from other groups`: a tariff group as if it had had none. `<experiment> from another "
            "size`: the evidence on which method serves a larger or smaller portfolio. "
            "`<experiment> case <n>`: the study's first draw.",
        ),
        _EVENT_ID,
        TARIFF_GROUP,
        _START,
        METHOD,
        IS_CHAMPION,
        number("forecast_kwh", "The forecast."),
        number("q05_kwh", "Low end of its 90% interval, where the case has one.", nullable=True),
        number("q95_kwh", "High end of that interval.", nullable=True),
        number("actual_kwh", "The energy shed."),
        LABELS,
    ),
)
AGGREGATOR_STUDY = Table(
    "aggregator_study",
    "Every draw of the paper's eight cases, from `--study`.",
    ("experiment", "case_number", "draw", "method"),
    (
        _EXPERIMENT,
        _CASE_NUMBER,
        integer("draw", "The draw of source events, from 0."),
        METHOD,
        integer("source_events", "Events learned from."),
        number("rmse_kwh", "Root mean squared error on the target."),
        number("mape_pct", "Mean absolute percentage error.", nullable=True),
        number("r2", "Coefficient of determination.", nullable=True),
        number("fit_s", "CPU time to fit."),
        number("predict_s", "CPU time to forecast the target."),
        number("mmd_before", "Discrepancy between source and target; DA-RVFL only.", nullable=True),
        number("mmd_after", "The same after adaptation.", nullable=True),
        LABELS,
    ),
)
AGGREGATOR_ALIGNMENT = Table(
    "aggregator_alignment",
    "Where the events of the study's first draw lie among the principal components of one DA-RVFL member.",
    ("experiment", "case_number", "stage", "tariff_group", "event_id"),
    (
        _EXPERIMENT,
        _CASE_NUMBER,
        text(
            "stage",
            "A source event, or a target event before or after adaptation.",
            values=("source", "before", "after"),
        ),
        _EVENT_ID,
        TARIFF_GROUP,
        number("first_component", "The first principal component of what the read-out sees."),
        number("second_component", "The second."),
        LABELS,
    ),
)
AGGREGATOR_MMD_WEIGHTS = Table(
    "aggregator_mmd_weights",
    "DA-RVFL from the whole source to the target, at several weights on MMD, from `--study`.",
    ("experiment", "mmd_weight"),
    (
        _EXPERIMENT,
        number("mmd_weight", "The weight. The paper's is 0.1, and 0 leaves the target as it is."),
        number("mmd", "The discrepancy that is left between source and target."),
        number("rmse_kwh", "Root mean squared error on the target."),
        LABELS,
    ),
)
