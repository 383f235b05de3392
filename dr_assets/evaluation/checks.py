"""A check on the data or on a result that did not pass."""

from typing import NamedTuple


class FailedCheck(NamedTuple):
    name: str
    sentence: str
    group: str
    """The asset group of the step that raised it."""

    def __str__(self) -> str:
        return f"Warning [{self.name}]: {self.sentence}"
