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
    # Whether it weakens an ordering, a fence or a barrier, which real threads on x86 seldom show.
    is_ordering: bool = False

    def distance_to(self, test: str) -> int:
        """A guess from a test's name: the lower, the likelier that the test catches this fault."""
        hints = [self.file.stem, self.file.parent.name, self.name.partition(":")[0]]
        # loom's tests of reclamation are quick, and catch faults of many files.
        hints.append("memory::")
        return next((rank for rank, hint in enumerate(hints) if hint in test), len(hints))


@dataclass(frozen=True)
class Edit:
    """Replaces `old`, which must occur once. Any run of white space matches any other."""

    name: str
    file: str
    old: str
    new: str
