"""The words by which exports name their columns, channels, units and flags."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any


@dataclass(frozen=True)
class Unit:
    name: str
    to_kilo: float
    is_power: bool

    def in_kilo(self, values: Any) -> Any:
        # Dividing gives the very number that a file in kWh would hold; multiplying by 0.001 does not.
        return values / 1000 if self.to_kilo < 1 else values * self.to_kilo


UNITS = {
    unit.name.lower(): unit
    for prefix, scale in (("", 1e-3), ("k", 1.0), ("M", 1e3))
    for unit in (Unit(f"{prefix}Wh", scale, False), Unit(f"{prefix}W", scale, True))
}
UNIT_PATTERN = re.compile(
    r"(?i)(?<![a-z])(?:[km][ _]?)?w(?:[·.*_ -]?h(?:rs?)?)?(?![a-z])|[km]wh$|kw$"
    r"|(?<![a-z])(?:(?:kilo|mega)[ _-]?)?watts?(?:[ _-]?hours?)?(?![a-z])|[千兆]?瓦时?|(?<=\()度"
)
_UNIT_PARTS = (
    ("度", "kwh"),
    ("kilo|千", "k"),
    ("mega|兆", "m"),
    ("watts?|瓦", "w"),
    ("hours?|hrs?|时", "h"),
    ("[^kmwh]", ""),
)


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In order of preference: a supply point outlasts the meter on it.
METER_NAMES = tuple(
    """meterid lclid nmi mpan mprn mpancore ean eancode cups pod prm identifiantprm
    esiid usagepoint usagepointid servicepoint
    servicepointid meteringpoint meteringpointid zahlpunkt malo 户号 用户编号 客户编号 用户号 用户id consno
    计量点编号 电表编号 电表号 表号 고객번호 siteid customerid householdid homeid houseid buildingid userid
    consumerid clientid premiseid dataid uniqueid meter meterno meternumber meterref metername zahler
    zahlernummer compteur deviceid accountid accountnumber account site customer household building id
    serial serialnumber meterserial meterserialnumber 用户 用户名称 客户名称""".split()  # noqa: SIM905
)
NAMES = {
    "time": _set(
        """time timestamp datetime date day ts tstp dt ds datum zeit zeitstempel uhrzeit tijd tijdstip
        heure horodate fecha hora data readingtime readtime readingdate readdate readingdatetime interval
        settlementdate localtime utc valid validtime forecasttime targettime observationtime dtiso
        时间 日期 数据日期 数据时间 采集时间 日期时间 时刻 抄表时间 날짜 일시 日時 日付"""
    ),
    "period": _set(
        "period interval settlementperiod sp hh slot intervalnumber hour hourending he hora stunde "
        "时段 小时 点号"
    ),
    "channel": _set(
        """channel channelid register registerid direction flow flowdirection type readingtype suffix
        nmisuffix obis obiscode registre consumptioncategory registercode 数据类型 类型 通道 方向"""
    ),
    "unit": _set("unit units uom unitofmeasure eenheid einheit unite unidad 单位"),
    "quality": _set(
        """quality status flag qualityflag qualitymethod readtype readquality estimated isestimated
        validatiestatus statutdevalidation validationstatus estimatedactual 状态 数据质量"""
    ),
    "multiplier": _set("multiplier metermultiplier ctratio 倍率 综合倍率"),
    "tariff_group": _set(
        "tariffgroup tariff group tariffname stdortou tarif tarifgruppe 电价组 电价类别 用电类别 分组"
    ),
    "sector": _set("sector customertype 用户类型 用户类别"),
    "industry": _set("industry trade 行业"),
    "capacity_kw": _set("capacity contractedcapacity contractcapacity 容量 合同容量"),
    "temperature_c": _set(
        """temperature temp airtemperature airtemp outdoortemperature temperature2m t2m tavg meantemp
        meantemperature temperatur temperatuur temperatura drybulb 温度 气温 平均气温 기온 気温 tempf tempc
        tmpf tmpc outdoortemp outsidetemp outsidetemperature ambienttemperature drybulbtemperature tempair
        temperature2mmean lufttemperatur aussentemperatur buitentemperatuur"""
    ),
    "start": _set("start from begin starttime startdate startdatetime validfrom eventstart 开始 开始时间"),
    "end": _set("end to until stop endtime enddate enddatetime validto eventend 结束 结束时间"),
    "price_per_kwh": _set("price rate unitprice unitrate preis prijs prix 电价 价格"),
    "event_id": _set("eventid event eventname 事件编号 事件"),
    "reward_per_kwh": _set("reward incentive 补贴 补贴单价"),
    "price_cap": _set("pricecap cap maxprice 价格上限"),
    "participates": _set("participates participate participating accepted 是否参与"),
    "declared_kw": _set("declared declaredcapacity offered 申报量 申报容量"),
    "declared_price": _set("declaredprice offeredprice 申报价格"),
    "meter_id": frozenset(METER_NAMES),
}
SIDE_NAMES = {
    "station": _set("station stationid weatherstation stationname locationid wetterstation 气象站 站点"),
    "issued": _set(
        """issued issuedat issuetime issuedate issuedon forecastissued forecastorigin referencetime runtime
        inittime modelrun availableat generatedat 发布时间"""
    ),
    "irradiance_w_m2": _set(
        """irradiance solarirradiance globalirradiance globalhorizontalirradiance ghi radiation solarradiation
        globalhorizontal globalradiation shortwaveradiation globalstrahlung 辐照度 总辐射"""
    ),
}
"""Kept apart from `NAMES`: in a file of readings the same words mean other things."""
END = re.compile(
    r"\b(end|ending|to|until|tot|bis|ende|fin|stop)\b|^end|(interval|period|time|hour)end|结束|截止"
)
START = re.compile(r"start|begin|\b(from|van|von|debut)\b|开始|起始")
TIME_ZONE = re.compile(
    r"time ?zone|\btz(id|name)?\b|zeitzone|tijdzone|fuseau|zona horaria|时区"
    r"|\b(utc|gmt) ?offset|^offset( utc)?$"
)
STAMP_FILLER = re.compile(r"date|time|stamp|local|utc|gmt|event|(?:[ecmp][sdp]?t|ces?t|bst|ae[sd]t)$")
"""What the names of one stamp's several spellings differ in."""
BOOKKEEPING_TIME = re.compile(r"updat|revis|creat|modif|loaded|receiv|insert|export|install|更新|入库")
VALUE = re.compile(
    r"\b(values?|val|load|y|wert|valeur|amount|quantity|volume|reads?|readings?)\b|usage|consum|energ|power|demand"
    r"|verbr[au]|consomm|leistung|电量|负荷|功率|电能|示数|示值|读数|사용량|使用量"
)
POWER = re.compile(r"power|demand|leistung|puissance|负荷|功率")
CUMULATIVE = re.compile(
    r"cumul|\bindex\b|(meter|zahler)stand|register ?(read|value|[km]?wh)|odometer|示数|示值|表码|累计"
)
IMPORT = re.compile(
    r"import(?!an)\w*|afname|bezug|prelevement|\bdelivered|forward|from (the )?grid|正向|\b1 8(?= \d)"
)
EXPORT = re.compile(
    r"export\w*|inje[ck]ti\w*|einspeis\w*|teruglever\w*|feed ?in|\breceived|\breturned|reverse"
    r"|surplus|excedent\w*|to (the )?grid|\bout\b|反向|上网|\b2 8(?= \d)"
)
REGISTER = re.compile(
    r"\b(?:t|tarif+|rate|register|channel|[eb]) ?(\d)\b|\b[12] 8 (\d)\b|([尖峰平谷])(?!均)"
    r"|\b(?:l|ph|phase|fase) ?([123])\b|\bphase ([abcrst])\b|\b(?:on )?(peak)\b|\b(controlled)"
    r"|\b(dag|nacht|night|(?:super )?off ?peak|(?:mid|part|partial|critical) ?peak|shoulder|cl|ht|nt"
    r"|(?<!per )day|low|high|normal|laag|hoog|dal|normaal|piek|hochtarif|niedertarif|creuses?|pleines?|hc|hp"
    r"|jour|nuit|punta|llano|valle)\b|(?:(?<=consumo )|(?<=energia ))[fp]([1-6])\b"
)
GENERATION = re.compile(r"genera[tc]|\bgen\b|\bsolar\b|\bpv\b|produc(?!t\b)|erzeug|opwek|发电")
NOT_ENERGY = re.compile(
    r"reacti|\b[km]?va[rh]*\b|kvar|factor\b|\bpf\b|\bvolt(s|age)?\b|\bcurrent\b|intensity|\bamps?\b|frequency"
    r"|\bcosts?\b|\bprice|\b(dis)?charg(e|es|ed|ing)\b(?<!de charge)|batter|\bself |autocons|per [km]wh|\bco2"
    r"|temp\b|temperat|humid|pressure|\bwind ?speed|irradia|\bgas\b|\bwater\b|\bm3\b|\btherms?\b|^unnamed"
    r"|cloud|precip|dew ?point"
    r"|^(wind|duration|year|month|week|weekday|day ?of ?week|latitude|longitude)$"
    r"|无功|电压|电流|因数|电费|温度"
)
OTHER_UNIT = re.compile(r"[°℃℉%€£$]|[(\[](V|A|Hz|EUR|GBP|USD|p|m³)[)\]]")
STATISTIC = re.compile(
    r"\b(max|min|maximum|minimum|std|count|median|peak (demand|power))\b(?<!\d min)|最大|最小"
)
SUM = re.compile(r"\b(total\w*|totaal|net|sum|summe)\b|gesamt|总|\b[12] 8 0")
TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|totaal|totale|sum|summe|gesamt|average|mean)\b|合计|总计|小计|平均|합계"
)
ESTIMATED = re.compile(r"estim|substit|interpol|imput|geschat|ersatz|估|补|^[esf]\d*$")
NO_USE = re.compile(r"geen verbruik|no (use|usage|consumption)|pas de consommation|kein verbrauch")
INVALID = _set("missing invalid 无效 缺失")
YES = _set("true t yes y 1 ja oui wahr vrai 是")
NO = _set("false f no n 0 nein nee non falsch faux 否")

