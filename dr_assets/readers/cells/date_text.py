"""Reads the spellings of one date or one time of day."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

DAY = 86_400
NO_OFFSET = -32_768
YEARS = range(1970, 2101)

# Also given to pyarrow, so it keeps to what RE2 knows.
CLOCK = (
    r"(?:[上下]午\s*)?\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?(?:\s*[AaPp]\.?[Mm]\.?)?"
    r"(?:\s*(?:Z|[A-Z]{3,4})\b)?(?:\s*[-+~–]\s*(?:\d{1,2}:\d{2}(?::\d{2})?|\d{2}(?:[0134][05])?\b|\d\b))?"
)
_CLOCK_PARTS = re.compile(
    r"(?P<half>[上下]午)?\s*(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?\s*(?:(?P<ampm>[ap])\.?m\.?)?"
    r"\s*(?P<zone>z|[a-z]{3,4})?\s*(?:(?P<sign>[-+~–])\s*(?P<oh>\d{1,2}):?(?P<om>\d\d)?(?::\d\d)?)?",
    re.IGNORECASE,
)
_MONTH_NAMES = (
    "jan januar januari january janvier janv ene enero",
    "feb februar februari february février févr febrero",
    "mar march märz mär mrz maart mrt mars marzo",
    "apr april avril avr abr abril",
    "may mai mei mayo",
    "jun june juni juin junio",
    "jul july juli juillet juil julio",
    "aug august augustus août ago agosto",
    "sep sept september septembre septiembre",
    "oct okt october oktober octobre octubre",
    "nov november novembre noviembre",
    "dec dez december dezember décembre déc dic diciembre",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|t|at|of|[年月日년월일]")
_SPREADSHEET_EPOCH = 25_569
# What databases and spreadsheets write for an empty date, and for one that never comes.
_NULL_DATE = re.compile(r"-+|n/?a|null|none|nat|-infinity|0|0000\D00\D00")
_FIRST_YEARS = (1, 1753, 1899, 1900, 1901)
_NEVER = re.compile(r"infinity|open|open.ended|ongoing|present|current|indefinite|2958465|99991231(\d{6})?")


@dataclass(frozen=True)
class Moment:
    """Seconds on the file's clock. `fields` holds a date whose order the text leaves open."""

    seconds: int = 0
    offset: int = NO_OFFSET
    timed: bool = False
    fields: tuple[int, int, int] | None = None


@dataclass(frozen=True)
class TimeOfDay:
    """`tail` is the signed minutes after it: an offset from UTC, or the end of a range."""

    seconds: int
    zone: str
    tail: int | None

    @property
    def could_be_range(self) -> bool:
        return self.tail is not None and self.tail <= 0 and 0 < (-self.tail - self.seconds // 60) % 1440 <= 60


def day_seconds(year: int, month: int, day: int) -> int | None:
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days * DAY if year in YEARS else None
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=8192)
def parse_time(text: str) -> TimeOfDay | None:
    match = _CLOCK_PARTS.fullmatch(unicodedata.normalize("NFKC", text).strip())
    if not match:
        return None
    hour = int(match["h"])
    minute = int(match["m"])
    second = float((match["s"] or "0").replace(",", "."))
    if half := (match["ampm"] or match["half"] or "").lower():
        hour = hour % 12 + 12 * (half in ("p", "下午")) if hour <= 12 else hour
    seconds = hour * 3600 + minute * 60 + round(second)
    if minute > 59 or second >= 61 or seconds > DAY:
        return None
    tail = None
    if match["sign"]:
        tail = (int(match["oh"]) * 60 + int(match["om"] or 0)) * (1 if match["sign"] == "+" else -1)
    return TimeOfDay(seconds, (match["zone"] or "").upper(), tail)


@lru_cache(maxsize=32_768)
def parse_date(text: str) -> Moment | None:
    text = unicodedata.normalize("NFKC", text).strip(" \t,'\"=").lower()
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)?(z)?)?", text):
        year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups()[:6])
        midnight = day_seconds(year, month, day)
        seconds = hour * 3600 + minute * 60 + second
        if midnight is None or minute > 59 or seconds > DAY:
            return None
        return Moment(midnight + seconds, 0 if compact[7] else NO_OFFSET, timed=compact[4] is not None)
    if re.fullmatch(r"\d+([.,]\d+)?(e\+?\d{1,2})?", text):
        return _from_number(float(text.replace(",", ".")))
    tokens = [token for token in re.findall(r"\d+|[^\W\d_]+", text) if not _FILLER.fullmatch(token)]
    if len(tokens) != 3 or any(len(token) > 10 or re.fullmatch(r"0\d{3}", token) for token in tokens):
        return None
    numbers = [token for token in tokens if token.isdecimal()]
    named = [_MONTHS.get(token) for token in tokens if not token.isdecimal()]
    if len(named) == 1 and named[0]:
        year_text, day_text = numbers if len(numbers[0]) == 4 else numbers[::-1]
        seconds_or_none = day_seconds(int(year_text), named[0], int(day_text))
    elif named:
        return None
    elif len(numbers[0]) == 4:
        seconds_or_none = day_seconds(*map(int, numbers))
    else:
        fields = (int(numbers[0]), int(numbers[1]), int(numbers[2]))
        possible = any(in_order(fields, order) is not None for order in ("dmy", "mdy", "ymd"))
        return Moment(fields=fields) if possible and len(numbers[2]) in (2, 4) else None
    return None if seconds_or_none is None else Moment(seconds_or_none)


def in_order(fields: tuple[int, int, int], order: str) -> int | None:
    """The date that three numbers give in an order such as `dmy`."""
    return day_seconds(*(fields[order.index(part)] for part in "ymd"))


def _from_number(number: float) -> Moment | None:
    """A spreadsheet's serial day, or Unix time in seconds or a finer unit."""
    if 32_874 <= number < 73_051:  # 1990 to 2099
        seconds = round((number - _SPREADSHEET_EPOCH) * 1440) * 60
        return Moment(seconds, timed=seconds % DAY != 0)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 <= number / per_second < 4.1e9:
            return Moment(round(number / per_second), offset=0, timed=True)
    return None


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the time of day in a cell; either may be empty."""
    match = re.search(CLOCK, text)
    return (f"{text[: match.start()]} {text[match.end() :]}".strip(), match[0]) if match else (text, "")


def is_written_date(text: str) -> bool:
    """Whether a cell is a date that could not be a plain number."""
    day = split_stamp(text)[0] if 5 < len(text) < 60 else ""
    return not re.fullmatch(r"\d*([.,]\d+)?(e\+?\d+)?", day.strip()) and parse_date(day) is not None


def is_no_date(text: str, ends: bool) -> bool:
    """Whether a cell stands for a date that is not there. Where it `ends` a period, so does 9999-12-31."""
    day = split_stamp(text)[0].strip(" T").lower()
    if not day:
        return not text.strip()
    if _NULL_DATE.fullmatch(day) or (ends and _NEVER.fullmatch(day)):
        return True
    numbers = re.findall(r"\d+", day)
    years = [int(number) for number in numbers if len(number) == 4]
    if len(years) != 1 or not 2 <= len(numbers) <= 3:
        return False
    # Other systems end time with 2199, 2999 or 4712. A slip in a year seldom falls on its last or first day.
    is_turn_of_year = all(len(number) == 4 or number.lstrip("0") in ("1", "12", "31") for number in numbers)
    is_far = years[0] == 9999 or (years[0] > YEARS[-1] and is_turn_of_year)
    return years[0] in _FIRST_YEARS or (ends and is_far)
