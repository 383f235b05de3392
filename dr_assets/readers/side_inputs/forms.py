"""The fields of each list, and the signs by which its other columns are asked about."""

import re
from dataclasses import replace

from dr_assets.readers import vocabulary as known
from dr_assets.readers.cells.money import price_unit
from dr_assets.readers.columns.column import Column
from dr_assets.readers.columns.fields import TIMEZONE, Field, Test, one_of
from dr_assets.readers.columns.helpers import METER_ID
from dr_assets.readers.columns.stamp_forms import with_plain_stamps
from dr_assets.readers.columns.unread import Sign
from dr_assets.readers.columns.windows import with_split_windows
from dr_assets.readers.side_inputs import glossaries, signs
from dr_assets.readers.side_inputs.glossaries import Glossary
from dr_assets.readers.side_inputs.table import Form
from dr_assets.readers.vocabulary import NAMES

_WHO = "who takes part"
_WHETHER = "whether an event took place"
_WHEN = "when"
_WHICH_WAY = "which way load is to move"
_HOW_MUCH = "how much"


def _like(pattern: str) -> Test:
    compiled = re.compile(pattern)
    return lambda column: compiled.fullmatch(column.key)


def _flag(name: str, names: str) -> Field:
    """Yes or no. Under the field's own name, any other word is asked about."""
    is_named = _like(rf"(is|has|was)?({names})(flag|yn)?")
    own = name.replace("_", "")
    return Field(
        name, lambda x: is_named(x) and (x.holds == "flags" or (x.key == own and x.holds != "numbers"))
    )


def _speaks(glossary: Glossary, names: Test) -> Test:
    """A name that may mean many things, over some word of the glossary."""
    return lambda column: names(column) and signs.holds_word(glossary, *glossary.choices)(column)


def _stamp(name: str, names: frozenset[str], pattern: re.Pattern[str]) -> Field:
    def is_named(column: Column) -> bool:
        is_alike = column.says(pattern) and not (signs.is_bookkeeping(column) or signs.is_remark(column))
        return column.key in names or (is_alike and column.holds_times)

    return Field(name, is_named, stamp=True)


def _is_per_kw(column: Column) -> bool:
    """Prices of energy and of capacity share their names, and differ in the unit."""
    unit = price_unit(column.header).per
    return unit.is_power if unit else column.key.startswith(("capacity", "availability", "容量"))


START = _stamp("start", NAMES["start"], known.START)
END = _stamp("end", NAMES["end"], known.END)
_DAY = _like(r"(event|delivery|dispatch|operating|trade|trading|service|session)?(date|day)|datum|fecha|日期")
DATE = Field("date", lambda column: _DAY(column) and column.holds == "date", stamp=True)
"""The day of a start that is a bare time of day."""
END_DATE = Field("end_date")
_UNITS = re.compile(r"\b(units?|uom|currency|ccy|einheit)\b|单位")
UNIT = Field(
    "unit",
    lambda column: column.says(_UNITS) and column.any(lambda cell: signs.is_unit(cell) or cell == "W"),
    lambda column: column.all(signs.is_unit) and not signs.is_remark(column),
    many=True,
)
"""Columns of units or currencies, for the amounts beside them."""

_PROGRAMMES = _like(r"(dr)?program(me)?(name|id|code)?|(tariff|group)(id|code)|customergroup|gruppe")
_RATES = _like(r"rate(code|class|plan|schedule|name)?|plan|product|portfolio|cohort")
TARIFF_GROUP = Field(
    "tariff_group", lambda column: column.key in NAMES["tariff_group"] or _PROGRAMMES(column)
)
_NETWORK = one_of("zone zones networkzone gridzone loadzone flexibilityzone")
_ZONE = Field("zone", lambda column: _NETWORK(column) and not TIMEZONE.hinted(column))
_EVENT_NAMES = tuple(
    """eventid eventref eventreference eventnumber eventno eventcode dreventid dispatchid activationid
    sessionid 事件编号 event 事件 id eventname""".split()  # noqa: SIM905
)
_EVENT_ID = Field("event_id", one_of(set(_EVENT_NAMES) - {"id"}), order=_EVENT_NAMES)
_METER_LIKE = _like(
    r"(meter|account|acct|customer|cust|site|premises?|service(account|agreement)?|sa|sp|participant|member)"
    r"(id|no|nr|num|number|ref|code)"
)
_METER = replace(METER_ID, hinted=_METER_LIKE, required=True)
_HELD_OUT = _flag("held_out", "heldout|holdout|control|controlgroup")
_OPT_OUT = "opt(ed)?out|declined|overrid(e|den)"
_OPT_OUT_TIME = _like(rf"({_OPT_OUT})(at|on|date|time|datetime|timestamp)?")
_OPTED_OUT = replace(_flag("opted_out", _OPT_OUT), hinted=lambda x: _OPT_OUT_TIME(x) and x.holds_times)
_COMMITTED = _like(
    r"(committed|commitment|accepted|acceptedbid|bid|awarded|award|cleared|nominated|nomination)"
    r"(capacity|volume|quantity|power)?|中标量"
)
_VAGUE = _like(
    r"(event|dr|service|dispatch|request|signal|call|product)?(type|kind|category|class|mode|action)"
    r"|event|service|product|signal|request|instruction|typ|art|类型|事件类型"
)
_STATE = _like(r"(event|dispatch|account|customer)?(state|outcome|result|stage|disposition)|type|eventtype")

