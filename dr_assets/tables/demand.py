"""Tables of the demand group."""

from dataclasses import replace

from dr_assets.tables.declare import (
    IS_CHAMPION,
    LABELS,
    METER_ID,
    METHOD,
    Table,
    boolean,
    day,
    integer,
    number,
    text,
)

_DATE = day("date", "The local date.")
_SEGMENT = text("segment", "The segment's name.")
_SEGMENTATION = text(
    "segmentation", "Block-tariff segments or temperature portraits.", values=("blocks", "portraits")
)
_CYCLE = day("cycle_start", "The billing cycle's first day.")
_HOUSEHOLD_ENERGY = (
    number("forecast_kwh", "Forecast one day ahead."),
    number("heating_kwh", "The part of it that follows the cold; null without a temperature.", nullable=True),
    number("cooling_kwh", "The part of it that follows the heat; null without a temperature.", nullable=True),
)

DEMAND_HOUSEHOLDS = Table(
    "demand_households",
    "Each residential meter's segments and attributes, from the days before the test days. "
    "They are null for a meter that is left out.",
    ("meter_id",),
    (
        METER_ID,
        boolean("included", "It is part of the forecast total."),
        text(
            "reason",
            "Why it is left out; `cleaning` refers to `meter_quality`.",
            nullable=True,
            values=("cleaning", "not_enrolled", "too_new", "left", "long_gap", "low_use", "many_zeros"),
        ),
        text("block_segment", "Its block-tariff segment.", nullable=True),
        text("behaviour", "Its behaviour type.", nullable=True),
        text("portrait", "Its behaviour type, refined by its sensitivity to temperature.", nullable=True),
        number("typical_kwh", "Its use on an average day, whichever season it was read in.", nullable=True),
        number("min_daily_kwh", "Its lowest day.", nullable=True),
        number("max_daily_kwh", "Its highest day.", nullable=True),
        number("temperature_swing", "The standard deviation of its temperature index.", nullable=True),
        number(
            "scatter", "Its days' mean deviation within a temperature band, over its mean.", nullable=True
        ),
        number("base_kwh", "Its daily use between 15.5 °C and 20 °C.", nullable=True),
        number("heating_kwh_per_c", "The rise in daily use for each degree below 15.5 °C.", nullable=True),
        number("cooling_kwh_per_c", "The rise in daily use for each degree above 20 °C.", nullable=True),
    ),
)
DEMAND_MEMBERSHIPS = Table(
    "demand_memberships",
    "Fuzzy memberships. A household's sum to 1 in each segmentation.",
    ("meter_id", "segmentation", "segment"),
    (METER_ID, _SEGMENTATION, _SEGMENT, number("membership", "From 0 to 1.")),
)
DEMAND_SEGMENTS = Table(
    "demand_segments",
    "The size and the cluster centre of each segment, one attribute to a row.",
    ("segmentation", "segment", "attribute"),
    (
        _SEGMENTATION,
        _SEGMENT,
        text("attribute", "`households`, `typical_kwh` (their sum), or an attribute that was clustered on."),
        number("value", "Its value."),
    ),
)
DEMAND_VALIDITY = Table(
    "demand_validity",
    "Validity indices for each number of clusters tried.",
    ("segmentation", "within", "clusters"),
    (
        _SEGMENTATION,
        text("within", "The behaviour type that was split; `all` for block-tariff segments."),
        integer("clusters", "The number of clusters."),
        number("mixed_f", "The mixed pseudo F statistic; higher is better.", nullable=True),
        number("davies_bouldin", "The Davies-Bouldin index; lower is better.", nullable=True),
        number("mia", "Mean index adequacy; lower is better.", nullable=True),
        number("score", "The sum of the three, each scaled from 0 (worst) to 1."),
        boolean("chosen", "The number used: the best score for block-tariff segments, 3 for portraits."),
    ),
)
TEMPERATURE_INDEX = Table(
    "temperature_index",
    "Each household's use in each temperature band.",
    ("meter_id", "from_c", "wide_range"),
    (
        METER_ID,
        number("from_c", "The band holds days with a mean from this to 5 °C more."),
        boolean("wide_range", "The day's range of temperature is above the median."),
        number("use_ratio", "Its use in the band; its bands average 1."),
    ),
)
DEMAND_TOTALS = Table(
    "demand_totals",
    "The daily demand of the included households, with an estimate for those that did not report.",
    ("date", "segment"),
    (
        _DATE,
        text("segmentation", "`whole` for the total.", values=("whole", "blocks", "portraits")),
        text(
            "segment", "`total`, or a segment. Portraits with under 3% of households are `other portraits`."
        ),
        integer("households", "The households in it, the same on every day."),
        integer("reporting", "Those with a reading for the whole day."),
        number("metered_kwh", "The sum of their readings."),
        number("kwh", "That plus the estimate; null when too few reported.", nullable=True),
        number("all_meters_kwh", "For `total`: the plain sum of all residential readings.", nullable=True),
    ),
)
DEMAND_FORECASTS = Table(
    "demand_forecasts",
    "Forecasts from the first test day to tomorrow: every method for the total, the winner for each segment.",
    ("date", "segment", "method"),
    (
        _DATE,
        text("segment", "`total`, or a segment of `demand_totals`."),
        text("method", "The forecaster; `+blocks` or `+portraits` marks a sum over those segments."),
        IS_CHAMPION,
        integer("days_ahead", "Days since the last day whose demand was known."),
        boolean("has_temperature", "The weather file covers this day; if not, its last day stands in."),
        number("forecast_kwh", "The forecast."),
        number("q05_kwh", "The lower end of the 90% interval."),
        number("q95_kwh", "The upper end of the 90% interval."),
        number("actual_kwh", "`kwh` of `demand_totals`; null while unknown.", nullable=True),
    ),
)
DEMAND_SEGMENT_SCORES = Table(
    "demand_segment_scores",
    "Each forecaster on each segment.",
    ("segmentation", "segment", "method"),
    (
        _SEGMENTATION,
        _SEGMENT,
        METHOD,
        IS_CHAMPION,
        number("validation_mae_kwh", "The error that the winner was picked by.", nullable=True),
        number("mape_pct", "Mean absolute percentage error on the test days.", nullable=True),
        number("max_error_pct", "The largest percentage error on the test days.", nullable=True),
        number("mae_kwh", "Mean absolute error on the test days.", nullable=True),
        LABELS,
    ),
)
SEGMENTING_EFFECTS = Table(
    "segmenting_effects",
    "Whether segmenting helped each method on the test days.",
    ("scope", "segmentation", "method"),
    (
        text(
            "scope",
            "What was forecast: the total (MAPE), the total in a study, or single households (daily WAPE).",
            values=("total", "study", "households"),
        ),
        text("segmentation", "How households were divided.", values=("blocks", "portraits", "behaviours")),
        text("method", "The forecaster. `winners` is set against the best forecaster of the whole series."),
        number("whole_error_pct", "The error without segments.", nullable=True),
        number("segmented_error_pct", "The error with them.", nullable=True),
        number("gain_pct", "The first less the second, in points.", nullable=True),
        number("ci_low_pct", "The lower end of the gain's 95% interval.", nullable=True),
        number("ci_high_pct", "Its upper end.", nullable=True),
        text("verdict", "`unclear` when the interval holds 0.", values=("helped", "hurt", "unclear")),
        LABELS,
    ),
)
HOUSEHOLD_FORECASTS = Table(
    "household_forecasts",
    "Each included household's daily forecasts, from the first test day to tomorrow.",
    ("meter_id", "date"),
    (
        METER_ID,
        _DATE,
        *_HOUSEHOLD_ENERGY,
        number("actual_kwh", "Its reading.", nullable=True),
        replace(text("method", "The method that is served."), earlier="bp+portraits"),
        number("q05_kwh", "The lower end of the 90% interval.", nullable=True),
        number("q95_kwh", "The upper end of the 90% interval.", nullable=True),
    ),
)
HOUSEHOLD_MONTHS = Table(
    "household_months",
    "`household_forecasts` summed by calendar month, over the days that also have a reading.",
    ("meter_id", "month"),
    (
        METER_ID,
        day("month", "The month's first day."),
        integer("days", "The days summed."),
        *_HOUSEHOLD_ENERGY,
        number("heating_pct", "Heating's share of the forecast.", nullable=True),
        number("cooling_pct", "Cooling's share of the forecast.", nullable=True),
        number("actual_kwh", "Its readings."),
    ),
)
BLOCK_BILLS = Table(
    "block_bills",
    "What the block tariff charges each household for each complete billing cycle.",
    ("meter_id", "cycle_start"),
    (
        METER_ID,
        _CYCLE,
        integer("interpolated_days", "Days without a reading, filled by interpolation."),
        number("kwh", "Energy imported."),
        integer("block", "The highest block reached, from 1."),
        number("bill", "The energy charge, in the currency of the prices."),
    ),
)
BLOCK_HOUSEHOLDS = Table(
    "block_households",
    "Where each household stands against the block limits.",
    ("meter_id",),
    (
        METER_ID,
        integer("cycles", "Complete billing cycles."),
        number("mean_cycle_kwh", "Its mean energy per cycle."),
        number("mean_bill", "Its mean bill."),
        integer("block", "The block in which its mean cycle ends."),
        number("nearest_limit_kwh", "The limit that its mean cycle is relatively closest to."),
        boolean("near_limit", "Its mean cycle is within `near_limit_share` of that limit."),
        integer("cycles_near_limit", "Its cycles that ended that close to any limit."),
    ),
)
BLOCK_BREAKDOWN = Table(
    "block_breakdown",
    "Households, energy and revenue by billing cycle and block.",
    ("cycle_start", "block"),
    (
        _CYCLE,
        integer("block", "The block, from 1."),
        integer("households", "Households whose cycle ended in this block."),
        number("households_pct", "Their share of those billed."),
        number("kwh", "Energy charged at this block's price."),
        number("revenue", "What it was charged."),
    ),
)
BLOCK_CHECKS = Table(
    "block_checks",
    "The block tariff against its design rules.",
    ("rule", "block"),
    (
        text(
            "rule",
            "The share of households within the block's limit, or its price over the one before.",
            values=("coverage", "price_ratio"),
        ),
        integer("block", "The block, from 1."),
        number("value", "That share or ratio."),
        number("target", "The least share or the greatest ratio."),
        boolean("passes", "The target is met."),
        number("current", "The limit in kWh, or the price."),
        number("suggested", "The lowest limit, or the highest price, that meets the target."),
    ),
)
