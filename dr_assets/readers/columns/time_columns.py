"""Which columns say when: dates, times of day, interval ends, or the slots of a day."""

import re
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import listed, setting
from dr_assets.readers.cells.date_text import DAY, is_written_date, parse_date, parse_time, split_stamp
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.columns.channels import label_of
from dr_assets.readers.grid import Grid
from dr_assets.readers.vocabulary import name_key, roles, unit_in, words

STEPS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
# Slots in a day, then slots in the day that the clocks go back.
_SLOT_MINUTES = {24: 60, 48: 30, 96: 15, 144: 10, 288: 5, 25: 60, 50: 30, 100: 15}
_EXAMPLES = 20
_REMARKS = re.compile(r"flag|status|quality")


@dataclass(frozen=True)
class When:
    date: int
    time: int | None = None
    timed: bool = False

    @property
    def columns(self) -> list[int]:
        return [self.date] if self.time is None else [self.date, self.time]


@dataclass(frozen=True)
class Slots:
    """The columns of a row-per-day table, in time order. `marks` is what the headers prove."""

    columns: list[int]
    seconds: np.ndarray
    minutes: int
    marks: str | None
    numbered: bool


def named_column(grid: Grid, role: str) -> int | None:
    name = grid.attempt.source.columns.get(role)
    return grid.column_named(name, f"columns.{role}") if name else None


def find_times(grid: Grid) -> tuple[When, When | None, bool]:
    """The stamp, the interval's end if it is given too, and whether the stamp's name calls it an end."""
    columns = grid.attempt.source.columns
    kinds = {column: kind for column in _candidates(grid) if (kind := _kind(grid, column))}
    if not {"date", "stamp"} & set(kinds.values()):
        bare = [c for c in _candidates(grid) if _is_bare_date(grid.examples(c)[:_EXAMPLES])]
        kinds |= {column: kind for column in bare if (kind := _kind(grid, column, insist=True))}
    told = {role: named_column(grid, role) for role in ("date", "time", "end_date", "end")}
    for column in told.values():
        if column is not None:
            kinds[column] = _kind(grid, column, insist=True) or "stamp"
    ends = {c for c in kinds if known.END.search(words(grid.header[c]))} - {told["date"], told["time"]}
    ends |= {column for column in (told["end_date"], told["end"]) if column is not None}

    for pair in permutations([column for column in kinds if column not in told.values()][:6], 2):
        opens, closes = (grid.examples(column)[:_EXAMPLES] for column in pair)
        follows = closes[:-1] == opens[1:] and len(set(opens)) > 3
        # With the newest row first the two swap places, but the start still stands on the left.
        if follows and kinds[pair[0]] == kinds[pair[1]] and not ends & set(pair):
            ends.add(max(pair))

    def pick(wanted: tuple[str, ...], is_end: bool) -> int | None:
        fitting = {c: kind for c, kind in kinds.items() if kind in wanted and (c in ends) == is_end}
        fitting = {c: kind for c, kind in fitting.items() if c in told.values()} or fitting
        return likeliest_time(grid, fitting, "end" if is_end else "time", asks=not is_end)

    def when(date: int | None, time: int | None) -> When | None:
        if date is None:
            return None
        return When(date, None, True) if kinds[date] == "stamp" else When(date, time, time is not None)

    start = when(pick(("date", "stamp"), False), pick(("clock",), False))
    end_date = pick(("date", "stamp"), True)
    end_time = pick(("clock",), True)
    if end_date is None and end_time is not None and start:
        end_date = start.date
    end = (
        When(end_date, end_time, True)
        if end_date is not None and end_time is not None
        else when(end_date, None)
    )
    end = None if columns.get("end") == "" else end
    if start and not (end and end.timed and not start.timed and not _starts(grid, start)):
        return start, end, False
    if end:
        return end, None, True
    if any(sum(map(is_written_date, row[:30])) > 2 for row in grid.titles):
        raise grid.attempt.no_table("its dates run across the page. Transpose it, so that they run down.")
    raise grid.attempt.no_table(
        f"none of the columns {listed(grid.header)} holds dates. {setting('columns.time', '...')}"
    )


def likeliest_time(grid: Grid, kinds: dict[int, str], field: str, asks: bool = True) -> int | None:
    """The best of the columns that may hold a field's stamps, given with their `time_kind`."""
    ranks = {column: _rank(grid.header[column], kind) for column, kind in kinds.items()}
    best = [column for column in kinds if ranks[column] == max(ranks.values())]
    if asks and any(grid.examples(column) != grid.examples(best[0]) for column in best[1:]):
        names = [grid.header[column] for column in best]
        raise grid.attempt.undecided(
            f"the stamps could be in {listed(names)}.", f"columns.{field}", *names[:3]
        )
    return best[0] if best else None


def _is_bare_date(cells: list[str]) -> bool:
    """Whether cells are all like 20240131, or all Unix times in whole minutes that differ."""
    is_compact = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", cell) for cell in cells)
    is_unix = all(re.fullmatch(r"1\d{9}(000)?", cell) and int(cell[:10]) % 60 == 0 for cell in cells)
    return bool(cells) and (is_compact or (is_unix and len(set(cells)) > 1))


def _starts(grid: Grid, when: When) -> bool:
    return bool(known.START.search(words(grid.header[when.date])))


def _candidates(grid: Grid) -> list[int]:
    width = len(grid.header)
    return [c for c in range(width) if c < 30 or c >= width - 10]


