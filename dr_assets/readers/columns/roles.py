"""Whether each of one meter's columns or channels is import, export or neither. Doubt becomes a question."""

import re
from collections.abc import Callable
from itertools import permutations
from typing import Any

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import Attempt, Undecided, listed, quoted
from dr_assets.readers.columns.channels import Label, label_of, setting_key, told
from dr_assets.readers.columns.evidence import Evidence
from dr_assets.readers.vocabulary import words

_MOST_IN_A_BALANCE = 7
_MOST_WAYS = 8
_PANELS = re.compile(r"solar|pv|produc")
_SHOWN = {"import": "is import", "export": "is export", "ignore": "is not read"}


class Roles:
    """`role` maps names to `import`, `export` or `ignore`, and `why` to the reason for leaving one out.

    Names in `idle` are blank or zero so far, and have no role until they hold something. `shape` is
    `channels` for labels in rows, `sections` for headers repeated down a file, `columns` in a table that
    names its meters, and `anonymous` in one that does not.
    """

    def __init__(
        self, names: list[str], evidence: Evidence, attempt: Attempt[ReadingsSource], shape: str
    ) -> None:
        self.labels = [label_of(name) for name in names]
        self.seen = evidence
        self.attempt = attempt
        self.shape = shape
        self.in_rows = shape in ("channels", "sections")
        self.role = {name: role for name in names if (role := told(name, attempt))}
        self.why: dict[str, str] = {}
        self.idle: list[str] = []
        self._shown_by_values: list[str] = []

    def settle(self) -> dict[str, str]:
        if not self.in_rows:
            self._leave_out_untold()
            self._prefer_interval_energy()
            self._leave_out_other_numbers()
        self._balance_solar_home()
        self._place_generation()
        self._leave_out_derived()
        self._place_unknown_export()
        doubtful = self._add_up("export") + self._add_up("import")
        if doubtful := doubtful + [label for label in self.open if label not in doubtful]:
            raise self.question([label.name for label in self.labels if label in doubtful])
        # Another file of this layout may be too short or too dark to show the same.
        for name in self.role if self._shown_by_values else ():
            if not told(name, self.attempt):
                reason = self.why.get(name, "") if name in self._shown_by_values else "its name says so"
                self.attempt.keep(setting_key(name), self.role[name], f"{quoted(name)}: {reason}.")
        return self.role

    @property
    def open(self) -> list[Label]:
        return [label for label in self.labels if label.name not in self.role and label.name not in self.idle]

    def _give(self, label: Label, role: str, why: str, by_values: bool = True) -> None:
        self.role[label.name] = role
        self.why[label.name] = why
        self._shown_by_values += [label.name] * by_values

    def _flowing(self, direction: str) -> list[Label]:
        """Those known to flow that way."""
        return [x for x in self.labels if self.role.get(x.name, x.direction) == direction]

    @property
    def _undirected(self) -> list[Label]:
        return [label for label in self.open if not label.direction and not label.is_generation]

    def _leave_out_untold(self) -> None:
        """Where `channels` names the import, only what says or shows that it is more is read beside it."""
        for label in self.open if "import" in self.role.values() else ():
            may_be_more = self.seen.is_idle(label.name) or self.seen.follows_sun(label.name)
            is_gross = label.is_generation and self._flowing("export")
            if is_gross or not (label.direction or label.register or may_be_more):
                self._give(label, "ignore", "`channels` does not name it", by_values=False)

    def _prefer_interval_energy(self) -> None:
        def says(pattern: re.Pattern[str]) -> Callable[[Label], Any]:
            return lambda label: pattern.search(words(label.name))

        for is_second_best, why in (
            (says(known.STATISTIC), "a statistic of the readings"),
            (says(re.compile(r"\b(mean|avg|average)\b")), "a mean beside the readings"),
            (says(known.CUMULATIVE), "a running total beside the readings"),
            (lambda label: label.unit and label.unit.is_power, "power beside energy"),
        ):
            best = [x for x in self.open if not is_second_best(x) and (x.unit or x.names_readings)]
            for label in filter(is_second_best, self.open):
                rivals = [x for x in best if (x.direction == "export") == (label.direction == "export")]
                rivals = [x for x in rivals if x.is_generation == label.is_generation]
                is_same = self.shape == "columns" or label.names_readings or "statistic" in why
                if any(is_same or label.remainder == rival.remainder for rival in rivals):
                    self._give(label, "ignore", why, by_values=False)

    def _leave_out_other_numbers(self) -> None:
        for label in self.open:
            others = [x for x in self.open + self._flowing("import") if x != label]
            is_numbered = label.remainder.isdigit() and any(
                x.remainder == label.remainder for x in self._flowing("export")
            )
            if label.direction or label.register or is_numbered or not others:
                continue
            imports = [x for x in others if x.direction != "export" and not x.is_generation]
            if self.seen.is_idle(label.name) and any(not self.seen.is_idle(x.name) for x in imports):
                self.idle.append(label.name)
            elif imports and (why := self._other_number(label, imports)):
                self._give(label, "ignore", why)

    def _other_number(self, label: Label, others: list[Label]) -> str | None:
        name = label.name
        seen = self.seen
        named = [x for x in others if x.names_readings]
        if any(seen.accumulates(name, other.name) for other in others):
            return "it is the running total of another column"
        if label.unit or label.names_readings or label.is_generation:
            return None
        beside_register = any(seen.only_rises(other.name) for other in others)
        if seen.is_regular(name) and (named or seen.is_whole(name)) and not beside_register:
            return "it is constant, or counts in even steps"
        beside_unit = any(other.unit for other in named)
        if seen.is_temperature(name) and (beside_unit or seen.is_negative_at_night(name)):
            return "it moves like a temperature"
        is_finer = all(not seen.is_in_tenths(x.name) and (seen.filled(x.name) >= 0).all() for x in others)
        if (
            is_finer
            and seen.is_in_tenths(name)
            and seen.is_negative_at_night(name)
            and seen.filled(name).max() > 0
        ):
            return "it is in tenths and below zero at night, like a temperature"
        if not named or seen.follows_sun(name):
            return None
        if any(other.unit and seen.is_multiple(name, other.name) for other in named):
            return "it is a multiple of the readings"
        if seen.is_whole(name) and not beside_register:
            is_flag = len(set(seen.filled(name))) <= 4 < len(set(seen.filled(named[0].name)))
            if is_flag or any(other.unit and not seen.is_whole(other.name) for other in named):
                return "it holds codes or counts"
        return None

    def _balance_solar_home(self) -> None:
        """Load equals import plus generation less export."""
        if not 4 <= len(self.open) <= _MOST_IN_A_BALANCE or not self._undirected:
            return
        solar = [x for x in self.open if x.direction == "export" or x.is_generation]
        solar += [x for x in self._undirected if self.seen.follows_sun(x.name)]
        for made, sent in permutations(solar, 2):
            if made.direction or sent.is_generation or not self.seen.could_hold(made.name, [sent.name]):
                continue
            for load, drawn in permutations([x for x in self.open if x not in solar], 2):
                if not load.direction and self.seen.balance([load.name, sent.name], [drawn.name, made.name]):
                    why = "load equals import plus generation less export, and this is the"
                    self._give(load, "ignore", f"{why} load")
                    self._give(made, "ignore", f"{why} generation")
                    self._give(drawn, "import", f"{why} import")
                    self._give(sent, "export", f"{why} export")
                    return

    def _place_generation(self) -> None:
        """Utilities call export generation; inverters mean all that the panels made."""
        has_export = bool(self._flowing("export"))
        imports = self._flowing("import")
        for label in (label for label in self.open if label.is_generation):
            uses = [x.name for x in imports + self._undirected if not x.is_sum]
            nets = [x.name for x in self.open if x.is_sum]
            if has_export and (imports or self.in_rows):
                self._give(label, "ignore", "generation, of which the export is given", by_values=False)
            elif has_export or not uses:
                continue
            elif self.in_rows:
                self._give(label, "export", "", by_values=False)
            elif any(self.seen.balance([net, label.name], uses) for net in nets):
                self._give(label, "export", "use less this generation is the net")
            elif len(uses) == 1 and self.seen.take_turns([*uses, label.name]):
                self._give(label, "export", "it takes turns with the import")
            elif imports or _PANELS.search(words(label.name)):
                self._give(label, "ignore", "generation that need not reach the grid", by_values=False)

    def _leave_out_derived(self) -> None:
        """The net or the load, beside import and export."""
        exports = [x.name for x in self._flowing("export")]
        for label in self._undirected:
            imports = [x.name for x in self._flowing("import") or self._undirected if x != label]
            if label.register or not imports:
                continue
            is_solar = exports or any(x.is_generation for x in self.labels)
            is_load = is_solar and self._flowing("import") and not label.remainder
            if not self.in_rows and (is_load or "net" in words(label.name).split()):
                self._give(label, "ignore", "it follows from import and export", by_values=False)
            elif exports and self.seen.balance([label.name, *exports], imports):
                self._give(label, "ignore", "it is import less export")

    def _place_unknown_export(self) -> None:
        uses = self._flowing("import") + self._undirected
        if len(uses) == 2 and not self._flowing("export"):
            for label in (x for x in self._undirected if not x.names_readings and not x.register):
                if self.seen.peaks_at_noon(label.name) and self.seen.take_turns([x.name for x in uses]):
                    self._give(label, "export", "it follows the sun and takes turns with the import")

    def _add_up(self, direction: str) -> list[Label]:
        """Give the open labels of one direction their role, or else return them."""
        parts = self._flowing(direction) + (self._undirected if direction == "import" else [])
        for label in [x for x in parts if x in self.open and x.register in ("", "0")] * (len(parts) > 1):
            others = [x for x in parts if x != label]
            if label not in parts or not others or not all(x.register for x in others):
                continue
            if (label.is_sum or label.register) and not self.in_rows:
                self._give(label, "ignore", "the total of other columns", by_values=False)
            elif self.seen.balance([label.name], [x.name for x in others]):
                self._give(label, "ignore", "the others add up to it")
            parts = [x for x in parts if self.role.get(x.name) != "ignore"]
        waiting = [label for label in parts if label in self.open]
        why = self._why_parts(parts, waiting) if waiting else ""
        if why is None:
            return [x for x in waiting if not x.direction] or waiting
        for label in waiting:
            self._give(label, direction, why, by_values=bool(why))
        return []

    def _why_parts(self, parts: list[Label], waiting: list[Label]) -> str | None:
        """Why these add up to one flow: "" if their names show it, None if nothing does."""
        seen = self.seen
        names = [label.name for label in parts]
        undirected = [label for label in waiting if not label.direction]
        if undirected and not self.in_rows and any(label.is_generation for label in self.open):
            return None
        if len(parts) == 1:
            is_solar = seen.peaks_at_noon if parts[0].names_readings else seen.follows_sun
            return None if undirected and is_solar(names[0]) else ""
        registers = [
            label.register or label.remainder * bool(label.direction) * self.in_rows for label in parts
        ]
        is_alike = len({label.remainder for label in parts}) == 1
        if all(registers) and len(set(registers)) == len(parts) and (is_alike or not undirected):
            return ""
        numbers = [
            {x.remainder for x in side} for side in (parts, self._flowing("export"), self._flowing("import"))
        ]
        numbers[2] |= {label.remainder for label in self._undirected}
        if numbers[0] == numbers[1] == numbers[2] <= set("1234") and len(numbers[0]) == len(parts):
            return ""
        if any(seen.follows_sun(label.name) for label in undirected if not label.register):
            return None
        if len(set(registers)) == len(parts) and all(x.register or x.names_readings for x in parts):
            plain = next((label.name for label in parts if not label.register), None)
            others = [name for name in names if name != plain]
            if (
                plain is None
                or re.search(r"general|^gc$", words(plain))
                or not seen.could_hold(plain, others)
            ):
                return ""
        if "channel" in self.attempt.source.columns and self.in_rows and not any(x.is_sum for x in parts):
            return ""
        return "it takes turns with another channel" if seen.take_turns(names) else None

    def question(self, names: list[str]) -> Undecided:
        """Each way to read these, as the settings that bring it about."""
        settled = {x.name: x.direction for x in self.open if x.direction and x.name not in names} | self.role
        labels = [label_of(name) for name in names]
        solar = [x.name for x in labels if x.is_generation or self.seen.follows_sun(x.name)]
        unread = dict.fromkeys(names, "ignore")
        mixes = [{x.name: x.direction or ("export" if x.name in solar else "import") for x in labels}]
        if "import" in settled.values() or len(names) == 1:
            mixes += [unread | {name: role} for name in names for role in ("export", "import")] + [unread]
        else:
            exports = {x.name: "export" for x in labels if x.direction == "export"}
            mixes += [unread | exports | {name: "import"} for name in names if name not in exports]
            drawn = dict.fromkeys(names, "import")
            halves = names[len(names) // 2 :], names[: len(names) // 2]
            mixes[1:1] = [drawn, *(drawn | dict.fromkeys(half, "export") for half in halves)]
        ways: dict[str, dict[str, Any]] = {}
        if self.shape == "anonymous" and len(names) + ("import" in settled.values()) > 1:
            left_out = {setting_key(name): role for name, role in self.role.items() if role == "ignore"}
            ways["Each column is a meter"] = {"layout": "meter_columns"} | left_out
        for mix in mixes:
            read = {name: role for name, role in (settled | mix).items() if role != "ignore"}
            if not read or len(ways) == _MOST_WAYS or (self.shape == "sections" and "ignore" in mix.values()):
                continue
            meaning = ", ".join(f"{quoted(name)} {_SHOWN[role]}" for name, role in mix.items())
            if list(read.values()) == ["import"] and not self.in_rows and len(self.labels) > 1:
                ways.setdefault(
                    f"Only {quoted(*read)} is read, as import", {"columns.value": next(iter(read))}
                )
            else:
                ways.setdefault(meaning, {setting_key(name): role for name, role in (settled | mix).items()})
        noun = f"{'channel' if self.in_rows else 'column'}{'s' * (len(names) > 1)}"
        return self.attempt.question(
            f"neither names nor values settle the role of {noun} {listed(names)}.", ways
        )
