"""Every table's columns, units, key and description, declared once."""

from dr_assets.tables import (
    accounts,
    aggregator,
    baselines,
    bids,
    capacity,
    curves,
    demand,
    ex_ante,
    impacts,
    industrial,
    ledger,
    meters,
    profiles,
    report,
    settlement,
    shared,
)
from dr_assets.tables.declare import Table

TABLES_BY_GROUP: dict[str, list[Table]] = {
    module.__name__.rpartition(".")[2]: [t for t in vars(module).values() if isinstance(t, Table)]
    for module in (
        meters,
        baselines,
        settlement,
        ledger,
        accounts,
        profiles,
        impacts,
        capacity,
        industrial,
        aggregator,
        demand,
        curves,
        bids,
        ex_ante,
        report,
        shared,
    )
}
TABLES: dict[str, Table] = {table.name: table for tables in TABLES_BY_GROUP.values() for table in tables}
