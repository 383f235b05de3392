"""What `dr init` asks on a terminal, and what it does instead where nobody can answer."""

import sys
from typing import Any

from pydantic import ValidationError

from dr_assets.cli.init_flags import flags_for
from dr_assets.errors import UserError
from dr_assets.readers.attempt import Finding, Undecided
from dr_assets.readers.survey import source_of

# How a value is spelt may be assumed, as the summary shows a wrong guess. What a column is may not.
_ASSUMABLE = ("unit", "stamp", "date_order", "decimal", "encoding", "timezone", "minutes")
_PLAIN_BARS = str.maketrans("▁▂▃▄▅▆▇█", "_.:-=+*#")


class Unanswered(UserError):
    """A question that was put to nobody. Its message gives the flags for each answer."""


def decide(doubt: Undecided, interactive: bool) -> dict[str, Finding]:
    question = f"{doubt.place}: {doubt.doubt}"
    if doubt.key not in _ASSUMABLE:
        return {key: Finding(value, "") for key, value in choose(question, doubt.ways, interactive).items()}
    if interactive:
        return {doubt.key: ask(question, doubt.key, *doubt.choices)}
    return {doubt.key: Finding(doubt.choices[0], doubt.doubt, assumed=True)}


def choose(question: str, ways: dict[str, dict[str, Any]], interactive: bool) -> dict[str, Any]:
    """The settings of one way to read a file. No way is a default."""
    if not interactive:
        offers = "".join(f"\n  {meaning}:\n    {flags_for(way)}" for meaning, way in ways.items())
        if "--channel" in offers:
            offers += "\n  For another mix, give each a role: --channel NAME=import, export or ignore."
        raise Unanswered(
            f"{question} Run the command again with one of these.{offers}\nNo dr.toml was written."
        )
    say(question + "".join(f"\n  {number}. {meaning}" for number, meaning in enumerate(ways, 1)))
    by_number = {str(number): way for number, way in enumerate(ways.values(), 1)}
    while (answer := prompt(f"  Which (1 to {len(ways)})? ")) not in by_number:
        say("  Type one of the numbers.")
    return by_number[answer]


def ask(question: str, key: str, *choices: Any) -> Finding:
    """Enter takes the first choice. Other text is allowed where the choices are only examples."""
    by_text = {str(choice).lower(): choice for choice in choices}
    while True:
        answer = prompt(f"{question}\n  {key} ({', '.join(map(str, choices))}) [{choices[0]}]: ")
        value = (
            by_text.get(answer.lower(), int(answer) if answer.isdigit() else answer) if answer else choices[0]
        )
        try:
            source_of("readings" if choices[0] not in ("C", "F", "K") else "weather", {key: value})
        except ValidationError as error:
            say(f"  {error.errors()[0]['msg'].removeprefix('Value error, ')}")
        else:
            return Finding(value, "")


def prompt(question: str) -> str:
    try:
        return input(question).strip()
    except EOFError:
        raise Unanswered("no answer was given, so nothing was written. Answer, or use the flags.") from None


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    text = text if encoding.lower().startswith("utf") else text.translate(_PLAIN_BARS)
    print(text.encode(encoding, "backslashreplace").decode(encoding))
