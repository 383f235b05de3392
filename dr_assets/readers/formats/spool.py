"""Regroups rows so that each series is whole, through a temporary file if they are many."""

import tempfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from dr_assets.readers import limits

Rows = dict[str, np.ndarray]

_BUCKETS = 1024


def take(rows: Rows, which: np.ndarray | slice) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def _joined(parts: list[Rows]) -> Rows:
    return (
        parts[0] if len(parts) == 1 else {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
    )


class Spool:
    """Every `add` has the same columns, one of them `series`."""

    def __init__(self, readings_per_row: int = 1) -> None:
        self._capacity = max(limits.BATCH_READINGS // readings_per_row, 1)
        self._held: list[Rows] = []
        self._file: IO[bytes] | None = None
        self._template: Rows = {}
        self._spills: list[tuple[dict[str, int], np.ndarray]] = []

    def __enter__(self) -> "Spool":
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def add(self, rows: Rows) -> None:
        self._held.append(rows)
        if sum(len(part["series"]) for part in self._held) > self._capacity:
            self._spill()

    def groups(self) -> Iterator[Rows]:
        """Whole series, each with its rows together and in the order they were added."""
        if self._spills and self._held:
            self._spill()
        if self._held:
            rows = _joined(self._held)
            self._held = []
            yield _by_series(rows)
        first = 0
        edges = sum((edges for _, edges in self._spills), np.zeros(_BUCKETS + 1, np.int64))
        while edges[first] < edges[-1]:
            last = max(int(np.searchsorted(edges, edges[first] + self._capacity, "right")) - 1, first + 1)
            if edges[last] > edges[first]:
                yield _by_series(_joined([self._load(*spill, first, last) for spill in self._spills]))
            first = last

    def _spill(self) -> None:
        rows = _joined(self._held)
        self._held = []
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115  # closed on exit
        self._template = take(rows, np.arange(0))
        buckets = (rows["series"] % _BUCKETS).astype(np.int16)
        order = np.argsort(buckets, kind="stable")
        offsets = {}
        for name, column in rows.items():
            offsets[name] = self._file.tell()
            self._file.write(column[order].tobytes())
        self._spills.append((offsets, np.searchsorted(buckets[order], np.arange(_BUCKETS + 1))))

    def _load(self, offsets: dict[str, int], edges: np.ndarray, first: int, last: int) -> Rows:
        assert self._file is not None
        rows = {}
        for name, like in self._template.items():
            size = like.itemsize * int(np.prod(like.shape[1:]))
            self._file.seek(offsets[name] + int(edges[first]) * size)
            data = self._file.read(int(edges[last] - edges[first]) * size)
            rows[name] = np.frombuffer(data, like.dtype).reshape(-1, *like.shape[1:]).copy()
        return rows


def _by_series(rows: Rows) -> Rows:
    series = rows["series"]
    return rows if (series[1:] >= series[:-1]).all() else take(rows, np.argsort(series, kind="stable"))
