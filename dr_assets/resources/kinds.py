"""The kinds of resource that there are."""

from dr_assets.capacity.outlook import GroupRecords
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Partition, Results
from dr_assets.resources.homes import Homes
from dr_assets.resources.kind import ResourceKind
from dr_assets.resources.sites import Sites
from dr_assets.settlement.cohorts import called_cohorts

KINDS: tuple[type[ResourceKind], ...] = (Sites, Homes)


def by_sector(programme: Programme, records: GroupRecords | None = None) -> dict[str, ResourceKind]:
    kinds = [kind(programme, records) for kind in KINDS]
    return {sector: kind for kind in kinds for sector in kind.sectors}


def settle_season(programme: Programme, partition: Partition, out: Results) -> None:
    """Settle every meter that a group's events of one season called."""
    kinds = by_sector(programme)
    for cohort in called_cohorts(programme, partition, out):
        kinds[cohort.sector].settle(cohort, out)