_JOINED = _like(
    r"(program(me)?|enrol+ment|participation|contract|service|effective|tariff)(start|from)(date)?"
    r"|(date)?(of)?(enrol+(ed|ment)?|join(ed)?|sign(ed)?up|opt(ed)?in)(on|at|from|date)?"
    r"|effectivedate|fromdate|since|seit|eintritt|签约日期|加入日期"
)
_LEFT = _like(
    r"(program(me)?|enrol+ment|enrol+ed|participation|contract|service|effective|tariff)(end|to|until)(date)?"
    r"|(date)?(of)?(left|leave|leaving|exit|(un|dis|de)enrol+(ed|ment)?|terminat(ed|ion)|opt(ed)?out|withdraw(n|al)"
    r"|cancel+(ed|ation)|moved?out)(on|at|date)?|todate|austritt|退出日期"
)
_SECTOR = _like(
    r"(customer|account|premises?|site|rate|revenue|service|market)?(type|class|segment|category)"
)


def _is_a_sector(column: Column) -> bool:
    is_word = signs.holds_word(glossaries.SECTORS, *glossaries.SECTORS.choices)
    is_sure = _SECTOR(column) or column.all(glossaries.SECTORS.stated)
    return bool(is_sure and is_word(column) and not signs.is_remark(column))


def _enrols_only_some(column: Column) -> bool:
    return signs.sorts_rows(column) and bool(
        signs.holds_word(glossaries.ENROLMENT_STATUSES, "enrolled")(column)
    )


CUSTOMERS = Form(
    "customers",
    (
        _METER,
        replace(TARIFF_GROUP, hinted=lambda column: _RATES(column) and column.holds == "text"),
        Field("sector", one_of(NAMES["sector"] | {"customerclass", "customersector"}), _is_a_sector),
        Field("industry", one_of(NAMES["industry"])),
        Field("capacity_kw", one_of(NAMES["capacity_kw"])),
        Field(
            "status",
            lambda column: (
                _like(r"(enrol+ment|program(me)?|participation|participant|account|customer|dr)?status|状态")(
                    column
                )
                or (
                    _like(r"(is)?(enrol+ed|active|participating|enrol+ment)")(column)
                    and column.holds == "flags"
                )
            ),
            _speaks(glossaries.ENROLMENT_STATUSES, _STATE),
            many=True,
        ),
        Field(
            "opted_out",
            lambda x: _like(r"(is|has)?(opt(ed)?out|unenrol+ed|left)(flag)?")(x) and x.holds == "flags",
        ),
        Field("listed", lambda column: column.header == "listed" and column.holds == "flags"),
        Field("enrolled_on", lambda column: column.key in NAMES["start"] or _JOINED(column), stamp=True),
        Field("left_on", lambda column: column.key in NAMES["end"] or _LEFT(column), stamp=True),
        Field(
            "status_on",
            _like(r"status(date|changed?|changedate|changedon|effectivedate|since|on)"),
            stamp=True,
        ),
        Field("weather_station", one_of("weatherstation weatherstationid station stationid 气象站")),
        TIMEZONE,
        _ZONE,
        UNIT,
    ),
    (
        Sign(
            _WHO,
            signs.holds_word(glossaries.ENROLMENT_STATUSES, "left", "not_enrolled"),
            ("status",),
            ("status",),
        ),
        Sign(
            _WHO,
            lambda x: not x.holds_times and signs.tells_of_an_ending(x),
            ("status", "opted_out"),
            ("status",),
        ),
        Sign(
            "which tariff group a customer is in",
            signs.is_unexplained_label,
            ("tariff_group",),
            ("tariff_group",),
        ),
        Sign(_WHO, _enrols_only_some, ("status",), ("status",)),
        Sign(_WHO, signs.names_taking_part, ("status",)),
        Sign(_WHO, signs.is_unexplained_flag, ("status", "opted_out")),
        Sign(
            _WHEN,
            lambda x: x.holds_times and signs.tells_the_time(x),
            ("enrolled_on", "left_on", "status_on"),
        ),
        Sign(
            "what kind of customer it is",
            lambda x: (
                not signs.is_remark(x)
                and signs.holds_word(glossaries.SECTORS, "commercial", "industrial", "network")(x)
            ),
            ("sector",),
            ("sector",),
        ),
        Sign(_HOW_MUCH, signs.names_an_amount),
        Sign(_HOW_MUCH, signs.is_unexplained_power, ("capacity_kw",), ("capacity_kw",)),
        Sign(_HOW_MUCH, signs.is_unexplained_number, ("capacity_kw",), ("capacity_kw",), beside=("unit",)),
        Sign(
            _HOW_MUCH,
            lambda column: column.varies and signs.is_unexplained_unit(column),
            ("unit",),
            beside=("capacity_kw",),
        ),
    ),
    has_remarks=False,
)

