"""What to distrust: money first, then the forecast behind the bid, then the readings."""

from dr_assets.evaluation.checks import FailedCheck
from dr_assets.programme import sectors
from dr_assets.report.advice import ADVICE
from dr_assets.report.blocks import Block, Heading, Section, Source, Text
from dr_assets.report.sections import money_at_risk

TITLE = "What to distrust"
MONEY = "Money"
_FORECAST = "The forecast"
_READINGS = "The readings"
_BIDS_MONEY = ("loses_money", "no_bid_pays", "shortfall_likely", "minimum_size")
_TOPICS = {"meters": _READINGS, "baselines": MONEY, "settlement": MONEY}
"""By the asset group of a failed check. The other groups make forecasts."""
_SUBJECTS = {"aggregator": "Groups without events: ", "industrial": "Sites: "}
_BY_SEASON = ("baseline_agrees", "hold_out_is_balanced", "comparison_follows_group")
"""These checks can fail for every group and season, so only the last of each stands in full."""


def section(topics: dict[str, list[Text]]) -> Section:
    """`topics` is what `warnings` gives."""
    blocks: list[Block] = []
    for topic, said in topics.items():
        blocks += [Heading(topic), *said] if said else []
    return Section(TITLE, blocks or [Text("No check on the money, the bid or the readings has failed.")])


def warnings(source: Source) -> dict[str, list[Text]]:
    """By topic, in the order of reading."""
    of_bid = _of_bid(source)
    topics = {
        MONEY: [each for each in of_bid if each.name in _BIDS_MONEY] + money_at_risk.warnings(source),
        _FORECAST: [each for each in of_bid if each.name not in _BIDS_MONEY],
        _READINGS: [],
    }
    for check in source.failed_checks:
        if _bears_on_bid_or_books(source, check):
            subject = _SUBJECTS.get(check.group, "") if check.name == "no_drift" else ""
            topics[_TOPICS.get(check.group, _FORECAST)].append(
                Text(subject + check.sentence, True, check.name)
            )
    return {topic: _with_advice(said) for topic, said in topics.items()}


def left_out(source: Source, group: str) -> list[Block]:
    """The failed checks of an asset group that the bid did not use, for that group's own section."""
    checks = (check for check in source.failed_checks if check.group == group)
    return [
        Text(each.sentence, True, each.name) for each in checks if not _bears_on_bid_or_books(source, each)
    ]


def _of_bid(source: Source) -> list[Text]:
    said = []
    for bid in source.read("next_bid").fillna({"warnings": "", "warning_names": ""}).itertuples():
        names = iter(bid.warning_names.splitlines())  # an earlier release stored none
        said += [Text(sentence, True, next(names, "")) for sentence in bid.warnings.splitlines()]
    return said


def _bears_on_bid_or_books(source: Source, check: FailedCheck) -> bool:
    if check.name == "declarations_supported":
        # The bid has its own warning about the declarations for its window.
        return False
    parts = source.read("next_bid_breakdown", where=[("level", "==", "sector")])
    is_used = {
        "capacity": (parts["name"] == sectors.RESIDENTIAL).any(),
        "industrial": parts["name"].isin(sectors.SITES).any(),
        "aggregator": any("cold_start" in methods for methods in parts["method"]),
        "demand": False,
    }
    return bool(is_used.get(check.group, True))


def _with_advice(said: list[Text]) -> list[Text]:
    """Warnings that call for the same action become one, which ends in that action."""
    by_action: dict[str, list[Text]] = {}
    for each in said:
        by_action.setdefault(ADVICE.get(each.name) or each.name or each.text, []).append(each)
    merged = []
    for alike in by_action.values():
        sentences = [each.text for each in alike]
        names = list(dict.fromkeys(each.name for each in alike))
        shown = 1 if names[0] in _BY_SEASON else len(sentences)
        paragraphs = "\n".join(sentences[-shown:])
        text = f"{paragraphs} {ADVICE.get(names[0], '')}".strip()
        merged.append(Text(text, True, " ".join(names), more=tuple(sentences[:-shown])))
    return merged
