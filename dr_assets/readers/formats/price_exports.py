"""Markets' price exports as plain tables, with the clock, unit and currency that they leave unsaid."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dr_assets.readers.attempt import Attempt, listed, quoted
from dr_assets.readers.cells.numbers import is_number
from dr_assets.readers.cells.stated_clock import stated_clock
from dr_assets.readers.cells.zones import is_plainly_a_zone
from dr_assets.readers.columns.channels import is_energy_price, label_of
from dr_assets.readers.columns.stamp_forms import with_plain_stamps
from dr_assets.readers.grid import Block, Grid
from dr_assets.readers.vocabulary import NAMES, TOTAL, name_key, roles, words

_EUROPEAN_CLOCKS = {
    "CET": "Europe/Brussels",
    "EET": "Europe/Helsinki",
    "WET": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
}
_EASTERN = "America/New_York"
_AREA = re.compile(
    r"(price|bidding|load|delivery|market)?(area|zone|region|p?node)(id|name|code)?|settlementpoint"
)
_WIDEST = 100
_PRICE = re.compile(r"(?i)price|preis|prijs|(?<![a-z])lb?mp(?![a-z])")
_TRADED = re.compile(r"volume|traded|turnover|system|total ?demand")
_NO_PRICE = r"(?i)^\s*(-*|n/[ae])\s*$"


@dataclass(frozen=True)
class Export:
    """How one market lays its prices out. Columns go by their position."""

    market: str
    unit: str
    clock: str | None
    date_order: str | None
    stamps: Callable[[Block], list[pa.Array]]
    """The cells under `stamp_names`."""
    stamp_names: tuple[str, ...]
    prices: dict[str, int]
    """The column of each area's prices; under "" if the rows or nothing name the area."""
    area: int | None = None
    left_out: dict[int, str] = field(default_factory=dict)
    """By column, a pattern for the rows that are not the prices that were set."""


def market_export(grid: Grid) -> Export | None:
    """The market whose export this is, by its header."""
    return next(filter(None, (layout(grid) for layout in _LAYOUTS)), None)


def holds_only_prices(grid: Grid) -> bool:
    """Whether a table is a market's export, or has prices of energy and no meter's readings beside them."""
    if market_export(grid):
        return True
    titles = [cell for row in grid.titles for cell in row if not re.search(r"\d", cell)]
    is_titled = any(_PRICE.search(cell) and is_energy_price(cell) for cell in titles)
    names = grid.header[:_WIDEST]
    priced = [name for name in names if is_energy_price(name) or _PRICE.search(name)]
    if not (priced or is_titled) or any(name_key(name) in NAMES["meter_id"] - {"id"} for name in names):
        return False
    for column, label in enumerate(map(label_of, names)):
        is_traded = label.unit and label.unit.to_kilo > 1 and _TRADED.search(words(label.name))
        is_figure = not is_titled and not roles(label.name) and any(map(is_number, grid.examples(column)[:1]))
        is_reading = label.unit or "value" in roles(label.name) or is_figure
        if is_reading and not (label.name in priced or label.is_other_quantity or is_traded):
            return False
    return True


def plain_prices(grid: Grid) -> Grid:
    """The prices of one area. A market's export becomes its stamps and a price that states its unit."""
    attempt = grid.attempt
    # Whoever names the columns has said how to read them.
    export = None if attempt.source.columns else market_export(grid)
    if export is None:
        has_groups = (
            "tariff_group" in attempt.source.columns or _column(grid, *NAMES["tariff_group"]) is not None
        )
        areas = [
            column
            for column, name in enumerate(grid.header)
            if _AREA.fullmatch(name_key(name)) and not any(map(is_plainly_a_zone, grid.examples(column)[:1]))
        ]
        return with_plain_stamps(
            grid if has_groups or not areas else _of_one_area(grid, areas[0], keep_column=False)
        )
    if export.area is not None:
        grid = _of_one_area(grid, export.area, keep_column=True)
    price = export.prices[""] if "" in export.prices else export.prices[_chosen(attempt, list(export.prices))]

    def plain(block: Block) -> Block:
        cells = [*export.stamps(block), _text(block, price)]
        # Summaries and footers have no stamp.
        wanted = _matches(cells[0], r"\d\D+\d|\d{5}")
        if (unpriced := wanted & _matches(cells[-1], _NO_PRICE)).any():
            attempt.note("Intervals without a price are left out.")
        wanted &= ~unpriced
        for column, pattern in export.left_out.items():
            wanted &= ~_matches(_text(block, column), pattern)
        return Block(cells, block.lines).keep(wanted)

    on_clock = f", on the clock of {export.clock}" * bool(export.clock)
    ending = ", stamped at the end of their interval" * (export.stamp_names == ("end",))
    attempt.note(f"Read as {export.market} prices in {export.unit}{ending}{on_clock}.")
    # `dr init` gives --source-timezone to every file, but a market has only one clock.
    settings = {
        "timezone": export.clock or attempt.source.timezone,
        "date_order": attempt.source.date_order or export.date_order,
    }
    market = replace(attempt, source=attempt.source.model_copy(update=settings))
    header = [*export.stamp_names, f"price ({export.unit})"]
    grid = _converted(grid, header, plain)
    if not grid.sample:
        raise attempt.no_table("it holds no prices that have been set. Export it again, or remove it.")
    return replace(grid, attempt=market, titles=[])


