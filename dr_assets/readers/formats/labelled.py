"""Rows labelled with their channel: in a column, or by a header that is repeated with other words."""

import numpy as np
import pandas as pd

from dr_assets.readers.attempt import listed, quoted
from dr_assets.readers.batch import Channel
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.columns import evidence
from dr_assets.readers.columns.channels import label_of, told
from dr_assets.readers.columns.layout import Layout
from dr_assets.readers.columns.roles import Roles
from dr_assets.readers.grid import Block, Grid, clean
from dr_assets.readers.vocabulary import name_key

Labels = tuple[np.ndarray, list[str]]
"""Each row's code, and the label of each code."""

_MOST_JUDGED = 30


class RowLabels:
    """Reads each label by its words at first, and judges them together once all are known."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self.grid = grid
        self.layout = layout
        self.attempt = grid.attempt
        self.column = layout.helpers.get("channel")
        self.channels: dict[str, Channel | None] = {}
        self._section = ""
        self._samples: dict[str, list[pd.DataFrame]] = {}
        if self.column is None and len(layout.values) == 1 and not layout.slots:
            self._section = grid.header[layout.values[0].column]
            self.channels[self._section] = layout.values[0].channel
        self.in_sections = bool(self._section)

    def sections(self, block: Block, unstamped: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
        """Which rows are headers of a further section, and each section's label by its first line."""
        headers = np.zeros(len(block), bool)
        starts = {0: self._section}
        value = self.layout.values[0]
        for row in np.flatnonzero(unstamped).tolist() if self.in_sections else ():
            name, when = (clean(block.cell(row, c)) for c in (value.column, self.layout.when.date))
            label = label_of(name)
            is_alike = label.is_other_quantity or label.unit == label_of(self.grid.header[value.column]).unit
            if when and not any(map(str.isdigit, when)) and not is_number(name) and is_alike:
                headers[row] = True
                starts[int(block.lines[row])] = name
                self._section = name
        return headers, starts

    def of(self, block: Block, starts: dict[int, str]) -> Labels:
        if self.column is not None:
            codes, names = self.grid.labels(block, self.column)
        elif len(starts) == 1:
            codes = np.zeros(len(block), np.int32)
            names = [starts[0]]
        else:
            sections, distinct = pd.factorize(np.array(list(starts.values()), object))
            codes = sections[np.searchsorted(list(starts), block.lines, "right") - 1]
            names = list(distinct)
        for name in names:
            if name not in self.channels:
                self.channels[name] = self._by_words(name)
        return codes, names

    def _by_words(self, name: str) -> Channel | None:
        label = label_of(name)
        role = told(name, self.attempt)
        if role == "ignore" or (role is None and label.is_other_quantity):
            return None
        header = "" if self.column is None else name_key(self.grid.header[self.column])
        is_vague = header in ("", "type", "readingtype", "类型") and (not role or label.direction)
        is_export = (role or label.direction) == "export" or (not role and label.is_generation)
        return Channel(is_export, f"{label.register} {'' if is_vague else label.remainder}".strip())

    def wants(self, names: list[str]) -> bool:
        return any(
            name and sum(map(len, self._samples.get(name, []))) < evidence.ROWS
            for name in names[:_MOST_JUDGED]
        )

    def sample(self, labels: Labels, keys: np.ndarray, seconds: np.ndarray, values: np.ndarray) -> None:
        """Keep each label's first readings. `keys` and `seconds` give each row's meter and local time."""
        slots = self.layout.slots
        for code, name in enumerate(labels[1][:_MOST_JUDGED]):
            held = self._samples.setdefault(name, [])
            if name and self.channels[name] and (room := evidence.ROWS - sum(map(len, held))) > 0:
                since = slots.seconds if slots else np.zeros(1, np.int64)
                rows = np.flatnonzero(labels[0] == code)[: room // len(since) + 1]
                times = (seconds[rows, None] + since).ravel()
                cells = values[rows, : len(since)].ravel()
                held += [
                    pd.DataFrame({"key": keys[rows].repeat(len(since)), "time": times, "value": cells})
                ] * bool(len(rows))

    def corrections(self, is_timed: bool) -> dict[str, str]:
        """The roles that differ from what each label's own words gave."""
        self.attempt.roles.update(
            {f"rows of {quoted(name)}": "not read" for name, c in self.channels.items() if not c}
        )
        if skipped := sorted(name for name, channel in self.channels.items() if not channel):
            self.attempt.note(f"Channels not read (see `channels`): {listed(skipped)}.")
        samples = {name: pd.concat(held) for name, held in self._samples.items() if held}
        if len(samples) <= self.in_sections:
            return {}
        table = pd.DataFrame(
            {name: rows.groupby(["key", "time"])["value"].first() for name, rows in samples.items()}
        )
        hours = table.index.get_level_values("time").to_numpy() / 3600 % 24 + (0 if is_timed else np.nan)
        seen = evidence.Evidence(lambda name: table[name].to_numpy(), lambda: hours)
        roles = Roles(
            list(samples), seen, self.attempt, "sections" if self.in_sections else "channels"
        ).settle()
        self.attempt.roles.update({f"rows of {quoted(name)}": role for name, role in roles.items()})
        read = {name: "export" if c.export else "import" for name, c in self.channels.items() if c}
        for name in (name for name, role in roles.items() if role == read[name]):
            if roles[name] == "export" or not label_of(name).names_readings:
                self.attempt.note(f"Channel {quoted(name)} is read as {roles[name]} (see `channels`).")
        return {name: role for name, role in roles.items() if role != read[name]}
