"""Readers of meter exports and of the other inputs."""

from dr_assets.meters.readers.plain import (
    read_customers,
    read_declarations,
    read_events,
    read_prices,
    read_readings,
    read_weather,
)

__all__ = [
    "read_customers",
    "read_declarations",
    "read_events",
    "read_prices",
    "read_readings",
    "read_weather",
]
