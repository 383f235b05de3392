"""The first pass over a table of readings: cells become numbers, stamps and series."""

from collections.abc import Callable
from itertools import takewhile

import numpy as np
import pandas as pd

from dr_assets.errors import UserError
from dr_assets.plurals import counted
from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import limits
from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import Attempt, quoted
from dr_assets.readers.batch import Channel, Series
from dr_assets.readers.cells.date_text import is_written_date
from dr_assets.readers.cells.numbers import NumberReader, is_number, rough_numbers
from dr_assets.readers.cells.stamps import StampReader, Stamps, not_a_stamp
from dr_assets.readers.columns.layout import Layout, unknown_unit
from dr_assets.readers.columns.stamp_forms import is_span
from dr_assets.readers.columns.time_columns import When
from dr_assets.readers.columns.value_columns import Value
from dr_assets.readers.formats.labelled import Labels, RowLabels
from dr_assets.readers.formats.spool import Rows, take
from dr_assets.readers.grid import Block, Grid, distinct_text, id_problem, note_lookalikes
from dr_assets.readers.vocabulary import name_key, unit_in, words

_SENTINELS = (-9999, -99999, -999999)


class RecordReader:
    """Gives a row for each reading, or for each day of a row-per-day table. Values are in kWh or kW."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        self.grid = grid
        self.layout = layout
        self.attempt: Attempt[ReadingsSource] = grid.attempt
        self.stamps = StampReader(grid, layout.when.columns, layout.helpers.get("timezone"))
        self.series: list[Series] = []
        self.periods: set[int] = set()
        self._numbers = NumberReader(grid)
        self._codes: dict[tuple[str, str], int] = {}
        self.labels = RowLabels(grid, layout)
        self._pairs: dict[tuple[str, str], list[int]] = {}
        self._sizes = np.zeros(0, np.int64)
        self._sentinels = 0
        self._sum = 0.0
        self._totals: list[tuple[float, UserError]] = []

    def read(self, block: Block) -> Rows:
        block, stamps, sections = self._stamped(block)
        block, stamps, labels = self._energy_rows(block, stamps, self.labels.of(block, sections))
        self._watch_idle_columns(block)
        layout = self.layout
        helpers = self.layout.helpers
        rows = {
            "wall": stamps.seconds,
            "date": stamps.open_date,
            "offset": stamps.offset,
            "line": block.lines,
        }
        if not len(block):
            return {}
        if layout.end:
            end = self._read(block, layout.end)
            self._refuse_bad(block, end, layout.end)
            rows |= {"end_wall": end.seconds, "end_date": end.open_date, "end_offset": end.offset}
        if "period" in helpers:
            rows["period"] = self._period(block)
        values = self._values(block)
        if (sentinel := values <= max(_SENTINELS)).any():
            sentinel &= np.isin(values, _SENTINELS)
            self._sentinels += int(sentinel.sum())
            values[sentinel] = np.nan
        self._sum += np.nansum(values)
        if "multiplier" in helpers:
            values *= np.nan_to_num(self._numbers.read(block, [helpers["multiplier"]]), nan=1)
        rows["estimated"] = self._apply_flags(block, values)
        if block.lines[-1] in self.grid.cut_lines:
            rows["estimated"][-1] = True
            self.attempt.note("Until then the line counts as an estimate, on which nothing is paid.")
        series = self._series(block, labels, ~np.isnan(values).all(axis=1))
        if self.labels.wants(labels[1]):
            meters = np.array([hash(meter) % 2**40 for meter, _ in self.series] or [0])[series[:, 0]]
            keys = (meters << 20) + stamps.open_date * 301 + rows.get("period", 0)
            self.labels.sample(labels, keys, self.stamps.local_seconds(stamps), values)
        scale, power = self._units(block, values)
        values = values if (scale == 1).all() else np.where(scale < 1, values / 1000, values * scale)
        if layout.slots:
            rows |= {
                "series": series[:, 0],
                "value": np.ascontiguousarray(values),
                "power": power[:, 0].copy(),
            }
        else:
            rows = {name: np.tile(column, len(layout.values)) for name, column in rows.items()}
            rows |= {"series": series.T.ravel(), "value": values.T.ravel(), "power": power.T.ravel()}
        rows = rows if (rows["series"] >= 0).all() else take(rows, rows["series"] >= 0)
        self._count(rows["series"])
        return rows

    def _values(self, block: Block) -> np.ndarray:
        slots = self.layout.slots
        return self._numbers.read(block, slots.columns if slots else [v.column for v in self.layout.values])

    def _count(self, series: np.ndarray) -> None:
        added = np.bincount(series, minlength=len(self.series))
        self._sizes = np.pad(self._sizes, (0, len(added) - len(self._sizes)))
        self._sizes += added * (len(self.layout.slots.columns) if self.layout.slots else 1)
        if self._sizes.max(initial=0) > limits.SERIES_READINGS:
            raise self.attempt.error(
                f"meter {quoted(self.series[self._sizes.argmax()][0])} is over the limit of "
                f"{limits.SERIES_READINGS:,} readings a channel. Check `columns.meter_id`, or split the file."
            )

    def finish(self) -> None:
        meters = list(dict.fromkeys(meter for meter, _ in self.series))
        note_lookalikes(self.attempt, meters)
        for meter in meters if len(meters) > 1 else ():
            if known.TOTAL.fullmatch(meter.lower()):
                self.attempt.note(
                    f"{quoted(meter)} is read as a meter. Delete its rows if it sums the others."
                )
        if self._sentinels:
            self.attempt.note(f"{counted(self._sentinels, 'value')} such as -9999 read as missing.")
        if self._totals:
            totals, refusals = zip(*self._totals, strict=True)
            # Subtotals and a grand total count everything twice.
            if (
                self._sizes.sum() < 4
                or not self._sum
                or not np.isclose(sum(totals) / self._sum, [1, 2], rtol=0.002).any()
            ):
                raise refusals[0]
            self.attempt.note("Passed over rows that hold the total of the others.")

    def refuse_merged_series(self, clashes: np.ndarray, lines: Callable[[int], np.ndarray]) -> None:
        """Refuse rows that an unread column tells apart. `clashes` counts each stamp's other values."""
        layout = self.layout
        has_ids = not self.layout.only_meter
        role = "meter_id" if not has_ids else "channel" if self.stamps.timed or layout.slots else "time"
        if self.attempt.source.columns.get(role) == "" or clashes.sum() < (1 if layout.unread else 10):
            return
        if np.mean(clashes >= (1 if layout.unread or not has_ids else 2)) <= (0.3, 0.5)[has_ids]:
            return
        first, second = lines(int(clashes.argmax()))[:2].tolist()
        cells = self._cells_on(first, second)
        differing = [name for name, (one, other) in cells.items() if one != other and name in layout.unread]
        if not differing and clashes.sum() < 3:
            return
        meanings = {"meter_id": "names the meter"} if not has_ids else {}
        meanings |= (
            {"channel": "names a channel"}
            if self.stamps.timed or layout.slots
            else {"period": "numbers the intervals"}
        )
        ways = {
            f"{quoted(name)} {text}": {f"columns.{key}": name}
            for name in differing[:4]
            for key, text in meanings.items()
        }
        ways["They are rival values for one interval, to be averaged"] = {f"columns.{role}": ""}
        doubt = f"like many others, this stamp has several values (see line {first})."
        raise self.attempt.question(doubt, ways, second)

    def _cells_on(self, *lines: int) -> dict[str, list[str]]:
        cells: dict[str, list[str]] = {}
        for block in takewhile(lambda block: block.lines[0] <= max(lines), filter(len, self.grid.blocks())):
            for row in np.flatnonzero(np.isin(block.lines, lines)).tolist():
                for name, column in {name: at for at, name in enumerate(self.grid.header)}.items():
                    cells.setdefault(name, []).append(block.cell(row, column))
        return {name: [*texts, *texts][:2] for name, texts in cells.items()}

    def _watch_idle_columns(self, block: Block) -> None:
        if roles := self.layout.roles:
            for name in roles.idle:
                if np.nan_to_num(rough_numbers(block.columns[self.grid.header.index(name)])).any():
                    raise roles.question([name])

    def _read(self, block: Block, when: When) -> Stamps:
        times = None if when.time is None else block.columns[when.time]
        stamps = self.stamps.read(block.columns[when.date], block.lines, times)
        return self.stamps.in_their_zones(stamps, block)

    def _refuse_bad(self, block: Block, stamps: Stamps, when: When) -> None:
        if stamps.bad.any():
            row = int(stamps.bad.argmax())
            cell = " ".join(block.cell(row, column) for column in when.columns)
            raise self.attempt.error(not_a_stamp(cell, self.grid.header[when.date]), int(block.lines[row]))

    def _stamped(self, block: Block) -> tuple[Block, Stamps, dict[int, str]]:
        """The rows that have a stamp, their stamps, and the label of each section by its first line."""
        block = self._without_closing_total(block)
        stamps = self._read(block, self.layout.when)
        headers, sections = self.labels.sections(block, stamps.bad)
        if stamps.bad.any():
            kept = ~headers & ~self._bare_totals(block, stamps.bad)
            block = self.grid.without_furniture(block.keep(kept), stamps.bad[kept])
            stamps = self._read(block, self.layout.when)
            self._refuse_bad(block, stamps, self.layout.when)
        return block, stamps, sections

    def _bare_totals(self, block: Block, unstamped: np.ndarray) -> np.ndarray:
        """Rows of numbers with a span of dates, or nothing, for a stamp. `finish` checks their sum."""
        bare = np.zeros(len(block), bool)
        date = self.layout.when.date
        labels = {date, *self.layout.helpers.values(), *(self.layout.end.columns if self.layout.end else ())}
        for row in np.flatnonzero(unstamped)[:1000].tolist():
            cells = [block.cell(row, column).strip() for column in range(len(block.columns))]
            if not cells[date] or is_span(cells[date]):
                numbers = [cell for column, cell in enumerate(cells) if column not in labels]
                is_labelled = any(known.TOTAL.match(words(cell)) for cell in cells)
                bare[row] = not is_labelled and any(numbers) and all(map(is_number, numbers))
        for row in np.flatnonzero(bare).tolist():
            self._hold_total(block, row, not_a_stamp(block.cell(row, date), self.grid.header[date]))
        return bare

    def _without_closing_total(self, block: Block) -> Block:
        """A last row that has dates, but nothing or "Total" where the others name their meter."""
        column = self.layout.helpers.get("meter_id")
        last = len(block) - 1
        if column is None or last < 1 or not self.layout.end:
            return block
        before, meter = (words(block.cell(row, column)) for row in (last - 1, last))
        is_dated = is_written_date(block.cell(last, self.layout.when.date).strip())
        if not is_dated or meter == before or (meter and not known.TOTAL.fullmatch(meter)):
            return block
        codes, _ = distinct_text(block.columns[column])
        others = codes != codes[last]
        if (~others).sum() > 1 or np.isnan(self._values(block.keep(~others))).all():
            return block
        self._hold_total(block, last, "this row names no meter, and is not the others' total. Correct it.")
        return block.keep(others)

    def _hold_total(self, block: Block, row: int, problem: str) -> None:
        """`problem` is what is wrong with the row if it proves to be no total."""
        alone = Block([column[row : row + 1] for column in block.columns], block.lines[row : row + 1])
        refusal = self.attempt.error(problem, int(block.lines[row]))
        self._totals.append((float(np.nansum(self._values(alone))), refusal))

    def _energy_rows(self, block: Block, stamps: Stamps, labelled: Labels) -> tuple[Block, Stamps, Labels]:
        """Drops rows of other quantities."""
        helpers = self.layout.helpers
        codes, labels = labelled
        wanted = np.array([self.labels.channels[label] is not None for label in labels], bool)[codes]
        if "unit" in helpers:
            unit_codes, units = self.grid.labels(block, helpers["unit"])
            others = [not unit_in(unit) and bool(known.NOT_ENERGY.search(words(unit))) for unit in units]
            for unit in np.array(units)[others]:
                self.attempt.note(f"Rows in {quoted(unit)} are not read.")
            wanted &= ~np.array(others, bool)[unit_codes]
        if wanted.all():
            return block, stamps, (codes, labels)
        return block.keep(wanted), Stamps(**take(vars(stamps), wanted)), (codes[wanted], labels)

    def _period(self, block: Block) -> np.ndarray:
        column = self.layout.helpers["period"]
        periods = self._numbers.read(block, [column])[:, 0]
        if (odd := ~np.isin(periods, np.arange(301))).any():
            problem = (
                f"{quoted(block.cell(int(odd.argmax()), column))} is not the number of a period of the day."
            )
            raise self.attempt.error(f"{problem} Correct it.", int(block.lines[odd.argmax()]))
        self.periods |= set(np.unique(periods).astype(int).tolist())
        return periods.astype(np.int16)

    def _apply_flags(self, block: Block, values: np.ndarray) -> np.ndarray:
        """Which rows are estimates. Rows flagged as no use or as invalid change in `values`."""
        if (column := self.layout.helpers.get("quality")) is None:
            return np.zeros(len(block), bool)
        codes, labels = self.grid.labels(block, column)
        flags = [words(label) for label in labels]
        is_boolean = name_key(self.grid.header[column]) in ("estimated", "isestimated")
        unused = np.array([bool(known.NO_USE.search(flag)) for flag in flags])[codes]
        if (blank := np.isnan(values) & unused[:, None]).any():
            self.attempt.note("Blank values flagged as no use are read as zero.")
            values[blank] = 0
        if (invalid := np.array([flag in known.INVALID for flag in flags])[codes]).any():
            self.attempt.note("Values flagged as missing or invalid are left out.")
            values[invalid] = np.nan
        return np.array(
            [
                flag in known.YES
                if is_boolean and flag in known.YES | known.NO
                else bool(known.ESTIMATED.search(flag))
                for flag in flags
            ]
        )[codes]

    def _series(self, block: Block, labels: Labels, filled: np.ndarray) -> np.ndarray:
        """The series of each row and value column; -1 for a blank row without a meter."""
        codes = np.zeros(len(block), np.int32)
        meters = [self.layout.only_meter]
        if (column := self.layout.helpers.get("meter_id")) is not None:
            codes, meters = self.grid.labels(block, column)
            for code, meter in enumerate(meters):
                if (problem := id_problem(meter)) and (at_fault := (codes == code) & filled).any():
                    problem = f"column {quoted(self.grid.header[column])} {problem}"
                    raise self.attempt.error(problem, int(block.lines[at_fault.argmax()]))
        rows, pairs = pd.factorize(codes.astype(np.int64) * len(labels[1]) + labels[0])
        found = []
        for meter, label in zip(*np.divmod(pairs, len(labels[1])), strict=True):
            pair = meters[meter], labels[1][label]
            if pair not in self._pairs:
                self._pairs[pair] = [self._code(*pair, value) for value in self.layout.values]
            found.append(self._pairs[pair])
        return np.array(found, np.int32)[rows]

    def _code(self, meter: str, label: str, value: Value) -> int:
        meter = value.meter or meter
        channel = value.channel
        labelled = self.labels.channels.get(label)
        if labelled and self.labels.in_sections:
            channel = labelled
        elif labelled:
            register = " ".join(filter(None, (labelled.register, channel.register)))
            channel = Channel(labelled.export or channel.export, register)
        if not meter:
            return -1
        code = self._codes.setdefault((meter, channel.name), len(self.series))
        if code == len(self.series):
            self.series.append((meter, channel))
        return code

    def _units(self, block: Block, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factor to kWh or kW of each row and value column, and whether it is power."""
        codes = np.zeros(len(block), np.int32)
        stated = [""]
        if (column := self.layout.helpers.get("unit")) is not None:
            codes, stated = self.grid.labels(block, column)
        units = [[unit_in(f"({text})") or value.unit for value in self.layout.values] for text in stated]
        for code, text in enumerate(stated):
            unknown = None in units[code] or (
                text and not unit_in(f"({text})") and not self.attempt.source.unit
            )
            if unknown and (at_fault := (codes == code) & ~np.isnan(values).all(axis=1)).any():
                line = int(block.lines[at_fault.argmax()])
                if text:
                    problem = (
                        f"{quoted(text)} is not a unit of energy or power. Correct it, or set `unit` in "
                        "dr.toml."
                    )
                    raise self.attempt.error(problem, line)
                raise unknown_unit(self.attempt, "", line)
        scale = np.array([[unit.to_kilo if unit else 1 for unit in row] for row in units])
        power = np.array([[bool(unit and unit.is_power) for unit in row] for row in units])
        return scale[codes], power[codes]
