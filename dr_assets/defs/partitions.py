"""Tariff group by season, both registered from the data."""

import re
from itertools import groupby, pairwise
from urllib.parse import unquote

import dagster as dg

from dr_assets.store.warehouse import Partition

GROUP, SEASON = "tariff_group", "season"
PARTITIONS = dg.MultiPartitionsDefinition(
    {name: dg.DynamicPartitionsDefinition(name=name) for name in (GROUP, SEASON)}
)

# Dagster gives these a meaning inside a key.
_RESERVED = re.compile(r"[%|,\[\]\x00-\x1f]|\.(?=\.)")


def _group_key(group: str) -> str:
    return _RESERVED.sub(lambda match: f"%{ord(match[0]):02X}", group)


def to_key(partition: Partition) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({GROUP: _group_key(partition.group), SEASON: partition.season})


def from_key(key: str) -> Partition:
    parts = PARTITIONS.get_partition_key_from_str(key).keys_by_dimension
    return Partition(unquote(parts[GROUP]), parts[SEASON])


def register(instance: dg.DagsterInstance, partitions: list[Partition]) -> None:
    """Make the instance's keys those of the data."""
    for name, keys in (
        (GROUP, {_group_key(partition.group) for partition in partitions}),
        (SEASON, {partition.season for partition in partitions}),
    ):
        known = set(instance.get_dynamic_partitions(name))
        if keys - known:
            instance.add_dynamic_partitions(name, sorted(keys - known))
        for key in known - keys:
            instance.delete_dynamic_partition(name, key)


def ranges(instance: dg.DagsterInstance, wanted: list[Partition]) -> list[dg.PartitionKeyRange]:
    """Few ranges that hold exactly these partitions. A range is a block of groups by seasons."""
    groups, seasons = (instance.get_dynamic_partitions(name) for name in (GROUP, SEASON))
    blocks: list[list[str]] = []
    for before, group in pairwise(["", *map(unquote, groups)]):
        for inside, run in groupby(seasons, lambda season: (group, season) in wanted):  # noqa: B023
            span = list(run)
            if inside and blocks and blocks[-1][1:] == [before, span[0], span[-1]]:
                blocks[-1][1] = group
            elif inside:
                blocks.append([group, group, span[0], span[-1]])
    return [
        dg.PartitionKeyRange(to_key(Partition(top, first)), to_key(Partition(bottom, last)))
        for top, bottom, first, last in blocks
    ]
