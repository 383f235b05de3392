"""One attempt to read one file: its settings, what was assumed, and how to refuse it."""

import json
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from dr_assets.errors import UserError
from dr_assets.project.sections.sources import Source

S = TypeVar("S", bound=Source, covariant=True)


class Undecided(UserError):
    """The file cannot settle something. `dr init` asks; off a terminal it stops, or assumes the first choice.

    `ways` gives the settings for each way to read the file, by its meaning. A doubt about one setting also
    has its `key` and `choices`.
    """

    # Set after construction, so that the error still crosses to and from a worker process.
    ways: dict[str, dict[str, Any]]
    key: str = ""
    choices: tuple[Any, ...] = ()
    doubt: str
    place: str


class NoTable(UserError):
    """A file, archive member or sheet holds no table of the kind wanted."""


@dataclass(frozen=True)
class Finding:
    """A setting that the file's own content supports, or that is assumed for want of evidence."""

    value: Any
    reason: str
    assumed: bool = False


@dataclass(frozen=True)
class Attempt(Generic[S]):
    file: str
    source: S
    timezone: str
    notes: list[str] = field(default_factory=list)
    findings: dict[str, Finding] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    part: str = ""

    def within(self, part: str) -> "Attempt[S]":
        """The same attempt, narrowed to an archive's member or a sheet."""
        return replace(self, part=f"{self.part}, {part}" if self.part else part)

    def note(self, sentence: str) -> None:
        sentence = f"{self.part}: {sentence}" if self.part else sentence
        if sentence not in self.notes:
            self.notes.append(sentence)

    def keep(self, key: str, value: Any, reason: str) -> None:
        """Have `dr init` write a setting."""
        self.findings.setdefault(key, Finding(value, reason))

    def found(self, key: str, value: Any, reason: str) -> None:
        self.keep(key, value, reason)
        self.note(reason)

    def assume(self, key: str, value: Any, reason: str) -> None:
        self.findings.setdefault(key, Finding(value, reason, assumed=True))
        self.note(f"{reason[:-1]} (see `{key}`).")

    def suggest(self, key: str, value: Any, reason: str) -> None:
        """Evidence too weak to act on file by file. `dr init` fixes it for the whole source."""
        self.keep(key, value, reason)
        self.note(f"{reason} They are not read so unless you {setting(key, value).replace('Set', 'set', 1)}")

    def place(self, line: int | None = None) -> str:
        return ", ".join(part for part in (self.file, self.part, line and f"line {line}") if part)

    def error(self, problem: str, line: int | None = None) -> UserError:
        return UserError(f"{self.place(line)}: {problem}")

    def no_table(self, problem: str) -> NoTable:
        return NoTable(f"{self.place()}: {problem}")

    def undecided(
        self, doubt: str, key: str, likely: Any, *others: Any, line: int | None = None
    ) -> Undecided:
        ways = {f"{key} = {_toml(choice)}": {key: choice} for choice in (likely, *others)}
        error = self.question(doubt, ways, line, setting(key, likely, *others))
        error.key = key
        error.choices = (likely, *others)
        return error

    def question(
        self, doubt: str, ways: dict[str, dict[str, Any]], line: int | None = None, mend: str = ""
    ) -> Undecided:
        keys = [", ".join(f"`{key} = {_toml(value)}`" for key, value in way.items()) for way in ways.values()]
        offers = [f"({at + 1}) {meaning}: {keys[at]}." for at, meaning in enumerate(ways)]
        mend = mend or f"Write one of these beside this file's `path` in dr.toml. {' '.join(offers)}"
        error = Undecided(f"{self.place(line)}: {doubt} {mend}")
        error.ways = ways
        error.place = self.place(line)
        error.doubt = doubt[0].upper() + doubt[1:]
        return error


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def setting(key: str, value: Any, *others: Any) -> str:
    """The sentence that tells the user which key mends a problem."""
    first, *rest = map(_toml, (value, *others))
    choices = f" (or {', '.join(rest)})" if rest else ""
    return f"Set `{key} = {first}`{choices} beside this file's `path` in dr.toml."


def meaning_key(text: str) -> str:
    """The key of dr.toml that says what a header or a word means."""
    return f"meanings.{_toml(text)}"


def quoted(text: object) -> str:
    """A cell, made safe and short for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: list[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more
