"""Tariff group by season, both registered from the data."""

import re
from functools import cache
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


@cache
def to_key(partition: Partition) -> dg.MultiPartitionKey:
    return dg.MultiPartitionKey({GROUP: _group_key(partition.group), SEASON: partition.season})


def from_key(key: str) -> Partition:
    parts = PARTITIONS.get_partition_key_from_str(key).keys_by_dimension
    return Partition(unquote(parts[GROUP]), parts[SEASON])


def register(instance: dg.DagsterInstance, partitions: list[Partition]) -> list[Partition]:
    """Make the instance's keys those of the data. Gives every pairing of a group and a season."""
    groups, seasons = (sorted({each[axis] for each in partitions}) for axis in (0, 1))
    for name, keys in ((GROUP, {_group_key(group) for group in groups}), (SEASON, set(seasons))):
        known = set(instance.get_dynamic_partitions(name))
        if keys - known:
            instance.add_dynamic_partitions(name, sorted(keys - known))
        for key in known - keys:
            instance.delete_dynamic_partition(name, key)
    return [Partition(group, season) for group in groups for season in seasons]
