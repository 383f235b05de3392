"""Prices and weather in the layouts of markets and weather services, with invented values.

Each writer takes the intervals' starts (or the instants of observation) and their values, so a test knows
what must be read back. Prices are per MWh and temperatures in °C.
"""

import json

import numpy as np
import pandas as pd

_BRUSSELS = "Europe/Brussels"
_NEW_YORK = "America/New_York"


def _lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


def _spans(starts, prices, zone):
    ends = starts + (starts[1] - starts[0])
    return zip(starts.tz_convert(zone), ends.tz_convert(zone), prices, strict=True)


def entsoe_2024(starts, prices):
    rows = (
        f'"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{price}","EUR"'
        for start, end, price in _spans(starts, prices, _BRUSSELS)
    )
    return _lines('"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"', rows)


def entsoe(starts, prices):
    def stamp(time):
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * (time.hour in (2, 3))

    rows = (
        f'"{stamp(start)} - {stamp(end)}","BZN|DE-LU","Sequence {sequence}","{price + extra:.2f}","",""'
        for start, end, price in _spans(starts, prices, _BRUSSELS)
        for sequence, extra in ((1, 0), (2, 7))
    )
    names = "Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (CET/CEST),Intraday Price (EUR/MWh)"
    return _lines(f"MTU (CET/CEST),{names}", rows)


def nord_pool(starts, prices):
    rows = (
        f"{start:%d.%m.%Y %H:%M:%S};{end:%d.%m.%Y %H:%M:%S};{price + 9:.2f};{price}"
        for start, end, price in _spans(starts, prices, _BRUSSELS)
    )
    return _lines("Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);FI Price (EUR)", rows)


def elspot(starts, prices):
    rows = (
        f"{start:%d/%m/%Y};{start:%H} - {(start.hour + 1) % 24:02};{price + 9:.2f};{price}".replace(".", ",")
        for start, _, price in _spans(starts, prices, _BRUSSELS)
    )
    return _lines("Elspot Prices in EUR/MWh;;;\n;Hours;SYS;FI", rows)


def aemo(starts, prices):
    rows = (
        f"NSW1,{end:%Y/%m/%d %H:%M:%S},{7000 + 3 * price:.2f},{price},TRADE"
        for _, end, price in _spans(starts, prices, "Australia/Brisbane")
    )
    return _lines("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", rows)


def pjm(starts, prices):
    def stamp(time):
        return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"

    rows = (
        f"{stamp(start)},{stamp(start.tz_convert(_NEW_YORK))},{node},,,ZONE,,"
        f"30.5,{price + extra:.2f},1.5,0.2,{state}"
        for start, _, price in _spans(starts, prices, "UTC")
        for node, extra, state in (("1,PECO", 0, "True,2"), ("1,PECO", 4, "False,1"), ("2,BGE", 9, "True,1"))
    )
    header = (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
        "system_energy_price_da,"
        "total_lmp_da,congestion_price_da,marginal_loss_price_da,row_is_current,version_nbr"
    )
    return _lines(header, rows)


def nyiso(starts, prices):
    rows = (
        f'"{start:%m/%d/%Y %H:%M}",{zone},{price + extra:.2f},1.10,-0.40'
        for start, _, price in _spans(starts, prices, _NEW_YORK)
        for zone, extra in (('"CAPITL",61757', 9), ('"N.Y.C.",61761', 0))
    )
    costs = '"Marginal Cost Losses ($/MWHr)","Marginal Cost Congestion ($/MWHr)"'
    return _lines(f'"Time Stamp","Name","PTID","LBMP ($/MWHr)",{costs}', rows)


def _agile_rates(starts, prices):
    return [
        {
            "value_exc_vat": round(price / 10.5, 4),
            "value_inc_vat": round(price / 10, 4),
            "valid_from": f"{start:%Y-%m-%dT%H:%M:%SZ}",
            "valid_to": f"{end:%Y-%m-%dT%H:%M:%SZ}",
            "payment_method": None,
        }
        for start, end, price in _spans(starts, prices, "UTC")
    ][::-1]


def agile_json(starts, prices):
    return json.dumps({"count": len(starts), "next": None, "results": _agile_rates(starts, prices)})


def agile_csv(starts, prices):
    return pd.DataFrame(_agile_rates(starts, prices)).to_csv(index=False)


def agile_history(starts, prices):
    rows = (
        f"{start:%d/%m/%Y %H:%M},{end:%d/%m/%Y %H:%M},{price / 10:.3f},{price / 20:.2f}"
        for start, end, price in _spans(starts, prices, "Europe/London")
    )
    return _lines("Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)", rows)


def spot(starts, prices):
    return _lines(
        "time,Spot (EUR/MWh)", (f"{t:%Y-%m-%dT%H:%MZ},{p}" for t, _, p in _spans(starts, prices, "UTC"))
    )


PRICES = {
    entsoe_2024: ("Europe/Amsterdam", None),
    entsoe: ("Europe/London", None),
    nord_pool: ("Europe/Helsinki", "FI"),
    elspot: ("Europe/Helsinki", "FI"),
    aemo: ("Australia/Sydney", None),
    pjm: ("America/New_York", "PECO"),
    nyiso: ("America/Chicago", "N.Y.C."),
    agile_json: ("Europe/London", None),
    agile_csv: ("Europe/London", None),
    agile_history: ("Europe/London", None),
    spot: ("Europe/Amsterdam", None),
}
"""Each writer with a project's time zone, and the `area` whose prices are the given ones."""


def epw(times, celsius, utc_offset=-6):
    head = [
        f"LOCATION,Testfield,IL,USA,Invented,999999,41.9,-87.9,{utc_offset:.1f},200.0",
        *("DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"),
        *("HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,Invented values", "COMMENTS 2,"),
        "DATA PERIODS,1,1,Data,Monday, 1/ 1,12/31",
    ]
    rows = (
        f"{t.year},{t.month},{t.day},{t.hour + 1},60,?9?9?9E0,{degrees},1.0,70,99000,0,0,300,{10 * t.hour}"
        + ",0" * 21
        for t, degrees in zip(
            times.tz_convert("UTC") + pd.Timedelta(hours=utc_offset - 1), celsius, strict=True
        )
    )
    return _lines("\n".join(head), rows)


def ghcnh(times, celsius, codes=None):
    """The form whose date stands in five columns."""
    rows = (
        f"USW00000101|TESTFIELD AP|{t:%Y|%m|%d|%H|%M}|{degrees}||{code}|FM15|343"
        for t, degrees, code in zip(times.tz_convert("UTC"), celsius, codes or "1" * len(times), strict=True)
    )
    codes = "|".join(
        f"temperature_{name}" for name in ("Measurement_Code", "Quality_Code", "Report_Type", "Source_Code")
    )
    return _lines(f"Station_ID|Station_name|Year|Month|Day|Hour|Minute|temperature|{codes}", rows)


def samples():
    """A short file of each layout, across a clock change."""
    times = pd.date_range("2024-10-26 22:00Z", periods=6, freq="h")
    values = np.random.default_rng(0).uniform(2, 20, len(times)).round(1)
    return [write(times, values) for write in (*PRICES, epw, ghcnh)]
