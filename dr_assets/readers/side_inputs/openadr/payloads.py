"""What an interval's payloads ask for: which way, how much, and for what reward."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from dr_assets.readers.attempt import quoted, setting
from dr_assets.readers.side_inputs.openadr.fields import Place, as_list, as_name, as_number, fields
from dr_assets.readers.side_inputs.openadr.intervals import Interval

_SETPOINT = "DISPATCH_SETPOINT_RELATIVE"
_LEVELS = {"SIMPLE": range(4), "CONTROL_LEVEL_OFFSET": range(-10, 11)}
"""In both, 0 is normal operation and a higher level asks for less load."""
_PRICES = ("PRICE", "PRICE_ALTERNATE", "EXPORT_PRICE")
_OPPOSITE = {"decrease": "increase", "increase": "decrease"}
_KILO = {"W": 0.001, "KW": 1.0, "MW": 1000.0}


class Request(NamedTuple):
    """What is asked from `start` to `end`. Without a `direction`, nothing is."""

    interval_id: int
    start: pd.Timestamp
    end: pd.Timestamp
    direction: str | None
    committed_kw: float
    reward_per_kwh: float
    currency: str | None


class Payloads:
    """One event's payloads, as its descriptors and the `payloads` setting explain them."""

    def __init__(self, descriptors: Any, place: Place) -> None:
        self._place = place
        told = getattr(place.attempt.source, "payloads", {})
        self._meanings = {"GHG": "ignore"} | {name.upper(): meaning for name, meaning in told.items()}
        self._descriptors: dict[str, dict[str, Any]] = {}
        for content in as_list(descriptors):
            found = fields(content, "a payload descriptor", "objectType payloadType units currency", place)
            kind = as_name(found["payloadType"], "a descriptor's `payloadType`", place).upper()
            if self._descriptors.setdefault(kind, found) != found:
                raise place.error(f"two descriptors of {kind} differ. Keep one.")

    def requests(self, interval: Interval) -> Iterator[Request]:
        """A payload's values split its interval evenly."""
        place = self._place.within(f"interval {interval.id}")
        payloads = self._read(interval, place)
        cuts = {Fraction(n, len(values)) for values in payloads.values() for n in range(len(values))}
        length = interval.end - interval.start
        for opens, closes in pairwise(sorted({Fraction(0), *cuts, Fraction(1)})):
            start = interval.start + length * opens.numerator / opens.denominator
            end = min(interval.start + length * closes.numerator / closes.denominator, interval.until)
            if start >= end:
                return
            now = {kind: values[int(opens * len(values))] for kind, values in payloads.items()}
            direction = self._direction(now, place)
            kw = math.nan
            if _SETPOINT in now and direction:
                hours = length / pd.Timedelta(hours=1) / len(payloads[_SETPOINT])
                kw = self._kw(abs(as_number(now[_SETPOINT], _SETPOINT, place)), hours, place)
            yield Request(interval.id, start, end, direction, kw, *self._reward(now, place))

    def _read(self, interval: Interval, place: Place) -> dict[str, list[Any]]:
        """The values of the payloads that count, by type."""
        found: dict[str, list[Any]] = {}
        for content in interval.payloads:
            payload = fields(content, "a payload", "type values", place)
            kind = as_name(payload["type"], "a payload's `type`", place).upper()
            values = as_list(payload["values"])
            if not values or found.setdefault(kind, values) != values:
                raise place.error(f"the payload {kind} has no values, or stands twice. Give it one list.")
        if not found:
            raise place.error("it has no payload, so it does not say what is asked. Add one, such as SIMPLE.")
        found = {kind: values for kind, values in found.items() if self._meanings.get(kind) != "ignore"}
        prices = [kind for kind in found if kind in _PRICES and kind not in self._meanings]
        if prices and len(prices) == len(found):
            raise place.error(
                f"it has only a {prices[0]}, which may be a tariff (those go in the `prices` file), a reward "
                f"or a call to shed. {setting(f'payloads.{prices[0]}', 'ignore', 'reward', 'decrease')}"
            )
        for kind in prices:
            del found[kind]
            place.attempt.note(
                f"{kind} is a price of energy, and is not read as the reward. If it is the reward, say so. "
                + setting(f"payloads.{kind}", "reward")
            )
        for kind in found:
            if kind not in (*_LEVELS, _SETPOINT, *self._meanings):
                raise place.error(
                    f"the payload {quoted(kind)} does not say, in a way that is understood, whether load is "
                    f"to fall or to rise. {setting(f'payloads.{kind}', 'decrease', 'increase', 'ignore')}"
                )
        return found

    def _direction(self, now: dict[str, Any], place: Place) -> str | None:
        signals = {kind: value for kind, value in now.items() if self._meanings.get(kind) != "reward"}
        if not signals:
            is_rewarded = any(as_number(value, kind, place) for kind, value in now.items())
            return "decrease" if is_rewarded else None
        asked = {kind: self._asked_by(kind, value, place) for kind, value in signals.items()}
        if asked.get(_SETPOINT) == "either" and len(asked) > 1 and None not in asked.values():
            del asked[_SETPOINT]
        if len(set(asked.values())) > 1:
            said = " and ".join(f"{kind} = {value}" for kind, value in signals.items())
            mend = setting(f"payloads.{list(signals)[-1]}", "ignore")
            raise place.error(f"{said} ask for different things. Correct one, or pass it over. {mend}")
        (direction,) = set(asked.values())
        if direction == "either":
            raise place.error(
                f"a positive {_SETPOINT} asks for more load in some programmes, and for less in others. "
                + setting(f"payloads.{_SETPOINT}", "decrease", "increase")
            )
        return direction

    def _asked_by(self, kind: str, value: Any, place: Place) -> str | None:
        meaning = self._meanings.get(kind)
        if kind in _LEVELS or kind == _SETPOINT:
            number = as_number(value, kind, place)
            if kind in _LEVELS and number not in _LEVELS[kind]:
                levels = _LEVELS[kind]
                raise place.error(f"{kind} is {value}, but its levels are {levels[0]} to {levels[-1]}.")
            if number == 0:
                return None
            if meaning is None and kind == _SETPOINT:
                return "decrease" if number < 0 else "either"
            meaning = meaning or "decrease"
            return meaning if number > 0 else _OPPOSITE[meaning]
        # A limit or a setpoint of 0 is the strongest call, so any value of such a payload counts.
        return meaning

    def _kw(self, value: float, hours: float, place: Place) -> float:
        unit = self._unit(_SETPOINT, (*_KILO, "WH", "KWH", "MWH"), place)
        return value * _KILO[unit.removesuffix("H")] / (hours if unit.endswith("H") else 1)

    def _reward(self, now: dict[str, Any], place: Place) -> tuple[float, str | None]:
        """Per kWh, and its currency."""
        kinds = [kind for kind in now if self._meanings.get(kind) == "reward"]
        if not kinds:
            return math.nan, None
        if len(kinds) > 1:
            raise place.error(f"both {kinds[0]} and {kinds[1]} are set as the reward. Ignore one of them.")
        price = as_number(now[kinds[0]], kinds[0], place)
        if price < 0:
            raise place.error(f"{kinds[0]} is {price:g}, but a reward cannot be negative.")
        unit = self._unit(kinds[0], ("KWH", "MWH"), place)
        currency = self._descriptors.get(kinds[0], {}).get("currency")
        return price / _KILO[unit.removesuffix("H")], str(currency).upper() if currency else None

    def _unit(self, kind: str, allowed: tuple[str, ...], place: Place) -> str:
        stated = self._descriptors.get(kind, {}).get("units") or place.attempt.source.unit
        if stated is None:
            mend = setting("unit", allowed[0] if len(allowed) == 2 else "KW")
            raise place.error(f"no payload descriptor gives the units of {kind}. {mend}")
        unit = str(stated).strip().upper()
        if unit not in allowed:
            raise place.error(f"{kind} is in {quoted(stated)}, but it must be in {' or '.join(allowed)}.")
        return unit