def _rank(header: str, kind: str) -> tuple[bool, ...]:
    plain = words(header)
    is_named = name_key(header) in known.NAMES["time"] | known.NAMES["start"] or bool(
        known.START.search(plain)
    )
    return not known.BOOKKEEPING_TIME.search(plain), kind == "stamp", "utc" in plain, is_named


def _kind(grid: Grid, column: int, insist: bool = False) -> str | None:
    if not grid.sample:
        return "date" if insist or _names_a_time(grid.header[column]) else None
    return time_kind(grid.header[column], grid.examples(column), insist)


def _names_a_time(header: str) -> bool:
    return bool(roles(header) & {"time", "start", "end"})


def time_kind(header: str, cells: list[str], insist: bool = False) -> str | None:
    """`stamp`, `date` or `clock`, by most of a column's first cells."""
    if not cells:
        return None
    is_named = insist or _names_a_time(header)
    few = cells[:_EXAMPLES]
    if 2 * sum(parse_time(cell) is not None for cell in few) >= len(few):
        return "clock"
    dated = [is_written_date(cell) or (is_named and parse_date(cell) is not None) for cell in few]
    if 2 * sum(dated) < len(few):
        return None
    for cell in cells:
        day, time = split_stamp(cell)
        moment = parse_date(day)
        clock = parse_time(time)
        if moment and (moment.seconds % DAY or (clock and clock.seconds)):
            return "stamp"
    return "date"


def find_slots(grid: Grid) -> Slots | None:
    # Reactive energy, costs and the like may have a whole set of columns beside the readings.
    names = {c: name for c, name in enumerate(grid.header) if not _is_other_set(name)}
    timed = {c: found for c, name in names.items() if (found := _header_time(name))}
    if len(timed) >= 4:
        return _timed_slots(grid, timed)
    groups: dict[str, dict[int, int]] = {}
    for column, name in names.items():
        if match := re.fullmatch(r"(\D{0,40})(\d{1,4})(\D{0,30})", name):
            groups.setdefault(words(f"{match[1]} {match[3]}"), {})[column] = int(match[2])
    full = [
        g
        for g in groups.values()
        if len(g) in _SLOT_MINUTES and all(map(is_number, grid.examples(min(g))[:1]))
    ]
    if len(in_energy := [group for group in full if unit_in(grid.header[min(group)])]) == 1:
        full = [g for g in full if g in in_energy or not _REMARKS.search(words(grid.header[min(g)]))]
    if len(full) > 1:
        raise grid.attempt.error(
            "it has several sets of numbered columns: "
            f"{listed([grid.header[min(group)] for group in full])}. "
            "Give each set its own rows, labelled in a `channel` column."
        )
    for numbers in full:
        ordered = sorted(numbers.values())
        if ordered[0] in (0, 1) and ordered == list(range(ordered[0], ordered[0] + len(ordered))):
            minutes = _SLOT_MINUTES[len(ordered)]
            starts = np.arange(len(ordered)) * minutes * 60
            return Slots(sorted(numbers, key=numbers.__getitem__), starts, minutes, "start", numbered=True)
        seconds = {column: (number // 100 * 60 + number % 100) * 60 for column, number in numbers.items()}
        if set(np.diff(sorted(seconds.values())) * len(seconds)) == {DAY}:
            return _timed_slots(grid, {column: (second, False) for column, second in seconds.items()})
    return None


def _is_other_set(name: str) -> bool:
    # The number goes first: Q1 alone is reactive energy, but among Q1 to Q96 it is a quarter of an hour.
    return label_of(re.sub(r"[\d:]+", " ", name)).is_other_quantity


def _header_time(name: str) -> tuple[int, bool] | None:
    """The time of day in a header, and whether it opens a range."""
    if ":" not in name and "：" not in name and not re.search(r"(?i)\d ?[ap]m\b", name):
        return None
    name = re.sub(r"(?i)(?<![:\d])(\d{1,2}) ?([ap]m)\b", r"\1:00 \2", name.replace("：", ":"))
    time = parse_time(split_stamp(re.sub(r"(?i)(?<=\d)\s*\(?[km]?wh?\)?$", "", name))[1])
    return (time.seconds, len(re.findall(r"(?<![:\d])\d{1,2}:\d\d", name)) > 1) if time else None


def _timed_slots(grid: Grid, timed: dict[int, tuple[int, bool]]) -> Slots:
    seconds = {column: second for column, (second, _) in timed.items()}
    latest = max(seconds.values())
    order = list(seconds)
    # 00:00 beside the day's last column, and not beside its first, is 24:00.
    for edge, inner in ((order[0], order[1]), (order[-1], order[-2])):
        if seconds[edge] == 0 and seconds[inner] == latest:
            seconds[edge] = DAY
    columns = sorted(seconds, key=seconds.__getitem__)
    gaps = [seconds[later] - seconds[earlier] for earlier, later in pairwise(columns)]
    if len(set(gaps)) > 1 or gaps[0] / 60 not in STEPS:
        usual = max(set(gaps), key=gaps.count)
        at = next((at for at, gap in enumerate(gaps) if gap != usual), 0)
        raise grid.attempt.error(
            f"the columns' times are not evenly spaced by 1 to 60 minutes at "
            f"{listed([grid.header[column] for column in columns[at : at + 2]])}. Keep one column for "
            "each interval."
        )
    is_range = all(opens_range for _, opens_range in timed.values())
    marks = "start" if is_range else "end" if seconds[columns[-1]] == DAY else None
    return Slots(columns, np.array([seconds[c] for c in columns]), gaps[0] // 60, marks, numbered=False)
