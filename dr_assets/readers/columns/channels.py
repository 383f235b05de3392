"""What a value column's header or a channel's label says that it holds."""

import json
import re
from dataclasses import dataclass
from functools import lru_cache

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import Attempt
from dr_assets.readers.cells.money import price_unit
from dr_assets.readers.vocabulary import Unit, unit_in, words

_GENERIC = re.compile(
    r"active|electric(al|ity)?|total|net|interval|general|grid|meter|mean|avg|average|in|per|hh|half|hour|use"
    r"|from|to|gc|[有功总用]+"
)
_REACTIVE = re.compile(r"blind(arbeit|energie|leistung|strom)|\breat?tiv|\bapparent|[km]varh|[km]vah")
_PER_ENERGY = re.compile(r"(?i)(/|per|[$£€]|eur|gbp|usd|aud|nzd|dkk|sek|nok|chf|pln|price\W*\w*)[ _]?[km]wh")
_PER_AREA = re.compile(r"(?i)[wj]h? ?(/|per ) ?(m\^?[2²]|sq)|[wj]h?[ .·]?m(\^?-2|⁻²)")
_REGISTER_ALIASES = {"dag": "day", "jour": "day", "nacht": "night", "nuit": "night", "off peak": "offpeak"}
_EXPORT_CODE = re.compile(r"(?i)(^[ap]-|^-[ap]|(^|#)b\d|^as(?=_))([ (/_\[]|$)")
_IMPORT_CODE = re.compile(r"(?i)(^[ap]\+|^\+[ap]|(^|#)e\d|^ae(?=_))([ (/_\[]|$)")


@dataclass(frozen=True)
class Label:
    """`remainder` holds the words that say none of the rest: a meter's name, or words we do not know."""

    name: str
    unit: Unit | None
    direction: str | None
    register: str
    remainder: str
    is_other_quantity: bool
    is_generation: bool
    is_sum: bool

    @property
    def names_readings(self) -> bool:
        is_plain = not self.remainder or known.VALUE.search(words(self.name))
        return bool(self.direction or (is_plain and not self.is_generation))


@lru_cache(maxsize=4096)
def label_of(name: str) -> Label:
    plain = words(name)
    is_export = known.EXPORT.search(plain) or _EXPORT_CODE.search(name)
    is_import = known.IMPORT.search(plain) or _IMPORT_CODE.search(name)
    direction = "export" if is_export else "import" if is_import else None
    registers = ["".join(groups) for groups in known.REGISTER.findall(plain)]
    registers = registers or re.findall(r"(?:import|export)\w* (\d)\b", plain)[:1]
    is_other = (
        known.NOT_ENERGY.search(plain)
        or known.OTHER_UNIT.search(name)
        or _REACTIVE.search(plain)
        or _PER_AREA.search(name)
        or is_energy_price(name)
    )
    return Label(
        name,
        unit_in(name),
        direction,
        " ".join(_REGISTER_ALIASES.get(register, register) for register in registers),
        _remainder(name),
        is_other_quantity=bool(is_other or re.fullmatch(r"[qk]\d|gg", plain)),
        is_generation=bool(known.GENERATION.search(plain)) and not direction,
        is_sum=bool(known.SUM.search(plain)),
    )


def is_energy_price(name: str) -> bool:
    """Whether a header gives money per energy. `CT kWh` and `Phase C kWh` only seem to be in cents."""
    return bool(_PER_ENERGY.search(name)) and price_unit(name).is_money


def told(name: str, attempt: Attempt[ReadingsSource]) -> str | None:
    """What the `channels` setting says of a label. Signs count, as in A+ and A-."""
    spelt = {(words(k), re.sub(r"[^+-]", "", k)): role for k, role in attempt.source.channels.items()}
    return spelt.get((words(name), re.sub(r"[^+-]", "", name))) or spelt.get((words(name), ""))


def setting_key(name: str) -> str:
    return f"channels.{json.dumps(name, ensure_ascii=False)}"


def _remainder(name: str) -> str:
    text = words(known.UNIT_PATTERN.sub(" ", name))
    text = re.sub(r"((?:import|export)\w*) \d\b|^[ap]$", r"\1", text)
    for pattern in (known.REGISTER, known.IMPORT, known.EXPORT):
        text = pattern.sub(" ", text)
    for pattern in (known.VALUE, known.CUMULATIVE):
        # The whole of a Latin word goes, as the patterns hold only its stem.
        text = re.sub(f"[a-z]*(?:{pattern.pattern})[a-z]*", " ", text)
    return " ".join(word for word in text.split() if not _GENERIC.fullmatch(word))
