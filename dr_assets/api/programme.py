"""The two ways to make a programme, and what its functions share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd

from dr_assets.api.frames import TABLES_MADE, Frames, settings_for
from dr_assets.api.in_memory import PLACE, InMemory, steps_after, warn
from dr_assets.api.stored import Stored
from dr_assets.errors import UserError
from dr_assets.pipeline.project import Facts
from dr_assets.programme import programme as library
from dr_assets.programme.source import Source
from dr_assets.project.settings import Settings
from dr_assets.steps.registry import STEPS


class Programme(library.Programme):
    """A demand-response programme: readings, customers, events, calls, weather, prices and settings.

    The frames have the columns that docs/inputs.md gives the files, and are checked and cleaned as files
    are. A named index counts as columns. Nothing is written to disk. Each table and model is worked out when
    it is first needed, and is then kept.

    Parameters
    ----------
    readings : DataFrame, or list of DataFrame
        Meter readings in any layout that a file may have, such as `meter_id`, `time` and `kwh` (energy in
        the interval that starts then), or `kw` (mean power).
    customers : DataFrame, optional
        `meter_id` and `tariff_group`, with `sector` and the dates of enrolment. Without it, every meter is a
        home in one group.
    events : DataFrame, optional
        `event_id`, `tariff_group`, `start` and `end`, with `reward_per_kwh` and `direction`.
    calls : DataFrame, optional
        `event_id` and `meter_id`. An event that is named here calls only these meters.
    declarations : DataFrame, optional
        Replies: `event_id`, `meter_id` and `participates`, with `declared_kw` and `declared_price` per kWh.
    commitments : DataFrame, optional
        What the market accepted: `event_id` or `month`, and `committed_kw`, with `price_per_kwh`.
    weather : DataFrame, optional
        `time` and `temperature_c`, with `issued` for a forecast.
    prices : DataFrame, optional
        `tariff_group`, `start`, `end` and `price_per_kwh`.
    timezone : str
        The IANA zone of the local clock, on which times without an offset are read. It may be in `settings`.
    holidays : str, optional
        A country code with an optional subdivision, such as `GB-ENG`.
    settings : dict, optional
        Any keys and sections of dr.toml (docs/settings.md). Under an input's name go the keys that say how to
        read it, as in `{"readings": {"stamp": "end"}}`.

    Attributes
    ----------
    settings
        All the settings, with their defaults.
    notes : list of str
        What `dr run` would have printed so far. Whatever was assumed about a frame, and each check that
        failed, is also raised as a `UserWarning`.

    Raises
    ------
    UserError
        If a frame or a setting is wrong. It names the frame, the row (counted from 1) and the mend.

    Examples
    --------
    >>> times = pd.date_range("2024-06-03", periods=14 * 24, freq="h")
    >>> readings = pd.DataFrame({"meter_id": "H1", "time": times, "kwh": 0.4 + 0.01 * times.hour})
    >>> own = dr.Programme(readings, timezone="Europe/London", holidays="GB-ENG")
    >>> own.read("meter_quality")[["meter_id", "measured", "included"]]
      meter_id  measured  included
    0       H1       336      True
    """

    notes: list[str]

    def __init__(
        self,
        readings: pd.DataFrame | Sequence[pd.DataFrame],
        *,
        customers: pd.DataFrame | None = None,
        events: pd.DataFrame | None = None,
        calls: pd.DataFrame | None = None,
        declarations: pd.DataFrame | None = None,
        commitments: pd.DataFrame | None = None,
        weather: pd.DataFrame | None = None,
        prices: pd.DataFrame | None = None,
        timezone: str | None = None,
        holidays: str | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        given = {
            "customers": customers,
            "events": events,
            "calls": calls,
            "declarations": declarations,
            "commitments": commitments,
            "weather": weather,
            "prices": prices,
        }
        side = {kind: frame for kind, frame in given.items() if frame is not None}
        frames = list(readings) if isinstance(readings, list | tuple) else [readings]
        for kind, frame in [*side.items(), *(("readings", each) for each in frames)]:
            if not isinstance(frame, pd.DataFrame):
                raise UserError(
                    f"`{kind}` is a {type(frame).__name__}, but it must be a pandas DataFrame. "
                    "For a project's files, use `Programme.open`."
                )
        clock = {key: value for key, value in (("timezone", timezone), ("holidays", holidays)) if value}
        checked = settings_for(frames, side, {**(settings or {}), **clock})
        self.notes = []
        inputs = Frames.read_all(frames, side, checked, self.notes)
        super().__init__(InMemory(inputs, checked, steps_after(*TABLES_MADE), self.notes), checked, PLACE)

    @classmethod
    def open(cls, folder: str | Path) -> Self:
        """A project's stored tables and models, as its last `dr run` left them.

        Parameters
        ----------
        folder : str or Path
            The folder that holds dr.toml.

        Returns
        -------
        Programme
            What it has to work out beyond the stored tables, it works out in memory.

        Examples
        --------
        >>> stored = dr.Programme.open(folder)
        >>> stored.settings.control_group
        'Flat'
        """
        return cls.of_stored(Stored(folder, refit=True))

    @classmethod
    def of_stored(cls, stored: Stored) -> Self:
        programme = cls.__new__(cls)
        place = str(stored.project.folder.settings_file)
        library.Programme.__init__(programme, stored, stored.project.settings, place)
        programme.notes = stored.notes
        return programme


def checked(programme: Programme, table: str, what: str) -> Programme:
    """The programme, if it has what a table needs. `what` names the result in an error."""
    if not isinstance(programme, Programme):
        raise UserError(
            f"{what} takes a Programme, not a {type(programme).__name__}. Make one with "
            "`dr_assets.Programme(readings, ...)` or `dr_assets.Programme.open(folder)`."
        )
    writers = [step for step in STEPS if table in step.writes and not step.study]
    facts = Facts(programme)
    for lack in filter(None, (step.needs(facts) for step in writers)):
        raise UserError(f"{what} needs {lack}.")
    if isinstance(stored := programme.source, Stored):
        if not any(stored.ledger.slots(step) for step in writers) and stored.staleness(writers):
            raise UserError(f"{stored.project.folder.root} has no `{table}` yet. Run `dr run` there.")
        for text in stored.staleness(writers):
            warn(text, programme.notes)
    return programme


def reworked(programme: Programme, source: Source, settings: Settings, *tables: str) -> Programme:
    """The programme on another source and settings, with all that rests on these tables worked out again."""
    other = programme.with_source(InMemory(source, settings, steps_after(*tables), programme.notes))
    other.settings = settings
    return other