_REWARD = _like(
    r"(reward|incentive|rebate|compensation|vergutung)(rate|price)?|paymentrate|utili[sz]ationprice|补贴|补贴单价"
)
_DIRECTION = one_of("direction eventdirection responsedirection richtung 方向 响应类型")
_ANY_TIME = _like(r"(event|dispatch)?(date)?(time|timestamp|window|period|hours)?|when")


def _names_events(column: Column) -> bool:
    """A column `Event` may hold their types instead."""
    return column.key in _EVENT_NAMES and not (
        column.key == "event" and column.all(glossaries.DIRECTIONS.stated)
    )


EVENTS = Form(
    "events",
    (
        replace(_EVENT_ID, named=_names_events),
        TARIFF_GROUP,
        replace(START, hinted=lambda column: column.holds_times and _ANY_TIME(column), required=True),
        END,
        DATE,
        END_DATE,
        Field("duration", _like(r"(event)?(duration|length|dauer|duree)(in)?[a-z]{0,7}|hours|minutes|时长")),
        TIMEZONE,
        Field("reward_per_kwh", _REWARD),
        Field("price_cap", one_of(NAMES["price_cap"])),
        Field(
            "status",
            _like(r"(event|dispatch)?status|statut|状态"),
            _speaks(glossaries.EVENT_STATUSES, _STATE),
            many=True,
        ),
        _flag("cancelled", "cancel+ed"),
        Field("direction", _DIRECTION, _speaks(glossaries.DIRECTIONS, _VAGUE)),
        Field("type", hinted=lambda column: _VAGUE(column) and column.cells, many=True),
        replace(_METER, named=lambda column: METER_ID.named(column) and column.key != "id", required=False),
        Field("bid_kw", lambda column: _COMMITTED(column) and column.holds != "text"),
        _HELD_OUT,
        _OPTED_OUT,
        Field("by_list", one_of("bylist")),
        _ZONE,
        UNIT,
    ),
    (
        Sign(_WHETHER, signs.holds_word(glossaries.EVENT_STATUSES, "cancelled"), ("status",), ("status",)),
        Sign(_WHETHER, signs.tells_of_an_ending, ("status", "cancelled"), ("status",)),
        Sign(_WHICH_WAY, signs.tells_the_way, ("direction",), ("direction",)),
        Sign(_WHEN, signs.tells_the_time, ("start", "end", "date", "end_date", "duration")),
        Sign(_WHO, signs.names_a_place, ("tariff_group", "zone", "meter_id")),
        Sign(_WHO, signs.is_unexplained_label, ("tariff_group", "event_id"), ("tariff_group",)),
        Sign(_WHO, signs.sorts_rows, ("zone", "meter_id", "status", "direction", "event_id")),
        Sign(_WHO, signs.is_unexplained_flag, ("cancelled", "held_out", "opted_out")),
        Sign("which event a row is", signs.is_a_reference, ("event_id",), ("event_id",)),
        Sign(_HOW_MUCH, signs.names_an_amount, ("reward_per_kwh", "price_cap", "unit")),
        Sign(_HOW_MUCH, signs.is_unexplained_number, ("reward_per_kwh", "bid_kw", "duration", "meter_id")),
        Sign(_HOW_MUCH, signs.is_unexplained_unit, ("unit",)),
    ),
    prepare=lambda grid: with_split_windows(with_plain_stamps(grid)),
)

