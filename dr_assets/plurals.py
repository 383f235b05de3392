"""Counts in messages."""


def counted(count: int, noun: str) -> str:
    """Such as `1 meter` or `1,200 meters`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
