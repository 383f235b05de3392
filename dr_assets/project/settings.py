"""dr.toml as validated settings."""

import datetime
import difflib
import json
import tomllib
import typing
import zoneinfo
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, TypeAdapter, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails

from dr_assets.errors import UserError
from dr_assets.project.sections.aggregator import Aggregator
from dr_assets.project.sections.base import Section
from dr_assets.project.sections.baselines import Baselines
from dr_assets.project.sections.demand import BlockTariff, Demand
from dr_assets.project.sections.dispatch import Dispatch
from dr_assets.project.sections.households import Bids, Capacity, Profiles
from dr_assets.project.sections.industrial import Industrial
from dr_assets.project.sections.meters import Cleaning, Outage, Tariff
from dr_assets.project.sections.operations import Compute, Monitoring, Retraining
from dr_assets.project.sections.payments import Payments
from dr_assets.project.sections.planning import ExAnte
from dr_assets.project.sections.sources import (
    SEVERAL_FILES,
    EventsSource,
    PricesSource,
    ReadingsSource,
    Source,
    WeatherSource,
)

SIDE_INPUTS = ("customers", "weather", "prices", "events", "calls", "declarations", "commitments")


class Settings(Section):
    """The top level of dr.toml."""

    timezone: str
    """The IANA zone whose clock sets days, seasons and windows."""
    readings: tuple[ReadingsSource, ...] = Field(min_length=1)
    """The meter exports."""
    customers: Source | None = None
    """Each meter's tariff group, sector and enrolment. Without it every meter is a home in one group."""
    weather: WeatherSource | tuple[WeatherSource, ...] | None = None
    """Outdoor temperature, observed or forecast: a file, a folder or a glob pattern, or several."""
    prices: PricesSource | tuple[PricesSource, ...] | None = None
    """Prices per tariff group: a file, a folder or a glob pattern, or several."""
    events: EventsSource | tuple[EventsSource, ...] | None = None
    """Past and planned events, as tables or OpenADR 3: a file, a folder or a glob pattern, or several."""
    calls: tuple[Source, ...] = ()
    """Call lists: a file, a folder or a glob pattern, or several. An event that they name calls only their
    meters."""
    declarations: Source | None = None
    """Customers' day-ahead replies."""
    commitments: Source | None = None
    """What the market accepted. `dr accept` adds to the file, and sets this key the first time."""
    holidays: str | None = None
    """A country code with an optional subdivision, such as `GB-ENG`; or `NERC`."""
    extra_holidays: tuple[datetime.date, ...] = ()
    """Your own holidays, such as `[2024-12-24, 2024-12-31]`, beside those of `holidays`."""
    extra_working_days: tuple[datetime.date, ...] = ()
    """Days that are worked although they are weekends or holidays."""
    hemisphere: Literal["north", "south"] | None = None
    """Sets the seasons' names. By default it follows the time zone."""
    control_group: str | None = None
    """The tariff group that gets no price signals or events."""
    simulated: bool = False
    """The inputs are simulated, and every figure says so."""
    seed: int = Field(0, ge=0, lt=2**31)
    """The seed of every random draw."""
    outages: tuple[Outage, ...] = ()
    tariffs: tuple[Tariff, ...] = ()
    cleaning: Cleaning = Cleaning()
    baselines: Baselines = Baselines()
    profiles: Profiles = Profiles()
    capacity: Capacity = Capacity()
    industrial: Industrial = Industrial()
    aggregator: Aggregator = Aggregator()
    demand: Demand = Demand()
    block_tariff: BlockTariff | None = None
    bids: Bids = Bids()
    payments: Payments = Payments()
    dispatch: Dispatch = Dispatch()
    ex_ante: ExAnte = ExAnte()
    monitoring: Monitoring = Monitoring()
    retraining: Retraining = Retraining()
    compute: Compute = Compute()

    def sources(self, kind: str) -> tuple[Any, ...]:
        """The tables of dr.toml that name an input's files, in their order."""
        given = getattr(self, kind)
        return given if isinstance(given, tuple) else (given,) if given else ()

    @field_validator(*(name for name in SIDE_INPUTS if name not in ("calls", *SEVERAL_FILES)), mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @field_validator(*SEVERAL_FILES, mode="before")
    @classmethod
    def _paths_or_tables(cls, value: Any, info: ValidationInfo) -> Any:
        """Validated here, so that an error speaks only of the form that was written."""
        section: Any = SEVERAL_FILES[str(info.field_name)]
        if not isinstance(value, list | tuple):
            return None if value is None else section.model_validate(cls._path_alone(value))
        if all(isinstance(path, str) for path in value):
            return section(path=value)
        return TypeAdapter(tuple[section, ...]).validate_python([cls._path_alone(each) for each in value])

    @field_validator("outages", mode="before")
    @classmethod
    def _days_alone(cls, value: Any) -> Any:
        outages = value if isinstance(value, list | tuple) else [value]
        return [{"days": [each]} if isinstance(each, str | datetime.date) else each for each in outages]

    @field_validator("readings", "calls", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        sources = value if isinstance(value, list | tuple) else [value]
        return [cls._path_alone(source) for source in sources]

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            hint = suggestion(name, sorted(zoneinfo.available_timezones()))
            raise ValueError(f"'{name}' is not an IANA time zone such as Europe/London.{hint}") from None
        return name


def suggestion(word: str, choices: typing.Iterable[str]) -> str:
    """A sentence naming the closest choice, or nothing."""
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""


def section_type(annotation: Any) -> type[BaseModel] | None:
    """The section inside an annotation such as `tuple[Tariff, ...]`."""
    for candidate in (annotation, *typing.get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, BaseModel):
            return candidate
    return None


def _text_of(path: Path) -> str:
    raw = path.read_bytes()
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")


def add_top_level_key(path: Path, key: str, value: str) -> str:
    """The text of a dr.toml with one more key, which goes below the comments that open the file."""
    lines = _text_of(path).splitlines()
    opening = len(list(takewhile(lambda line: line.startswith("#"), lines)))
    return "\n".join([*lines[:opening], f"{key} = {json.dumps(value)}", *lines[opening:], ""])


def with_calls_path(path: Path, pattern: str) -> str:
    """The text of a dr.toml whose `calls` has one more path. Its comments and layout stay as they are."""
    import tomlkit

    document = tomlkit.parse(_text_of(path))
    calls = document.get("calls")
    if calls is None:
        return add_top_level_key(path, "calls", pattern)
    if isinstance(calls, tomlkit.items.AoT):
        calls.append({"path": pattern})
    elif isinstance(calls, list):
        calls.append(pattern)
    elif isinstance(calls, str):
        document["calls"] = [calls, pattern]
    else:
        del document["calls"]
        document["calls"] = [calls.unwrap(), {"path": pattern}]
    return tomlkit.dumps(document)


def load_settings(path: Path) -> Settings:
    try:
        return validated(tomllib.loads(_text_of(path)), str(path))
    except (FileNotFoundError, NotADirectoryError):
        raise UserError(
            f"{path} does not exist. Write one with `dr init DIR FILE...`, "
            "or name the project folder with -C."
        ) from None
    except UnicodeDecodeError as error:
        raise UserError(f"{path}: byte {error.start} is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def validated(keys: dict[str, Any], place: str) -> Settings:
    """The settings that these keys give. An error names the `place` where they were written."""
    try:
        return Settings.model_validate(keys)
    except ValidationError as error:
        # A list whose only entry is wrong is also reported as too short.
        problems = [e for e in error.errors() if e["type"] != "too_short"] or error.errors()
        raise UserError("\n".join(f"{place}: {_explain(problem)}" for problem in problems)) from None


def _explain(problem: ErrorDetails) -> str:
    location = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if problem["type"] == "missing":
        return f"`{key}` is missing. Add it."
    if problem["type"] == "extra_forbidden":
        section: type[BaseModel] = Settings
        for part in location[:-1]:
            if isinstance(part, str):
                section = section_type(section.model_fields[part].annotation) or section
        name = str(location[-1])
        if name in Settings.model_fields:
            return f"unknown key `{key}`. Move `{name}` above the first [section]."
        hint = suggestion(name, section.model_fields) or f" Known keys: {', '.join(section.model_fields)}."
        return f"unknown key `{key}`.{hint}"
    if problem["type"] == "string_pattern_mismatch":
        return f'`{key}` is {problem["input"]!r}. Write a local time such as "17:00".'
    if problem["type"] == "value_error":
        return f"`{key}`: {problem['msg'].removeprefix('Value error, ')}"
    return f"`{key}` is {problem['input']!r}. {problem['msg']}."