def _of_one_area(grid: Grid, column: int, keep_column: bool) -> Grid:
    labels = dict.fromkeys(name for block in grid.blocks() for name in grid.labels(block, column)[1])
    names = [name for name in labels if words(name) and not TOTAL.fullmatch(words(name))]
    area = _chosen(grid.attempt, names) if names else ""
    kept = [at for at in range(len(grid.header)) if keep_column or at != column]

    def own(block: Block) -> Block:
        codes, labels = grid.labels(block, column)
        return Block([block.columns[at] for at in kept], block.lines).keep(np.array(labels)[codes] == area)

    return _converted(grid, [grid.header[at] for at in kept], own)


def _chosen(attempt: Attempt, areas: list[str]) -> str:
    """The area that dr.toml names, or the only one."""
    told = getattr(attempt.source, "area", None)
    if told is None and len(areas) > 1:
        raise attempt.undecided(
            f"it holds the prices of several areas: {listed(areas, 20)}.", "area", *areas[:20]
        )
    fitting = [
        area for area in areas if told is None or words(told) in (words(area), words(area.rpartition("|")[2]))
    ]
    if not fitting:
        raise attempt.error(
            f"`area` in dr.toml is {quoted(told)}, but it holds only {listed(areas, 20)}. Correct it."
        )
    attempt.note(f"The prices are those of {quoted(fitting[0])}.")
    return fitting[0]


def _converted(grid: Grid, header: list[str], convert: Callable[[Block], Block]) -> Grid:
    def blocks() -> Iterator[Block]:
        return filter(len, map(convert, filter(len, grid.blocks())))

    first = next(blocks(), Block([], np.zeros(0, np.int64)))
    sample = [
        [first.cell(row, at) for at in range(len(header))] for row in range(min(len(first), len(grid.sample)))
    ]
    return replace(grid, header=header, sample=sample, blocks=blocks)


def _entsoe(grid: Grid) -> Export | None:
    period = _column(grid, "mtu")
    price = _column(grid, "dayaheadprice", "dayaheadprices")
    if period is None or price is None:
        return None
    stated = _column(grid, "currency")
    currencies = sorted(set(grid.examples(stated))) if stated is not None else []
    currency = currencies[0] if len(currencies) == 1 else _currency(grid.header[price])
    zones = [name for name in grid.header if name.startswith("BZN|")]
    sequence = _column(grid, "sequence")

    def stamps(block: Block) -> list[pa.Array]:
        # Around a clock change, the stamps carry (CET) or (CEST).
        cells = pc.replace_substring_regex(_text(block, period), r"[()]", "")
        return [pc.replace_substring_regex(cells, half, "") for half in (r"\s[-–]\s.*", r"^.*\s[-–]\s")]

    return Export(
        "ENTSO-E",
        f"{currency}/MWh" if currency else "per MWh",
        _european_clock(grid, period),
        "dmy",
        stamps,
        ("start", "end"),
        {zones[0] if zones else "": price},
        _column(grid, "area"),
        # The first sequence is the coupled auction. Germany and Austria list a local one second.
        {} if sequence is None else {sequence: r"[2-9]\s*$"},
    )


def _nord_pool(grid: Grid) -> Export | None:
    start = _column(grid, "deliverystart")
    end = _column(grid, "deliveryend")
    named = {
        at: re.fullmatch(r"(?i)(.*?)[ (]*\bprice \(([a-z]{3})(/MWh)?\)*", name)
        for at, name in enumerate(grid.header)
    }
    prices = {found[1]: at for at, found in named.items() if found}
    currencies = {found[2].upper() for found in named.values() if found}
    if start is None or end is None or len(currencies) != 1 or ("" in prices and len(prices) > 1):
        return None
    unit = f"{currencies.pop()}/MWh"
    return Export(
        "Nord Pool", unit, _european_clock(grid, start), "dmy", _cells(start, end), ("start", "end"), prices
    )


