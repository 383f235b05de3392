"""What shows that a column of a list bears on who, when, which way or how much."""

import re

from dr_assets.readers import vocabulary as known
from dr_assets.readers.cells.money import price_unit
from dr_assets.readers.columns.column import Column
from dr_assets.readers.columns.fields import Test
from dr_assets.readers.side_inputs.glossaries import DIRECTIONS, Glossary
from dr_assets.readers.vocabulary import words


def _any_word(text: str) -> re.Pattern[str]:
    """A pattern for these words, in which `*` stands for any ending and `_` for a space or none."""
    choices = "|".join(text.split()).replace("*", r"\w*").replace("_", " ?")
    return re.compile(rf"\b({choices})\b")


_OTHER_MATTERS = _any_word(
    """marketing newsletter e_mail* sms phone* mobile tel telephone fax contact* paperless autopay marital
    employment invoice* billing payment_status settlement_status (data|read|reading)_(status|quality)
    weather temp temperature humidity (sur|first_|last_|full_|given_|family_)name address* addr street city
    town county country post_code postal zip* lat latitude lon long lng longitude url link birth* dob
    (customer|account|business|holder)_name company language"""
)
_NOTES = _any_word(
    """notes? comments? remarks? description desc details? reason cause trigger* message title name label
    subject summary memo bemerkung* kommentar* commentaire* opmerking* 备注 by operator owner author user
    manager"""
)
_REFERENCES = _any_word(
    "id uuid guid no nr number ref reference ticket version revision sequence seq index row"
)
_BOOKKEEPING = re.compile(
    rf"{known.BOOKKEEPING_TIME.pattern}|notif|notice|lead|announc|publish|issued|sent|submit|respond|repl[iy]"
    r"|acknowl|appl[iy]|approv|award|record|logged|enter|import|sync|seen|login|bill|\bread|commission|built"
    r"|deadline|accept|confirm"
)
_DESCRIBES = _any_word(
    """has owns solar pv ev vehicle batter* heat* cool* ac hvac pool thermostat* devices? smart income
    vulnerab* medical tenure rent* occupan* bedrooms? floor sq* dwelling acorn* profile season weekday
    weekend holiday day_of_week dow day week month year utility supplier retailer iso rto market aggregator
    vendor source channel method priority sector industry moved included mandatory voluntary emergency
    settlement_period net_meter* nem care psr prepay* gas electric generator"""
)
_OUTCOMES = _any_word(
    """actual* achieved delivered measured metered settled baseline expected forecast* predicted estimat*
    total performance saved savings? reduction revenue cost earned paid annual monthly average avg mean
    usage consumption peak count num customers participants meters sites homes devices score opt_outs
    overrides"""
)
_ENDINGS = _any_word(
    """cancel* opt_outs? opted_out (un|dis|de_)enrol* withdr* terminat* suspen* exclu* exempt* declin*
    overrid* abort* void* deleted revoked inactive deactivat* closed move_out moved_out"""
)
_OPENS_AN_ENDING = _any_word(
    "cancel* opt_out opted_out (un|dis|de_)enrol* withdr* terminated abort* moved_out"
)
_TAKING_PART = _any_word(
    "status opt_in opted_in enrol* participat* eligib* active enabled control hold_out held_out "
    "treatment called"
)
_TIMES = _any_word(
    "start* begin* ends? ending until from to duration length expir* effective hours? he minutes "
    "period dst utc gmt"
)
_AMOUNTS = _any_word(
    "reward* incentive* price* rate payment* credit rebate penalt* multipl* factor share commit* nominat* bid"
)
_WAYS = _any_word("direction sign up down increase decrease")
_PLACES = _any_word(
    """zones? area region* substation feeder circuit node network lap sub_lap slap gsp cmz location*
    territory segment cohort group* tariff* program* portfolio resource* asset* site* meter* customer*
    account* target*"""
)
_TURN_UP = _any_word("turn_up (load|demand|consumption)_(up|increase) increase_(load|demand|consumption)")
_MOST_LABEL_WORDS = 3
_MOST_STATUSES = 6


def is_other_matter(column: Column) -> bool:
    """A phone number, an address, the consent to a newsletter and the like."""
    return column.says(_OTHER_MATTERS)


def is_remark(column: Column) -> bool:
    return column.says(_OTHER_MATTERS) or column.says(_NOTES)


def is_bookkeeping(column: Column) -> bool:
    """When a row was made, sent or answered."""
    return column.says(_BOOKKEEPING)


def _is_explained(column: Column) -> bool:
    """Whether its name says what it is, and that is nothing that we settle by."""
    patterns = (_OTHER_MATTERS, _NOTES, _REFERENCES, _BOOKKEEPING, _DESCRIBES, _OUTCOMES)
    return any(map(column.says, patterns))


