"""What each of the five papers reports, and where `metrics` holds our figure for the same comparison.

docs/credits.md names the papers. A figure that stands only in a chart, or in a table that our copy lacks, is
left out.
"""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple


def _as_scored(score: float, proposed: float) -> float:
    return score


def _accuracy(error_pct: float, proposed: float) -> float:
    return 100 - error_pct


def _lead_pct(error: float, proposed: float) -> float:
    """How far the proposed method's error lies below this one's."""
    return 100 * (1 - proposed / error) if error else float("nan")


class Measure(NamedTuple):
    """A column of a comparison."""

    heading: str
    scope: str
    """In `metrics`. A `{}` stands for a case's number."""
    metric: str
    decimals: int = 2
    form: Callable[[float, float], float] = _as_scored
    """From a method's score and that of the paper's own method to the figure that is shown."""


class Line(NamedTuple):
    """A row of a comparison."""

    name: str
    method: str
    reported: Sequence[float] = ()
    """The paper's figures, in the order of its `measures`."""
    cases: Sequence[int | None] = (None,)
    """Our figure is the mean over these."""


class Paper(NamedTuple):
    title: str
    system: str
    """The asset group whose rows of `metrics` hold our figures."""
    proposed: str
    """The paper's own method."""
    source: str
    """Where the paper gives its figures, and how to read them."""
    data: str
    measures: tuple[Measure, ...]
    """Those that the paper reports."""
    further: tuple[Measure, ...]
    """Those that only we report."""
    lines: tuple[Line, ...]
    needs: str
    """What a project must have for figures of its own."""
    from_study: bool = True


HOUSEHOLDS = Paper(
    title="Household capacity",
    system="capacity",
    proposed="lstm",
    source=(
        "A lead is how far the LSTM's error in load lies below a rival's; a negative one is a loss. The "
        "paper's are from its text on Figures 6 and 7, and on Table 12 for the profiles, which it tested on "
        "measured load. It also ranks the LSTM above both K-means rivals (Table 9). Our leads are on "
        "the pool."
    ),
    data="2,207 homes in north-west China, with responses from an optimiser",
    measures=(
        Measure("MAE lead, %", "study: pool", "load_mae_kw", form=_lead_pct),
        Measure("RMSE lead, %", "study: pool", "load_rmse_kw", form=_lead_pct),
        Measure("MAPE lead, %", "study: pool", "load_mape_pct", form=_lead_pct),
    ),
    further=(Measure("MAE in events, W a home", "study: events", "mae_w_per_home", 1),),
    lines=(
        Line("LSTM", "lstm"),
        Line("1D-CNN", "cnn", (7.2, 8.83, 20.89)),
        Line("GRU", "gru", (55.2, 18.37, 60.52)),
        Line("LSTM without profiles", "lstm_without_profiles", (16.29, 24.52, 20.21)),
        Line("K-means + SVR", "k_means_svr"),
        Line("K-means + XGBoost", "k_means_xgboost"),
        Line("Constant elasticity", "flat_share"),
        Line("No response", "copy_baseline"),
    ),
    needs="households that are read at least hourly",
)

SITES = Paper(
    title="Industrial potential",
    system="industrial",
    proposed="gp_paper",
    source=(
        "The paper's accuracy A is the share of responses within 1.96 deviations of the mean (Table A1). By "
        "MAPE it ranks its process first, similarity second and the load rate last (Figure 6). Ours are for "
        "sites that the model has not seen. Our MAPE is of those that shed over a tenth of their load, "
        "since responses near zero break it. WAPE is of all."
    ),
    data="513 sites in Zhejiang, in one real event",
    measures=(Measure("Accuracy A, %", "held_out_sites", "gaussian_coverage_pct"),),
    further=(
        Measure("MAPE, %", "held_out_sites", "responders_mape_pct", 1),
        Measure("WAPE, %", "held_out_sites", "wape_pct", 1),
    ),
    lines=(
        Line("The paper's Gaussian process", "gp_paper", (87.64,)),
        Line("The same without willingness", "gp_paper_no_willingness", (54.12,)),
        Line("Similarity", "similarity"),
        Line("Load rate", "load_rate"),
        Line("Our Gaussian process", "gp"),
        Line("Declaration times record", "declaration_record"),
    ),
    needs="industrial sites with enough settled events",
)

_CASES = range(1, 9)
_COLD_START_METHODS = {"da_rvfl": "DA-RVFL", "lstm": "LSTM", "svr": "SVR", "random_forest": "random forest"}
# Table 4, by case.
_RMSE = {
    "da_rvfl": (16.2196, 13.5175, 16.4483, 28.0326, 13.1854, 25.9948, 10.5804, 22.7491),
    "lstm": (29.3842, 18.6068, 28.2521, 43.0811, 23.4844, 41.8536, 16.5501, 36.2345),
    "svr": (46.8428, 19.1809, 43.0615, 53.0753, 26.4250, 43.5429, 15.8267, 36.7840),
    "random_forest": (68.4046, 22.9207, 63.2621, 52.2106, 29.6539, 50.3406, 25.7318, 42.0382),
}
_MAPE_PCT = {
    "da_rvfl": (4.07, 3.24, 3.82, 6.16, 3.11, 5.68, 2.52, 5.02),
    "lstm": (6.83, 4.05, 7.60, 7.97, 5.73, 7.05, 4.05, 6.18),
    "svr": (13.0, 4.12, 12.09, 10.20, 6.34, 9.91, 3.60, 5.94),
    "random_forest": (20.63, 5.36, 20.46, 10.86, 7.75, 10.63, 6.46, 7.12),
}
_R2 = {
    "da_rvfl": (0.9112, 0.6887, 0.5055, 0.7479, 0.6822, 0.7840, 0.7953, 0.8340),
    "lstm": (0.7087, 0.4101, -0.4588, 0.4045, -0.0080, -0.3859, 0.4994, -0.2812),
    "svr": (0.2598, 0.3731, -2.3891, 0.0962, -0.2763, 0.3971, 0.5422, 0.5659),
    "random_forest": (-0.5786, 0.1048, -6.3147, 0.1254, -0.1063, 0.1869, -0.2102, 0.3948),
}


