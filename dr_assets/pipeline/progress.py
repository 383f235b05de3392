"""How far the running step has come, for whoever shows it."""

import time
from collections.abc import Iterator
from typing import Any


class Progress:
    def __init__(self) -> None:
        self.begin("", 0)

    def begin(self, name: str, partitions: int) -> None:
        self._name = name
        self._began = time.monotonic()
        self._partitions = partitions
        self._partitions_done = 0
        self._tasks = (0, 0)

    def end(self) -> None:
        self._name = ""

    def finish_partition(self) -> None:
        self._partitions_done += 1

    def count(self, results: Iterator[Any], total: int) -> Iterator[Any]:
        """Pass on the results of a batch of tasks."""
        self._tasks = (0, total)
        for done, result in enumerate(results, 1):
            self._tasks = (done, total)
            yield result

    @property
    def seconds(self) -> float:
        """Since the running step began; 0 between steps."""
        return time.monotonic() - self._began if self._name else 0

    def __str__(self) -> str:
        counts = ((self._partitions_done, self._partitions, "partitions"), (*self._tasks, "tasks"))
        parts = [f"{done:,} of {total:,} {what} done" for done, total, what in counts if done < total > 1]
        return ", ".join([self._name, *parts, f"{self.seconds:.0f} s so far"])
