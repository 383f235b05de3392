"""Every daily forecaster, by name."""

from dr_assets.demand.forecasters.adaptive import Adaptive
from dr_assets.demand.forecasters.base import Forecaster, Windowed, two_days
from dr_assets.demand.forecasters.classical import Arima, Naive, Smoothing
from dr_assets.demand.forecasters.networks import Backpropagation, Gru
from dr_assets.demand.forecasters.regressors import Svr, Swarm
from dr_assets.demand.forecasters.sofnn import Sofnn

OURS = "adaptive"
BLOCK_PAPER = ("sofnn", "arima", "svr", "pso")
VOTES = {"vote": BLOCK_PAPER} | {
    f"vote_without_{absent}": tuple(method for method in BLOCK_PAPER if method != absent)
    for absent in BLOCK_PAPER
}
"""The paper's hybrids: all four of its forecasters, and each three. Each is taken equally and weighted."""


def forecasters(seed: int, study: bool = False) -> dict[str, Forecaster]:
    """Unfitted forecasters. A study takes the paper's SOFNN settings, and trains the others for longer."""
    everyday: dict[str, Forecaster] = {
        OURS: Adaptive(),
        "naive": Naive(),
        "smoothing": Smoothing(),
        "weather_smoothing": Smoothing(weather=True),
        "arima": Arima(),
        "svr": Windowed(Svr()),
        "pso": Windowed(Swarm(seed)),
        "sofnn": Windowed(Sofnn()),
        "bp": Windowed(Backpropagation(seed), two_days),
        "gru": Windowed(Gru(seed)),
    }
    if not study:
        return everyday
    return everyday | {
        "arima": Arima(likelihood=True),
        "pso": Windowed(Swarm(seed, iterations=1000)),
        "sofnn": Windowed(Sofnn(tolerance=0.04, first_width=0.01, most_neurons=12)),
        "bp": Windowed(Backpropagation(seed, iterations=200), two_days),
        "gru": Windowed(Gru(seed, units=16, epochs=100)),
    }