_NEVER_WITH_A_UNIT = _set("meter_id channel time period")
QUALIFIERS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_UNIT_TAIL = re.compile(
    r"( (per|in))?( (([km] ?)?w ?h?|utc|gmt|local|(deg ?)?[cf]|celsius|fahrenheit|w ?m ?2))+$"
)


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words without accents or punctuation."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare).casefold()))


@lru_cache(maxsize=4096)
def name_key(header: str) -> str:
    """A column's name without its case, spacing and unit."""
    plain = words(QUALIFIERS.sub(" ", unicodedata.normalize("NFKC", header)))
    return _UNIT_TAIL.sub("", plain).replace(" ", "")


def unit_in(text: str) -> Unit | None:
    match = UNIT_PATTERN.search(unicodedata.normalize("NFKC", text))
    if match is None:
        return None
    name = match[0].lower()
    for spelling, symbol in _UNIT_PARTS:
        name = re.sub(spelling, symbol, name)
    return UNITS[name]


def roles(header: str) -> set[str]:
    """Everything a column of this name might be."""
    key = name_key(header)
    plain = words(header)
    found = {role for role, names in NAMES.items() if key in names}
    if key in SIDE_NAMES["irradiance_w_m2"]:
        return {"irradiance_w_m2"}
    if unit_in(header) and found <= _NEVER_WITH_A_UNIT:
        return {"value"}
    if not found and VALUE.search(plain):
        return {"value"}
    return found or ({"time"} if re.search(r"time|dat[eu]", plain) else set())


def has_foreign_name(text: str) -> bool:
    """Whether a cell beyond ASCII is a column name we know, which confirms the encoding it was read in."""
    cells = (cell.strip('" ') for cell in re.split(r"[,;\t|\n]", text))
    known = [cell for cell in cells if any(name_key(cell) in names for names in NAMES.values())]
    return any(not QUALIFIERS.sub("", cell).isascii() or re.search("°[CF]", cell) for cell in known)
