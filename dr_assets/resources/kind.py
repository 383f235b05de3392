"""What every kind of resource can do: be settled, forecast a window, and say what a call costs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import pandas as pd

from dr_assets.capacity.cases import Call
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.capacity.outlook import GroupRecords
from dr_assets.capacity.sharing import CallForecasts
from dr_assets.capacity.window_curves import PriorCurve
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results
from dr_assets.resources.doubts import Doubt
from dr_assets.resources.resource import Resource
from dr_assets.settlement.cohorts import Cohort


@dataclass(frozen=True)
class Invitation:
    """One tariff group's customers of one sector, and what they are asked to do."""

    group: str
    sector: str
    meters: pd.DataFrame
    """Their rows of `meters`, with `declined` and `silent` as `participation` has them, and `declared_kw`."""
    call: Call
    offer_per_kwh: float
    """What they are paid for a kWh. It is the call's reward, unless their record shows nothing of rewards."""
    by_list: bool = False
    is_planned: bool = False
    """The call is an event in the events file."""
    at_usual_price: bool = False
    """Their tariff stays as on an ordinary day."""


class Outlook(NamedTuple):
    resource: Resource | None
    """None if none of the customers can be forecast."""
    doubts: list[Doubt]
    assumptions: tuple[Doubt, ...] = ()


@dataclass(frozen=True)
class PastOutlook:
    """The forecast for an event that has since been settled, beside those that it has to beat."""

    resource: Resource
    meters: pd.Series
    """The ids of the meters whose settlements it is judged by."""
    rivals: Mapping[str, Forecast]
    before_replies: Resource | None = None
    totals: Mapping[str, float] = field(default_factory=dict)
    """What the rivals of later events need to know of this one."""


class ResourceKind(ABC):
    """`forecast` and `replay` need a programme as of the call's deadline."""

    sectors: ClassVar[tuple[str, ...]]
    inputs: ClassVar[tuple[str, ...]]
    """The tables and models that `forecast` reads."""
    replay_inputs: ClassVar[tuple[str, ...]]
    pays_a_tariff: ClassVar[bool]
    """Whether the price in the window moves its response."""
    reads_replies: ClassVar[bool]
    """Whether its forecast goes by what customers replied to the event."""

    def __init__(self, programme: Programme, records: GroupRecords | None = None) -> None:
        """Kinds whose deadlines know the same events may share `records`, which each fills as it needs."""
        self.programme = programme
        self.records = {} if records is None else records

    @abstractmethod
    def settle(self, cohort: Cohort, out: Results) -> None:
        """Write what each meter and the whole cohort delivered in each event."""

    @abstractmethod
    def forecast(self, invitation: Invitation) -> Outlook:
        """The distribution of the customers' mean reduction over the window, and what to distrust in it."""

    @abstractmethod
    def forecast_calls(self, invitation: Invitation, calls: Sequence[Call]) -> CallForecasts | None:
        """The figures of `forecast` for each of many calls on one day, in place of the invitation's own.

        If the kind `reads_replies`, the calls name one event. None if no customer can be forecast.
        """

    @abstractmethod
    def replay(self, invitation: Invitation, earlier: list[dict], with_shape: bool) -> PastOutlook | None:
        """The same forecast for a past event; None if it could not have been made then.

        `earlier` holds the `totals` and the `measured_kw` of these customers' events that had ended.
        """

    @abstractmethod
    def past_priors(self, group: str, sector: str, events: pd.DataFrame) -> dict[str, PriorCurve]:
        """By event, the prior curve as of its deadline, for rows of `event_id`, `start` and `hours`."""

    @abstractmethod
    def cost_per_kwh(self, members: pd.DataFrame) -> pd.Series:
        """What each member of a forecast asks for a kWh. NaN stands for the programme's own terms."""

    def interval_minutes(self, meters: pd.DataFrame) -> int | None:
        """The length of a bid's intervals, if this kind's rows among `meters` dictate one."""
        return None
