"""What a value column's header or a channel's label says that it holds."""

import json
import re

from dr_assets.project.sections.sources import ReadingsSource
from dr_assets.readers import vocabulary as known
from dr_assets.readers.attempt import Attempt
from dr_assets.readers.batch import Channel
from dr_assets.readers.vocabulary import words

_GENERIC = re.compile(
    r"active|electric(al|ity)?|total|net|interval|general|grid|meter|mean|avg|average|in|per|hh|half|hour|[有功总用]+"
)
_REGISTER_ALIASES = {"dag": "day", "jour": "day", "nacht": "night", "nuit": "night", "off peak": "offpeak"}


def told(label: str, attempt: Attempt[ReadingsSource]) -> str | None:
    """What the `channels` setting says of a label."""
    channels = attempt.source.channels
    return channels.get(label) or next((v for k, v in channels.items() if words(k) == words(label)), None)


def setting_key(label: str) -> str:
    return f"channels.{json.dumps(label, ensure_ascii=False)}"


def direction(label: str) -> str | None:
    plain = words(label)
    if known.EXPORT.search(plain) or re.match(r"(?i)([ap]-|-[ap]|b\d)( |\(|$)", label):
        return "export"
    return (
        "import"
        if known.IMPORT.search(plain) or re.match(r"(?i)([ap]\+|\+[ap]|e\d)( |\(|$)", label)
        else None
    )


def register(label: str) -> str:
    plain = words(label)
    found = ["".join(groups) for groups in known.REGISTER.findall(plain)]
    if not found and (number := re.search(r"(?:import|export)\w* (\d)\b", plain)):
        found = [number[1]]
    return " ".join(_REGISTER_ALIASES.get(name, name) for name in found)


def remainder(label: str) -> str:
    """The words of a label that say neither its unit, direction nor register: a meter's name, if anything."""
    text = words(known.UNIT_PATTERN.sub(" ", label))
    text = re.sub(r"((?:import|export)\w*) \d\b|^[ap]$", r"\1", text)
    for pattern in (known.REGISTER, known.IMPORT, known.EXPORT):
        text = pattern.sub(" ", text)
    for pattern in (known.VALUE, known.CUMULATIVE):
        # The whole of a Latin word goes, as the patterns hold only its stem.
        text = re.sub(f"[a-z]*(?:{pattern.pattern})[a-z]*", " ", text)
    return " ".join(word for word in text.split() if not _GENERIC.fullmatch(word))


def is_other_quantity(label: str) -> bool:
    """Reactive power, volts, money, or generation that need not have reached the grid."""
    plain = words(label)
    generated = known.GENERATION.search(plain) and not direction(label)
    return bool(known.NOT_ENERGY.search(plain) or generated or re.fullmatch(r"[qk]\d|gg", plain))


def channel_of(label: str, attempt: Attempt[ReadingsSource], named: bool) -> Channel | None:
    """None for what is not active energy. With `named`, words we do not know tell channels apart."""
    role = told(label, attempt)
    if role == "ignore" or (role is None and is_other_quantity(label)):
        return None
    name = " ".join(filter(None, (register(label), remainder(label) if named else "")))
    return Channel((role or direction(label)) == "export", name)