_LISTS = (replace(_EVENT_ID, required=True), _METER)
_REPLY = _like(
    r"(participation|call|dispatch|response|reply|customer|device|opt)?status|response|reply|answer|decision"
)
CALLS = Form(
    "calls",
    (
        *_LISTS,
        _HELD_OUT,
        _OPTED_OUT,
        _flag("called", "called|dispatched|participated"),
        Field(
            "status",
            _REPLY,
            _speaks(
                glossaries.CALL_STATUSES,
                lambda x: _STATE(x) or x.key in ("arm", "assignment", "participation"),
            ),
            many=True,
        ),
    ),
    (
        Sign(
            _WHO,
            lambda x: (
                x.key != "reason"
                and signs.holds_word(glossaries.CALL_STATUSES, "opted_out", "held_out", "not_called")(x)
            ),
            ("status",),
        ),
        Sign(
            _WHO,
            lambda x: x.key != "reason" and signs.tells_of_an_ending(x),
            ("opted_out", "status"),
            ("opted_out",),
        ),
        Sign(_WHO, signs.names_taking_part, ("status",)),
        Sign(_WHO, signs.is_unexplained_flag, ("opted_out", "held_out", "called")),
        Sign(_WHO, signs.could_be_a_status, ("status",)),
        Sign(_WHO, signs.dates_some_rows, ("opted_out",)),
        Sign(_HOW_MUCH, signs.names_an_amount),
    ),
)

DECLARATIONS = Form(
    "declarations",
    (
        *_LISTS,
        Field(
            "participates",
            lambda column: column.key in NAMES["participates"] and column.holds != "numbers",
            lambda column: _REPLY(column) or _like(r"opt(ed)?in")(column),
        ),
        _OPTED_OUT,
        Field("declared_kw", one_of(NAMES["declared_kw"] | {"offeredcapacity", "offer"}), _COMMITTED),
        Field("declared_price", one_of(NAMES["declared_price"] | {"offerprice", "askingprice"})),
        UNIT,
    ),
    (
        Sign(_WHO, signs.holds_word(glossaries.REPLIES, "false"), ("participates",)),
        Sign(_WHO, lambda x: not signs.is_remark(x) and signs.tells_of_an_ending(x), ("opted_out",)),
        Sign(_WHO, signs.names_taking_part, ("participates",)),
        Sign(_WHO, signs.is_unexplained_flag, ("participates", "opted_out")),
        Sign(_WHO, signs.could_be_a_status, ("participates",)),
        Sign(_HOW_MUCH, signs.names_an_amount, ("declared_price", "declared_kw", "unit")),
        Sign(_HOW_MUCH, signs.is_unexplained_number, ("declared_kw", "declared_price")),
        Sign(_HOW_MUCH, signs.is_unexplained_unit, ("unit",)),
    ),
)

_PRICE = _like(
    r"(capacity|availability|energy|utili[sz]ation|clearing|cleared|accepted)(price|rate)|容量价格"
)


def _is_a_price(column: Column) -> bool:
    return bool(column.key in NAMES["price_per_kwh"] or _PRICE(column))


COMMITMENTS = Form(
    "commitments",
    (
        Field("committed_kw", lambda column: _COMMITTED(column) and column.holds != "text", required=True),
        _EVENT_ID,
        Field("month", one_of("month deliverymonth 月份")),
        Field("price_per_kwh", lambda column: _is_a_price(column) and not _is_per_kw(column)),
        Field("price_per_kw", lambda column: _is_a_price(column) and _is_per_kw(column)),
        Field("tariff_group", one_of(NAMES["tariff_group"])),
        START,
        END,
        DATE,
        END_DATE,
        TIMEZONE,
        _ZONE,
        Field("status", _like(r"(bid|award|offer)?(status|result|outcome)"), many=True),
        UNIT,
    ),
    (
        Sign("what was accepted", signs.holds_word(glossaries.AWARDS, "rejected"), ("status",)),
        Sign("what was accepted", signs.is_unexplained_flag, ("status",)),
        Sign(_WHEN, signs.tells_the_time, ("start", "end", "month", "date")),
        Sign(_WHO, signs.names_a_place, ("tariff_group", "zone")),
        Sign(_WHO, signs.sorts_rows, ("tariff_group", "zone", "event_id", "month", "status")),
        Sign(_HOW_MUCH, signs.names_an_amount, ("price_per_kwh", "price_per_kw", "committed_kw", "unit")),
        Sign(_HOW_MUCH, signs.is_unexplained_number, ("price_per_kwh", "price_per_kw", "committed_kw")),
        Sign(_HOW_MUCH, signs.is_unexplained_unit, ("unit",)),
    ),
)
