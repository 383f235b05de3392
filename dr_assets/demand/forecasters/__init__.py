"""Every daily forecaster, by name."""

from dr_assets.demand.forecasters.adaptive import Adaptive
from dr_assets.demand.forecasters.base import Forecaster, Windowed, two_days, week_and_day_type
from dr_assets.demand.forecasters.classical import Arima, Naive, Smoothing
from dr_assets.demand.forecasters.networks import Backpropagation, Gru
from dr_assets.demand.forecasters.regressors import Svr, Swarm
from dr_assets.demand.forecasters.sofnn import Sofnn

OURS = "adaptive"
BLOCK_PAPER = ("sofnn", "arima", "svr", "pso")


def forecasters(seed: int, study: bool = False) -> dict[str, Forecaster]:
    """Unfitted forecasters. A study takes the paper's SOFNN settings, and trains the others for longer."""
    everyday: dict[str, Forecaster] = {
        OURS: Adaptive(),
        "naive": Naive(),
        "smoothing": Smoothing(),
        "arima": Arima(),
        "svr": Windowed(Svr()),
        "pso": Windowed(Swarm(seed)),
        "sofnn": Windowed(Sofnn()),
        "bp": Windowed(Backpropagation(seed), two_days),
        "gru": Windowed(Gru(seed), week_and_day_type),
    }
    if not study:
        return everyday
    return everyday | {
        "arima": Arima(likelihood=True),
        "pso": Windowed(Swarm(seed, iterations=1000)),
        "sofnn": Windowed(Sofnn(tolerance=0.04, first_width=0.01, most_neurons=12)),
        "bp": Windowed(Backpropagation(seed, iterations=200), two_days),
        "gru": Windowed(Gru(seed, units=16, epochs=100), week_and_day_type),
    }
