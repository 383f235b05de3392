"""Tariff group by season, both registered from the data."""

import re
from collections.abc import Collection
from functools import cache
from urllib.parse import unquote

import dagster as dg

from dr_assets.store.warehouse import Partition

GROUP = "tariff_group"
SEASON = "season"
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


@cache
def from_key(key: str) -> Partition:
    parts = PARTITIONS.get_partition_key_from_str(key).keys_by_dimension
    return Partition(unquote(parts[GROUP]), parts[SEASON])


def register(instance: dg.DagsterInstance, partitions: list[Partition]) -> list[Partition]:
    """Make the instance's keys those of the data. Gives every pairing of a group and a season."""
    groups = sorted({each.group for each in partitions})
    seasons = sorted({each.season for each in partitions})
    for name, keys in ((GROUP, {_group_key(group) for group in groups}), (SEASON, set(seasons))):
        known = set(instance.get_dynamic_partitions(name))
        if keys - known:
            instance.add_dynamic_partitions(name, sorted(keys - known))
        for key in known - keys:
            instance.delete_dynamic_partition(name, key)
    return [Partition(group, season) for group in groups for season in seasons]


def range_tags(instance: dg.DagsterInstance, partitions: Collection[Partition]) -> dict[str, str]:
    """The tags of a run over the smallest range that holds these. Dagster ranges over each dimension."""
    first = {}
    last = {}
    for name in (GROUP, SEASON):
        wanted = {to_key(each).keys_by_dimension[name] for each in partitions}
        ordered = [key for key in instance.get_dynamic_partitions(name) if key in wanted]
        first[name] = ordered[0]
        last[name] = ordered[-1]
    return {
        "dr/seasons": " to ".join(dict.fromkeys([first[SEASON], last[SEASON]])),  # the list of runs shows it
        "dagster/asset_partition_range_start": str(dg.MultiPartitionKey(first)),
        "dagster/asset_partition_range_end": str(dg.MultiPartitionKey(last)),
    }
