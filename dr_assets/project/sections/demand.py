"""Settings of the daily demand forecasts and the block-tariff review."""

from dr_assets.project.sections.base import Section


class BlockTariff(Section):
    """An increasing block tariff to review."""

    limits_kwh: tuple[float, ...]
    prices_per_kwh: tuple[float, ...]
    cycle_start_day: int = 1


class Demand(Section):
    """Daily demand."""

    test_days: int = 60
