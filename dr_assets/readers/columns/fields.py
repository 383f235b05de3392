"""Which column fills which field. Every input is judged so: by dr.toml, then by names, then by cells."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import Attempt, listed, meaning_key, quoted
from dr_assets.readers.cells.zones import is_plainly_a_zone
from dr_assets.readers.columns.column import Column
from dr_assets.readers.columns.time_columns import When, likeliest_time, named_column
from dr_assets.readers.grid import Block, Grid
from dr_assets.readers.vocabulary import words

Test = Callable[[Column], object]
IGNORE = "ignore"


@dataclass(frozen=True)
class Field:
    """Something that a column may hold, under the name by which `columns` in dr.toml knows it.

    `named` tests a column's name. If no column passes, `hinted` tests a looser name, mostly with the cells.
    `order` lists names from the best down; without it, rival columns are asked about. A field that takes
    `many` reads them all, and a `stamp` may be a date in one column and a time of day in another.
    """

    name: str
    named: Test = lambda _: False
    hinted: Test = lambda _: False
    required: bool = False
    order: Sequence[str] = ()
    many: bool = False
    stamp: bool = False


def one_of(names: Collection[str] | str) -> Test:
    """A test for these names, which are spelt as `Column.key` is."""
    keys = frozenset(names.split() if isinstance(names, str) else names)
    return lambda column: column.key in keys


TIMEZONE = Field(
    "timezone",
    lambda column: column.says(known.TIME_ZONE) and column.holds not in ("stamp", "date", "clock", "flags"),
    lambda column: column.all(is_plainly_a_zone),
)
"""The clock of a row's stamps."""


def meaning_of(text: str, attempt: Attempt, field: str = "") -> str | None:
    """What `meanings` in dr.toml says of a header, or of a word in the cells of a field."""
    told = attempt.source.meanings
    for name in (f"{field}: {text}", text) if told else ():
        spelt = [key for key in told if key == name] or [k for k in told if words(k) == words(name) != ""]
        if spelt:
            return told[spelt[0]]
    return None


def ignoring(*columns: Column) -> dict[str, str]:
    """The keys of dr.toml that leave these columns unread."""
    return {meaning_key(column.label): IGNORE for column in columns}


class Assignment:
    """`found` holds the columns of each field that some column fills. Earlier fields choose first.

    Nothing is asked until a field's column is wanted, so that a table can also be tried as another kind.
    `among` limits the columns, and `block` gives more cells to judge by than the grid's sample.
    """

    def __init__(
        self,
        grid: Grid,
        fields: Sequence[Field],
        block: Block | None = None,
        among: Iterable[int] | None = None,
        by_name_alone: bool = False,
    ) -> None:
        self.grid = grid
        self.attempt = attempt = grid.attempt
        self.fields = {field.name: field for field in fields}
        self.columns = {
            c: Column(grid, c, block) for c in (range(len(grid.header)) if among is None else among)
        }
        self.found: dict[str, list[Column]] = {}
        self.hinted: set[str] = set()
        self._settled = {c for c, x in self.columns.items() if meaning_of(x.label, attempt) == IGNORE}
        told = [field for field in fields if field.name in attempt.source.columns]
        for field in told:
            if (index := named_column(grid, field.name)) is not None:
                self.found[field.name] = [Column(grid, index, block)]
        others = [field for field in fields if field not in told]
        # A column that bears a field's own name is no other field's.
        for field in others:
            own = [x for x in self.free if x.plain == words(field.name) and field.named(x)]
            self._give(field, [] if field.stamp or field.many else own)
        for field in others:
            if field.name not in self.found:
                self._give(field, [column for column in self.free if field.named(column)])
        # Whoever names a field's column, or says that it has none, has decided against its namesakes.
        self._settled |= {x.index for x in self.free if any(field.named(x) for field in told)}
        self._settled |= {
            x.index for x in self.free if any(f.hinted(x) for f in told if f.name not in self.found)
        }
        for field in others if not by_name_alone else ():
            if field.name not in self.found and self._give(field, list(filter(field.hinted, self.free))):
                self.hinted.add(field.name)

    def _give(self, field: Field, columns: list[Column]) -> bool:
        if field.order:
            columns.sort(key=lambda x: field.order.index(x.key) if x.key in field.order else len(field.order))
            self._settled |= {column.index for column in columns if column.key != columns[0].key}
            columns = [column for column in columns if column.key == columns[0].key]
        if columns:
            self.found[field.name] = columns
        return bool(columns)

    @property
    def free(self) -> list[Column]:
        """The columns about which nothing has been decided."""
        taken = self._settled | {column.index for columns in self.found.values() for column in columns}
        return [column for index, column in self.columns.items() if index not in taken]

    def column(self, name: str) -> Column:
        """The one column of a field that is filled. Blank rivals give way."""
        columns = self.found[name]
        first, *rivals = [column for column in columns if column.cells] or columns[:1]
        names = [column.header for column in (first, *rivals)]
        if rivals and len(set(map(words, names))) == 1:
            raise self.attempt.error(f"two columns are named {quoted(names[0])}. Rename or delete one.")
        if rivals:
            raise self.attempt.undecided(
                f"`{name}` could be any of {listed(names)}.", f"columns.{name}", *names
            )
        return first

    def when(self, name: str, date: int | None = None) -> When:
        """The columns of a stamp. A bare time of day falls on `date`. Other candidates become free again."""
        columns = [column for column in self.found[name] if column.cells] or self.found[name][:1]
        dated = {x.index: x.holds for x in columns if x.holds in ("date", "stamp")}
        clocks = {x.index: "clock" for x in columns if x.index not in dated}
        ours = {x.index: dated[x.index] for x in columns if x.index in dated and x.plain == words(name)}
        own = likeliest_time(self.grid, ours or dated, name)
        time = likeliest_time(self.grid, clocks, name) if own is None or dated[own] == "date" else None
        if own is None and date is None:
            when = When(columns[0].index if time is None else time)
        else:
            when = When(date if own is None else own, time, time is not None)  # type: ignore[arg-type]
        chosen = [column for column in columns if column.index in when.columns]
        # The same time on another clock, or a part of it, says nothing new.
        self._settled |= {
            x.index for x in columns if _bare_name(x) in map(_bare_name, chosen) and x.holds_times
        }
        self.found[name] = chosen or columns[:1]
        return when


def _bare_name(column: Column) -> str:
    return known.STAMP_FILLER.sub("", column.key)
