"""What a deliberate fault is."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Fault:
    """Replaces the characters from `start` to `end` of `file` with `text`."""

    name: str
    file: Path
    start: int
    end: int
    text: str


@dataclass(frozen=True)
class Edit:
    """Replaces `old`, which must occur once. Any run of white space matches any other."""

    name: str
    file: str
    old: str
    new: str
