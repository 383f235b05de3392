"""Reads what a price is in from a header or a cell, such as `GBP/MWh`, `p/kWh` or `$ per kW-month`."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from dr_assets.project.currencies import currency_named
from dr_assets.readers.vocabulary import UNIT_PATTERN, Unit, unit_in

# Each name for a hundredth of a currency, with that currency if the name tells it.
_HUNDREDTHS = {
    **dict.fromkeys(("pence", "penny", "gbx"), "GBP"),
    **dict.fromkeys(("¢", "ct", "cts", "cent", "cents", "centimes", "snt", "分"), ""),
    **dict.fromkeys(("öre", "øre", "ore"), "kr"),
    **dict.fromkeys(("eurocent", "eurocents", "eurc", "eurct"), "EUR"),
    **dict.fromkeys(("rp", "rappen"), "CHF"),
    "usc": "USD",
    "paise": "INR",
}
# One letter is money only before the unit, alone in brackets, or as the whole text.
_LETTER = re.compile(r"(?i)(?<![a-z])([pc])(?=[ _]?(?:/|per|p)?[ _]?[km]wh)|[(\[]([pc])[)\]]|^([pc])$")
_TOKEN = re.compile(r"[$£€¥₩₹¢元円원分]|[a-zA-Zöøł]+")
_PERIODS = {
    "hour": "h hr hour hourly",
    "day": "d day daily",
    "week": "week wk",
    "month": "mo mon mth month monthly",
    "season": "season",
    "year": "a y yr year annum",
}
_PERIOD_OF = {word: period for period, text in _PERIODS.items() for word in text.split()}
_PER_OTHER = re.compile(
    r"(?i)(?:/|(?<![a-z])per)[ _]?(event|customer|home|household|site|meter|device|participant"
    r"|day|month|year)|%|percent|(?<![a-z])points(?![a-z])"
)


@dataclass(frozen=True)
class PriceUnit:
    """What a text says. Each part is empty or None where it is silent.

    `in_hundredths` is true for pence and cents, and false for pounds and dollars. `period` is the time for
    which a price of power is paid. `is_other` marks a price of neither energy nor power, such as one per
    event.
    """

    currency: str = ""
    in_hundredths: bool | None = None
    per: Unit | None = None
    period: str = ""
    is_other: bool = False

    @property
    def is_money(self) -> bool:
        return self.in_hundredths is not None

    @property
    def is_per_energy(self) -> bool:
        return self.per is not None and not self.per.is_power


@lru_cache(maxsize=4096)
def price_unit(text: str) -> PriceUnit:
    text = unicodedata.normalize("NFKC", text).replace("GBp", "pence").strip()
    text = re.sub(r"(?<=[a-z])(?=Per|[kM]Wh?\b|[A-Z]{3})|(?<=Per)(?=[kKM]W)|(?<=[A-Z]{3})(?=Per)", " ", text)
    tokens = _TOKEN.findall(text)
    # A code says more than a sign beside it, as in `$ (CAD)`.
    currencies = sorted(filter(None, map(currency_named, tokens)), key=len, reverse=True)
    hundredths = [_HUNDREDTHS[token.lower()] for token in tokens if token.lower() in _HUNDREDTHS]
    if letter := _LETTER.search(text):
        is_cent = "".join(filter(None, letter.groups())).lower() == "c"
        # Beside another currency, `p` is short for "per".
        hundredths += [""] if is_cent else ["GBP"] if not currencies else []
    per = unit_in(text)
    after = _TOKEN.findall(text[found.end() :]) if (found := UNIT_PATTERN.search(text)) else []
    periods = [_PERIOD_OF[word.lower()] for word in after if word.lower() in _PERIOD_OF]
    return PriceUnit(
        currency=next(iter(currencies + hundredths), ""),
        in_hundredths=True if hundredths else False if currencies else None,
        per=per,
        period=periods[0] if periods and per and per.is_power else "",
        is_other=per is None and bool(_PER_OTHER.search(text)),
    )


def is_unit_word(word: str) -> bool:
    """Whether one word of a header belongs to a price's unit."""
    return bool(currency_named(word)) or word in _HUNDREDTHS or word in ("p", "c", "per")
