"""The simulated utility's dr.toml."""

from pathlib import Path

from dr_assets.demo import utility as model
from dr_assets.demo.factories import GROUP as SITES

MARK = "# A simulated utility, written by `dr demo`. No figure from it describes real customers."
INPUTS = Path("data", "demo")
_SIDE_FILES = ("customers", "weather", "prices", "events", "calls", "declarations", "commitments")


def settings_text(tariffs: int) -> str:
    place = INPUTS.as_posix()
    lines = [
        MARK,
        "simulated = true",
        f'timezone = "{model.CALENDAR.timezone}"',
        f'holidays = "{model.CALENDAR.holidays}"',
        f'control_group = "{model.CONTROL_GROUP}"',
        "",
        *(f'{name} = "{place}/{name}{"*" * (name == "calls")}.csv"' for name in _SIDE_FILES),
    ]
    for pattern, unit in (("homes-*", "kWh"), ("factories*", "kW")):
        lines += [
            "",
            "[[readings]]",
            f'path = "{place}/{pattern}.csv.gz"',
            f'unit = "{unit}"',
            'timezone = "UTC"',
            'stamp = "start"',
        ]
    lines += ["", "# Every group starts on the flat rate. The prices file adds the events' price on top."]
    for group in (model.CONTROL_GROUP, *model.steepest_tariffs(tariffs)):
        flat = ["[[tariffs]]", f'tariff_group = "{group}"', f"price_per_kwh = {model.FLAT_PRICE}"]
        lines += [*flat, ""]
        if group in model.TARIFFS:
            periods = [
                f'    {{ start = "{start:02d}:00", end = "{end:02d}:00", price_per_kwh = {price} }},'
                for (start, end), price in zip(
                    (model.PEAK_HOURS, model.NIGHT_HOURS), model.TARIFFS[group], strict=True
                )
            ]
            lines += [*flat, f"since = {model.SWITCH_DAY}", "periods = [", *periods, "]", ""]
    lines += ["[block_tariff]", "limits_kwh = [600, 1200]", "prices_per_kwh = [0.27, 0.32, 0.45]", ""]
    lines += [
        "# Sites are settled by the market's rule, and homes by the best baseline.",
        "[[baselines.groups]]",
    ]
    lines += [f'tariff_group = "{SITES}"', 'method = "gb_bl01"', ""]
    lines += [
        "[payments]",
        'contract = "gb_network"',
        'currency = "GBP"',
        "customer_share = 0.6",
        "customer_penalty_per_kwh = 0.1",
        "",
    ]
    return "\n".join([*lines, "[bids]", "reward_per_kwh = 0.5", f"lead_days = {model.LEAD_DAYS}", ""])
