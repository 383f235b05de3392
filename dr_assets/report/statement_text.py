"""A statement's sentences: the rule, the terms and each verdict in a customer's words."""

from math import inf

from dr_assets.baselines.markets.presets import Rule
from dr_assets.project.sections.payments import Payments

SKIPPED = {
    "other_day_type": "Another kind of day",
    "too_recent": "Too close to the event",
    "clock_change": "The clock changed",
    "event_day": "You were called to an event",
    "unusual_price": "The price was unusual",
    "missing_readings": "A reading is missing, estimated or implausible, or the supply failed",
    "no_weather": "The temperature is not known",
    "low_use": "Your use was unusually low",
    "among_highest": "Dropped as highest",
    "among_lowest": "Dropped as lowest",
    "unlike_weather": "The weather was less alike",
    "too_few_days": "Usable, but too few days were",
}
CAUSES = {
    "readings": "late or corrected readings",
    "baseline": "a revised baseline",
    "terms": "changed terms",
    "withdrawn": "the call was withdrawn",
    "reinstated": "the call was reinstated",
}
MODEL = (
    "A statistical model estimates it from your earlier readings, and may allow for the weather and for how "
    "other homes' use changed that day. Your recent days are listed for comparison; it is not their average."
)


def rule_in_words(rule: Rule | None) -> str:
    """How a baseline is made; None stands for a model."""
    if rule is None:
        return MODEL
    business, other = (_days_in_words(rule, kind) for kind in (0, 1))
    text = f"It is the average of the same hours on {business} of the same kind"
    text += "." if business == other or rule.day_types == "one" else f" (on days off, {other})."
    if rule.adjustment == "none":
        return text
    hours = "from {:g} to {:g} hours before the".format(*rule.adjustment_hours)
    hours += " day's first event" if rule.later_events == "reuse_first" else " event"
    if rule.adjustment_hours_after[1]:
        hours += " and from {:g} to {:g} hours after it".format(*rule.adjustment_hours_after)
    whose = (
        "all called customers'" if rule.adjustment == "multiplied" and rule.ratio_of == "group" else "your"
    )
    verb = "raised or lowered by how far" if rule.adjustment == "added" else "scaled by how"
    capped = rule.adjustment == "multiplied" and rule.ratio_limits[0][1] < inf
    return (
        f"{text} It is then {verb} {whose} use {hours} differed from those days{', within limits' * capped}."
    )


def _days_in_words(rule: Rule, kind: int) -> str:
    days = rule.days[kind]
    keep = rule.keep_days[kind]
    select = rule.select[kind]
    if select == "weather":
        return f"the {keep} days with the nearest temperature"
    latest = f"your {days} latest usable days"
    return latest if select == "all" else f"the {select} {keep} of {latest}"


def terms_in_words(rules: Payments, committed: bool) -> list[str]:
    """The terms that bear on a customer who has, or has never, declared an amount."""
    part = "interval" if rules.judged_by == "interval" else "event"
    wrong = "counts as zero" if rules.wrong_way == "floored" else "counts against you"
    sentences = [
        f"Each {part} is judged on its own. If your use over the {part} moved the wrong way, that {wrong}."
    ]
    if committed:
        low, high = (f"{100 * share:g}%" for share in rules.tolerance)
        beyond = f"at {100 * rules.beyond_share:g}%" if rules.beyond_share else "not at all"
        sentences.append(
            f"Where you committed to an amount, energy up to {high} of it is credited in full, and above "
            f"that {beyond}. What you fall short of {low} of it is charged at the penalty."
        )
        if rules.minimum_share:
            sentences.append(f"Under {100 * rules.minimum_share:g}% of it, nothing is credited.")
        if rules.capacity_per_kw:
            sentences.append(
                f"Each committed kW also earns {rules.capacity_per_kw:g} an event, or a like share of that "
                f"when less than {low} is credited{', averaged over the intervals' * (part == 'interval')}."
            )
    if rules.customer_share != 1:
        sentences.append(f"Your share of the result is {100 * rules.customer_share:g}%.")
    return sentences