def _cold_start_lines(name: str, cases: Sequence[int]) -> list[Line]:
    """The paper's four methods, each as its mean over these cases."""
    lines = []
    for method, known_as in _COLD_START_METHODS.items():
        reported = [fmean(table[method][case - 1] for case in cases) for table in (_RMSE, _MAPE_PCT, _R2)]
        lines.append(Line(f"{name}: {known_as}", method, reported, cases))
    return lines


COLD_START = Paper(
    title="Cold start",
    system="aggregator",
    proposed="da_rvfl",
    source=(
        "The paper's are from Table 4, which gives RMSE no unit and MAPE as a fraction; the means of its "
        "eight cases are our arithmetic. Our RMSE is in kWh, for a portfolio of another size, so compare the "
        "order of the methods. Ours are means over random draws of the source events."
    ),
    data="Pecan Street homes in Texas, in 55 and 65 simulated events of two summers",
    measures=(
        Measure("RMSE", "optimiser case {}", "rmse_kwh"),
        Measure("MAPE, %", "optimiser case {}", "mape_pct"),
        Measure("R²", "optimiser case {}", "r2"),
    ),
    further=(Measure("RMSE in held events", "settled case {}", "rmse_kwh"),),
    lines=(
        *(line for case in _CASES for line in _cold_start_lines(f"Case {case}", [case])),
        *_cold_start_lines("Mean", _CASES),
        Line("Mean: our scaled RVFL", "scaled_rvfl", cases=_CASES),
        Line("Mean: constant share", "constant_share", cases=_CASES),
    ),
    needs="some weeks of households' interval readings, with weather",
)

BLOCK_SEGMENTS = Paper(
    title="Daily demand by block-tariff segment",
    system="demand",
    proposed="paper_winners+blocks",
    source=(
        "The errors are of the daily total. The paper's are from Table 8, from Table 9 for the winners and "
        "from Table 10 for the votes. It picks the winners on its test days, and we on earlier ones. Our "
        "adaptive regression also sees the calendar and the day's course of temperature."
    ),
    data="533 homes in Quanzhou, on 34 test days",
    measures=(
        Measure("MAPE, %", "study_test", "mape_pct"),
        Measure("Largest error, %", "study_test", "max_error_pct"),
    ),
    further=(),
    lines=(
        Line("Each segment's winner", "paper_winners+blocks", (2.28,)),
        Line("SOFNN, by segment", "sofnn+blocks", (2.59, 9.11)),
        Line("SOFNN, whole", "sofnn", (2.74, 12.79)),
        Line("ARIMA, by segment", "arima+blocks", (3.32, 12.10)),
        Line("ARIMA, whole", "arima", (3.82, 14.42)),
        Line("SVR, by segment", "svr+blocks", (2.41, 10.32)),
        Line("SVR, whole", "svr", (2.45, 11.44)),
        Line("PSO, by segment", "pso+blocks", (2.84, 10.21)),
        Line("PSO, whole", "pso", (3.00, 11.10)),
        Line("Equal vote of the four", "equal_vote", (2.81,)),
        Line("Weighted vote of the four", "weighted_vote", (2.76,)),
        Line("Equal vote without SOFNN", "equal_vote_without_sofnn", (2.89,)),
        Line("Weighted vote without SOFNN", "weighted_vote_without_sofnn", (2.81,)),
        Line("Equal vote without ARIMA", "equal_vote_without_arima", (2.66,)),
        Line("Weighted vote without ARIMA", "weighted_vote_without_arima", (2.65,)),
        Line("Equal vote without SVR", "equal_vote_without_svr", (2.94,)),
        Line("Weighted vote without SVR", "weighted_vote_without_svr", (2.89,)),
        Line("Equal vote without PSO", "equal_vote_without_pso", (2.81,)),
        Line("Weighted vote without PSO", "weighted_vote_without_pso", (2.73,)),
        Line("Our adaptive regression", "adaptive"),
        Line("Yesterday again", "naive"),
    ),
    needs="six weeks of households' readings",
)

PORTRAITS = Paper(
    title="Households' daily use by temperature portrait",
    system="demand",
    proposed="bp+portraits",
    source=(
        'The paper\'s are from Table 1, whose "MAE" is an accuracy: we take it as 100 less MAPE. Ours are of '
        "single households' days. A day near zero inflates MAPE, so 100 less WAPE stands beside it."
    ),
    data="65 test homes of one estate in China",
    measures=(Measure("Accuracy, %", "household_days", "mape_pct", form=_accuracy),),
    further=(Measure("100 less WAPE", "household_days", "wape_pct", form=_accuracy),),
    lines=(
        Line("BP network by portrait", "bp+portraits", (92.89,)),
        Line("One BP network", "bp", (82.17,)),
        Line("Exponential smoothing", "smoothing", (83.46,)),
        Line("GRU", "gru", (86.35,)),
        Line("Yesterday again", "naive"),
    ),
    needs="six weeks of households' readings",
    from_study=False,
)

PAPERS = (HOUSEHOLDS, SITES, COLD_START, BLOCK_SEGMENTS, PORTRAITS)
