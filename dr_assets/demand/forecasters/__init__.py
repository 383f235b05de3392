"""Every daily forecaster, by name."""

from dr_assets.demand.forecasters.adaptive import Adaptive
from dr_assets.demand.forecasters.base import (
    Forecaster,
    Windowed,
    two_days,
    week_and_day_type,
    week_and_temperature,
)
from dr_assets.demand.forecasters.classical import Arima, Naive, Smoothing
from dr_assets.demand.forecasters.networks import Backpropagation, Gru, WindowedGru
from dr_assets.demand.forecasters.regressors import Svr, Swarm
from dr_assets.demand.forecasters.sofnn import Sofnn

OURS = "adaptive"
BLOCK_PAPER = ("sofnn", "arima", "svr", "pso")
BLOCK_PAPER_HYBRID = "paper_winners+blocks"
"""What the block-tariff paper proposes: each segment's best of its four forecasters, added up."""
PORTRAIT_PAPER = "bp"
VOTES = {"vote": BLOCK_PAPER} | {
    f"vote_without_{absent}": tuple(method for method in BLOCK_PAPER if method != absent)
    for absent in BLOCK_PAPER
}
"""The paper's hybrids: all four of its forecasters, and each three. Each is taken equally and weighted."""


def forecasters(seed: int, published: bool = False, study: bool = False) -> dict[str, Forecaster]:
    """Unfitted forecasters.

    As `published`, the block-tariff paper's four have its inputs, and SOFNN its settings. A `study` trains
    for longer.
    """
    inputs = week_and_temperature if published else week_and_day_type
    sofnn = Sofnn(tolerance=0.04, first_width=0.01, most_neurons=12) if published else Sofnn()
    return {
        OURS: Adaptive(),
        "naive": Naive(),
        "smoothing": Smoothing(),
        "weather_smoothing": Smoothing(weather=True),
        "arima": Arima(likelihood=study, sees_days_off=not published),
        "svr": Windowed(Svr(), inputs),
        "pso": Windowed(Swarm(seed, iterations=1000) if study else Swarm(seed), inputs),
        "sofnn": Windowed(sofnn, inputs),
        PORTRAIT_PAPER: Windowed(
            Backpropagation(seed, iterations=200) if study else Backpropagation(seed), two_days
        ),
        "gru": WindowedGru(Gru(seed, units=16, epochs=100) if study else Gru(seed)),
    }
