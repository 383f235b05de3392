"""How a table is declared. Imports nothing heavy, so that `dr sql` starts quickly."""

from dataclasses import dataclass
from typing import Literal

SqlType = Literal["VARCHAR", "DOUBLE", "INTEGER", "BIGINT", "BOOLEAN", "TIMESTAMPTZ", "DATE"]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    description: str
    nullable: bool = False
    values: tuple[str, ...] = ()
    earlier: str | float | bool | None = None
    """What rows that were stored before this column existed hold in it. Without it they hold null."""


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def text(name: str, description: str, nullable: bool = False, values: tuple[str, ...] = ()) -> Column:
    return Column(name, "VARCHAR", description, nullable, values)


def number(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, "DOUBLE", description, nullable)


def integer(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, "INTEGER", description, nullable)


def boolean(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, "BOOLEAN", description, nullable)


def instant(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, "TIMESTAMPTZ", description, nullable)


def day(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, "DATE", description, nullable)


METER_ID = text("meter_id", "The meter, as the inputs spell it.")
EVENT_ID = text("event_id", "The event, as the events file spells it.")
TARIFF_GROUP = text("tariff_group", "The tariff group; `all` where groups are pooled.")
SEASON = text("season", "The season's first month and name; `all` where seasons are pooled.")
METHOD = text("method", "The method that gave this row.")
IS_CHAMPION = boolean("is_champion", "This is the method served, chosen on earlier data only.")
LABELS = text("labels", "Whether the outcomes were measured or simulated.", values=("measured", "simulated"))
