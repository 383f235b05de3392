"""Two partitions that run as threads of one process must get what each would get alone."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from dr_assets.neural import repeatable
from dr_assets.pipeline.compute import map_tasks, partition_threads
from dr_assets.project.sections.operations import Compute


def test_two_threads_do_not_draw_each_others_random_numbers():
    import torch

    inside = [threading.Event(), threading.Event()]

    def draws(seed):
        with repeatable(seed):
            inside[seed].set()
            inside[1 - seed].wait(0.2)  # lets the other thread in, if anything does
            return torch.rand(3).tolist()

    alone = [torch.rand(3, generator=torch.Generator().manual_seed(seed)).tolist() for seed in (0, 1)]
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(draws, (0, 1))) == alone


def test_fits_in_two_threads_equal_fits_in_turn_and_leave_the_global_generators_alone():
    import torch

    from dr_assets.aggregator.lstm import LSTM
    from dr_assets.demand import fuzzy
    from dr_assets.demand.forecasters.networks import Gru

    inputs = np.random.default_rng(0).normal(size=(90, 8))
    target = inputs.sum(axis=1)

    def fits(seed):
        lstm = LSTM(most_epochs=10, random_state=seed).fit(inputs, target).predict(inputs)
        gru = Gru(seed, epochs=5).fit(inputs, target).predict(inputs)
        return np.concatenate([lstm, gru, fuzzy.cluster(inputs[:, :2], 2, seed).ravel()])

    def global_states():
        return torch.get_rng_state().tolist(), repr(np.random.get_state())  # noqa: NPY002

    in_turn = [fits(seed) for seed in range(4)]
    before = global_states()
    with ThreadPoolExecutor(2) as threads:
        np.testing.assert_array_equal(list(threads.map(fits, range(4))), in_turn)
    assert global_states() == before


def test_a_task_that_ends_does_not_lift_the_thread_limit_under_another():
    first_is_running = threading.Event()
    second_is_running = threading.Event()

    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def first(_):
        first_is_running.set()
        second_is_running.wait(10)

    def second(other):
        second_is_running.set()
        other.result(10)
        return blas_threads()

    def run(task, item):
        return list(map_tasks(Compute(workers=1), task, [item], True))

    with threadpool_limits(2):
        before = blas_threads()
        with partition_threads(2) as threads:
            earlier = threads.submit(run, first, None)
            first_is_running.wait(10)
            assert threads.submit(run, second, earlier).result()[0] <= {1}
        assert max(blas_threads(), default=0) == max(before, default=0)
