"""Readers of meter exports and of the other inputs. docs/inputs.md says what they accept."""

from dr_assets.readers.files.typed import NamedFrame
from dr_assets.readers.readings import read_readings
from dr_assets.readers.side_inputs.kinds import (
    read_calls,
    read_commitments,
    read_customers,
    read_declarations,
    read_events,
    read_prices,
    read_weather,
)

__all__ = [
    "NamedFrame",
    "read_calls",
    "read_commitments",
    "read_customers",
    "read_declarations",
    "read_events",
    "read_prices",
    "read_readings",
    "read_weather",
]