def _elspot(grid: Grid) -> Export | None:
    """Nord Pool's yearly files: a date, hours such as `00 - 01`, and a column for each area."""
    title = re.search(
        r"(?i)elspot prices in ([a-z]{3}/MWh)", " ".join(cell for row in grid.titles for cell in row)
    )
    prices = {name: at for at, name in enumerate(grid.header) if at > 1 and name}
    if not title or _column(grid, "hours") != 1 or not prices:
        return None

    def stamps(block: Block) -> list[pa.Array]:
        hours = pc.replace_substring_regex(_text(block, 1), r"^\s*(\d\d?)\D.*", r"\1:00")
        return [pc.binary_join_element_wise(_text(block, 0), hours, " ")]

    return Export("Nord Pool", title[1], _EUROPEAN_CLOCKS["CET"], "dmy", stamps, ("start",), prices)


def _aemo(grid: Grid) -> Export | None:
    end = _column(grid, "settlementdate")
    has_demand = _column(grid, "scheduleddemand") is not None
    price = _column(grid, "rrp", *["spotprice"] * has_demand)
    if end is None or price is None:
        return None
    remarks = {_column(grid, "periodtype", "type"): "(?i)forecast|^pd$", _column(grid, "intervention"): "1"}
    left_out = {column: pattern for column, pattern in remarks.items() if column is not None}
    area = _column(grid, "region", "regionid")
    # Market time is Brisbane's all year, in every region.
    return Export("AEMO", "AUD/MWh", "+10:00", None, _cells(end), ("end",), {"": price}, area, left_out)


def _pjm(grid: Grid) -> Export | None:
    start = _column(grid, "datetimebeginning", "datetimebeginningept")
    price = _column(grid, "totallmpda", "totallmprt")
    if start is None or price is None:
        return None
    zone = "UTC" if "utc" in words(grid.header[start]) else _EASTERN
    current = _column(grid, "rowiscurrent")
    revised = {} if current is None else {current: r"(?i)^\s*(f|0|n)"}
    area = _column(grid, "pnodename", "pnodeid")
    return Export("PJM", "USD/MWh", zone, "mdy", _cells(start), ("start",), {"": price}, area, revised)


def _nyiso(grid: Grid) -> Export | None:
    stamp = _column(grid, "timestamp", "easterndatehour")
    price = _column(grid, "lbmp", "damzonallbmp")
    if stamp is None or price is None:
        return None
    zone = _column(grid, "timezone")

    def stamps(block: Block) -> list[pa.Array]:
        return [
            pc.binary_join_element_wise(*(_text(block, at) for at in (stamp, zone) if at is not None), " ")
        ]

    # Hourly prices are stamped at their start, and the real-time market's five minutes at their end.
    is_real_time = any(re.search(r"(?<![:\d])\d\d?:(?!00)\d\d", cell) for cell in grid.examples(stamp))
    names = ("end",) if is_real_time else ("start",)
    return Export(
        "NYISO", "USD/MWh", _EASTERN, "mdy", stamps, names, {"": price}, _column(grid, "name", "zonename")
    )


def _octopus(grid: Grid) -> Export | None:
    start = _column(grid, "validfrom", "periodfrom")
    end = _column(grid, "validto", "periodto")
    price = _column(grid, "valueincvat", "agileimportprice")
    if start is None or end is None or price is None or _column(grid, *NAMES["tariff_group"]) is not None:
        return None
    payment = _column(grid, "paymentmethod")
    dearer = {} if payment is None else {payment: "NON_DIRECT_DEBIT"}
    area = _column(grid, "region")
    return Export(
        "Octopus", "p/kWh", None, "dmy", _cells(start, end), ("start", "end"), {"": price}, area, dearer
    )


_LAYOUTS = (_entsoe, _nord_pool, _elspot, _aemo, _pjm, _nyiso, _octopus)


def _column(grid: Grid, *keys: str) -> int | None:
    """The column with the first of these names that the header has."""
    names = [name_key(name) for name in grid.header[:_WIDEST]]
    return next((names.index(key) for key in keys if key in names), None)


def _european_clock(grid: Grid, column: int) -> str | None:
    """These exports follow summer time, even where they say only CET."""
    header = grid.header[column]
    named = (zone for name, zone in _EUROPEAN_CLOCKS.items() if name in header.upper())
    stated = stated_clock([header], [], grid.attempt.timezone)
    return next(named, stated.zone if stated else None)


def _currency(header: str) -> str | None:
    found = re.search(r"(?i)\b([a-z]{3}) ?/ ?MWh", header)
    return found[1].upper() if found else None


def _cells(*columns: int) -> Callable[[Block], list[pa.Array]]:
    return lambda block: [_text(block, column) for column in columns]


def _text(block: Block, column: int) -> pa.Array:
    return block.columns[column].cast(pa.string()).fill_null("")


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))
