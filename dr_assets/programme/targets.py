"""The targets of an OpenADR event, as the tariff groups, zones or meters that its rows name."""

import json
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.programme import zones
from dr_assets.project.sections.sources import EventsSource
from dr_assets.project.settings import suggestion

_KINDS = {
    "": ("group", "zone", "meter"),
    "GROUP": ("group", "zone"),
    "ZONE": ("zone",),
    "SERVICE_AREA": ("zone",),
    "POWER_SERVICE_LOCATION": ("zone", "meter"),
    "RESOURCE_NAME": ("group", "zone", "meter"),
    "METER": ("meter",),
}
"""What a target of each type may name. Any other type must be explained by the `targets` setting."""
_EVERYONE = "all"
_SETTING = "beside the events' `path` in dr.toml"


class Aim(NamedTuple):
    """Whom one row of an events file calls. None stands for any."""

    tariff_group: str
    zone: str | None = None
    meter_id: str | None = None


class Targets:
    """Looks targets up among the rows of the customers file."""

    def __init__(
        self, spells: pd.DataFrame, sources: Sequence[EventsSource], control_group: str | None
    ) -> None:
        # An event's revisions may lie in any of the files, so what is said of targets holds for them all.
        self._meanings = {name: meant for source in sources for name, meant in source.targets.items()}
        self._groups_and_zones = next(filter(None, (source.groups_and_zones for source in sources)), None)
        self._spells = spells
        self._group_zones = zones.by_group(spells)
        self._callable = sorted(set(self._group_zones) - {control_group})
        self._names = {
            "group": set(self._group_zones),
            "zone": set().union(*self._group_zones.values()),
            "meter": set(spells["meter_id"]),
        }

    def named(self, targets: Collection[tuple[str, str]], place: str) -> dict[str, set[str]]:
        """The names among an event's (type, name) pairs, by kind. Empty if all of them are someone else's."""
        found = defaultdict(set)
        for type_, name in targets:
            meant = self._meanings.get(name)
            if meant == _EVERYONE:
                found[_EVERYONE].add(name)
            elif meant != "":
                kind, own = self._look_up(name, *(("", meant) if meant else (type_, name)), place)
                found[kind].add(own)
        return dict(found) if targets else {_EVERYONE: set()}

    def aims(self, named: dict[str, set[str]], place: str) -> list[Aim]:
        """Targets of one kind add up. `all` only says that the event is ours, and any others narrow it."""
        groups = sorted(named.get("group", ()))
        if "meter" in named:
            if named.keys() & {"group", "zone"}:
                raise UserError(
                    f"{place} is aimed at meters and at groups or zones, so whom it calls is unclear. Give "
                    f'the ones that do not count the meaning "" in `targets`, {_SETTING}.'
                )
            listed = self._spells[self._spells["meter_id"].isin(named["meter"])]
            return sorted({Aim(row.tariff_group, None, row.meter_id) for row in listed.itertuples()})
        if "zone" not in named:
            return [Aim(group) for group in groups or self._callable]
        in_zones = [
            Aim(group, zone)
            for group in self._callable
            for zone in sorted(self._group_zones[group] & named["zone"])
        ]
        if not groups:
            return in_zones
        if self._groups_and_zones is None:
            raise UserError(
                f"{place} is aimed at the group '{groups[0]}' and the zone '{min(named['zone'])}'. Set "
                f'`groups_and_zones = "both"` {_SETTING} if it calls the customers that are in both, or '
                '"either" if it calls those in either.'
            )
        if self._groups_and_zones == "both":
            return [aim for aim in in_zones if aim.tariff_group in groups]
        return [*map(Aim, groups), *(aim for aim in in_zones if aim.tariff_group not in groups)]

    def _look_up(self, target: str, type_: str, name: str, place: str) -> tuple[str, str]:
        kinds = [kind for kind in _KINDS.get(type_, ()) if name in self._names[kind]]
        prefix, _, rest = name.partition(":")
        if not kinds and not type_ and rest and prefix.upper() in _KINDS:
            return self._look_up(target, prefix.upper(), rest, place)
        if len(kinds) == 1 or (kinds and type_ == "GROUP"):
            return kinds[0], name
        key = f"targets.{json.dumps(target, ensure_ascii=False)}"
        if kinds:
            raise UserError(
                f"{place} is aimed at '{name}', which is both a {kinds[0]} and a {kinds[1]}. Set "
                f'`{key} = "{kinds[0]}:{name}"` or "{kinds[1]}:{name}" {_SETTING}.'
            )
        if type_ in _KINDS:
            hint = suggestion(name, self._names["group"] | self._names["zone"])
            problem = f"'{name}', which is no {' or '.join(_KINDS[type_])} of the customers.{hint}"
        else:
            problem = (
                f"the {type_} '{name}', and a target of that type does not say which customers are meant."
            )
        raise UserError(
            f"{place} is aimed at {problem} Set `{key}` {_SETTING} to a tariff group or a zone, to "
            '"all" for all your customers, or to "" if it is someone else\'s.'
        )