def holds_word(glossary: Glossary, *meanings: str) -> Test:
    """Some cell is a word with one of these meanings. Yes, no and single letters could be anything."""

    def is_word(cell: str) -> bool:
        is_clear = (len(cell) > 2 or not cell.isascii()) and words(cell) not in known.YES | known.NO
        return is_clear and glossary.stated(cell) in meanings

    return lambda column: column.holds == "text" and not is_other_matter(column) and column.any(is_word)


def tells_of_an_ending(column: Column) -> bool:
    """`cancelled_at`, `Opt-out reason`, or a cell that opens as "Cancelled at noon" does."""
    if is_other_matter(column) or column.holds == "numbers":
        return False
    is_named = column.says(_ENDINGS) and not column.all(lambda cell: words(cell) in known.NO)
    return is_named or column.any(lambda cell: _OPENS_AN_ENDING.match(words(cell).removeprefix("event ")))


def names_taking_part(column: Column) -> bool:
    """A status or a flag by its name, unless every row has the same."""
    is_label = column.holds in ("flags", "text") and not _is_explained(column)
    return is_label and column.varies and column.says(_TAKING_PART)


def is_unexplained_flag(column: Column) -> bool:
    is_mark = column.holds == "flags" or column.all(lambda cell: cell in ("x", "X", "✓", "*"))
    return is_mark and column.varies and (column.says(_ENDINGS) or not _is_explained(column))


def is_unexplained_label(column: Column) -> bool:
    """Short labels under a name that we do not know."""
    is_short = column.all(lambda cell: len(cell.split()) <= _MOST_LABEL_WORDS)
    return column.holds == "text" and is_short and not _is_explained(column)


def sorts_rows(column: Column) -> bool:
    return is_unexplained_label(column) and column.varies


def could_be_a_status(column: Column) -> bool:
    return sorts_rows(column) and len(column.cells) <= _MOST_STATUSES and not column.says(_PLACES)


def names_a_place(column: Column) -> bool:
    """A part of the network or of the customers."""
    is_count = column.holds == "numbers" and (column.says(_OUTCOMES) or column.says(_DESCRIBES))
    is_amount = column.has_fractions or price_unit(column.header).per is not None
    is_prose = is_remark(column) and not column.plain.endswith(" name")
    return column.says(_PLACES) and not (is_count or is_amount or is_prose)


def is_a_reference(column: Column) -> bool:
    return column.says(_REFERENCES) and not column.counts_rows and len(column.plain.split()) == 1


def tells_the_time(column: Column) -> bool:
    """Dates or times that are no bookkeeping, or figures under a name such as `Start hour`."""
    if is_bookkeeping(column) or is_remark(column):
        return False
    return column.holds_times or (column.says(_TIMES) and not _is_explained(column))


def dates_some_rows(column: Column) -> bool:
    """As the time of an opt-out does."""
    return column.holds_times and column.has_blanks and not is_bookkeeping(column)


def says_turn_up(cell: str) -> bool:
    return bool(_TURN_UP.search(words(cell)))


def tells_the_way(column: Column) -> bool:
    if is_other_matter(column) or column.holds_times:
        return False
    has_word = column.any(lambda cell: DIRECTIONS.stated(cell) == "increase" or says_turn_up(cell))
    return has_word or (
        column.says(_WAYS) and not _is_explained(column) and not column.says(re.compile("sign ?up"))
    )


def names_an_amount(column: Column) -> bool:
    """Money, or something that money or power is multiplied by."""
    is_money = price_unit(column.header).is_money or column.any(lambda cell: price_unit(cell[:20]).is_money)
    is_named = column.says(_AMOUNTS) and not (is_remark(column) or column.says(_OUTCOMES))
    if column.holds == "numbers":
        return (is_named or is_money) and not _is_explained(column)
    return is_named and column.says(re.compile(r"\b(units?|basis|per|uom)\b"))


def is_unexplained_power(column: Column) -> bool:
    unit = price_unit(column.header).per or price_unit(column.cells[0]).per
    is_power = (unit and unit.is_power) or column.says(re.compile(r"capacity|\b[km]va\b"))
    return bool(is_power) and column.holds == "numbers" and not _is_explained(column)


def is_unexplained_number(column: Column) -> bool:
    is_index = column.counts_rows or (column.index == 0 and column.plain in ("", "unnamed 0"))
    return column.holds == "numbers" and not is_index and not _is_explained(column)


def is_unexplained_unit(column: Column) -> bool:
    """Some cells are units, and others are not."""
    return column.holds == "text" and not is_remark(column) and column.any(is_unit)


def is_unit(cell: str) -> bool:
    """Such as `MW`, `GBP` or `p/kWh`, and nothing else."""
    stated = price_unit(cell)
    is_short = len(words(cell).split()) <= 4 and not re.search(r"\d", cell)
    is_whole = len(words(cell).split()) <= 1 or (stated.per and (stated.is_money or "per" in cell.lower()))
    return bool(
        is_short
        and is_whole
        and (stated.per or stated.is_money)
        and cell.upper() not in ("C", "P", "W", "CT")
    )
