"""What the fitted networks and processes share. Importing this module does not import torch."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_TORCH = threading.RLock()
"""torch's generator and thread count, and GPyTorch's settings, belong to the whole process."""


def sigmoid(values: np.ndarray) -> np.ndarray:
    """In a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * values)


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed torch and keep it to one thread, since sums split over threads round differently.

    Other threads wait their turn, or they would draw each other's random numbers. All that draws from torch's
    generator belongs inside, and that includes making a layer.
    """
    import torch

    with _TORCH:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            with torch.random.fork_rng(devices=[]):
                torch.default_generator.manual_seed(seed)
                yield
        finally:
            torch.set_num_threads(threads)
