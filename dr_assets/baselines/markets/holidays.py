"""Settings under which public holidays would pass for working days."""

from dr_assets.baselines.markets.presets import MARKETS
from dr_assets.baselines.rules import RuleBook
from dr_assets.meters.calendar import NERC, lacking_holidays
from dr_assets.project.settings import Settings

CHECKS = {"holidays_known": "`holidays` gives the public holidays, if a market's rule needs them."}


def holidays_warning(settings: Settings) -> str | None:
    if settings.holidays:
        return lacking_holidays(settings.holidays)
    for group in (None, *(own.tariff_group for own in settings.baselines.groups)):
        book = RuleBook.of(settings.baselines, group)
        if book.method not in MARKETS or settings.extra_holidays:
            continue
        rule = book.rules[book.method]
        if rule.holidays != NERC and rule.day_types != "one":
            return (
                f"The rule `{book.method}` sets public holidays apart, but none are named, so Christmas "
                f'counts as a working day. Set `holidays` in dr.toml, such as "GB-ENG" or "{NERC}".'
            )
    return None
