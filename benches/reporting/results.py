"""The figures of a run, and how ours compare with the peers'."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from .programs import ReportError

# Entries that have no synchronisation, and so are a limit rather than a peer.
LOOPS = ("vec", "vecdeque", "sequential")
HEAP = "binary-heap"
LIMITS = (*LOOPS, HEAP)


@dataclass(frozen=True)
class Ratio:
    """The median and the extremes of a ratio over the passes."""

    median: float
    low: float
    high: float


@dataclass(frozen=True)
class Time:
    """Nanoseconds an item, in each turn of each pass."""

    passes: list[list[float]] = field(default_factory=list)

    @property
    def median(self) -> float:
        return median(map(median, self.passes))

    def speed_over(self, other: Time) -> Ratio:
        """Divides turn by turn, since the machine's speed drifts from one turn to another."""
        ratios = [
            median(theirs / ours for ours, theirs in zip(*turns, strict=False))
            for turns in zip(self.passes, other.passes, strict=False)
        ]
        return Ratio(median(ratios), min(ratios), max(ratios))


class Row(dict[str, Time]):
    """A workload's times, by entry."""

    @property
    def ours(self) -> str | None:
        """The first of our entries. The others are variants of it."""
        return next((name for name in self if name.startswith("pending-")), None)

    @property
    def loop(self) -> str | None:
        """The fastest plain loop, other than the one on a heap."""
        loops = (name for name in self if name in LOOPS)
        return min(loops, key=lambda name: self[name].median, default=None)

    def best_peer(self, ours: str, prefix: str = "") -> str | None:
        """The peer, of those whose names start so, against which the entry `ours` does worst."""
        others = (name for name in self if not name.startswith("pending-") and name not in LIMITS)
        peers = (name for name in others if name.startswith(prefix))
        return min(peers, key=lambda peer: self[ours].speed_over(self[peer]).median, default=None)


@dataclass(frozen=True)
class Match:
    """One of our entries against the best peer of its row."""

    workload: str
    peer: str
    ratio: Ratio


@dataclass(frozen=True)
class Figure:
    value: float
    unit: str


# By case, then by queue.
Probe = dict[str, dict[str, Figure]]


@dataclass
class Run:
    setting: dict[str, str] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    probes: dict[str, Probe] = field(default_factory=dict)

    def read(self, lines: str) -> None:
        """Adds lines of `ROW/ENTRY TIME... ns`, each a pass, and `PROBE/CASE/QUEUE VALUE UNIT`."""
        for line in filter(None, lines.splitlines()):
            name, *numbers, unit = line.split()
            values = [float(number) for number in numbers]
            if name.count("/") == 1:
                workload, entry = name.split("/")
                row = self.rows.setdefault(workload, Row())
                row.setdefault(entry, Time()).passes.append(values)
            else:
                probe, case, queue = name.split("/")
                (value,) = values
                self.probes.setdefault(probe, {}).setdefault(case, {})[queue] = Figure(value, unit)

    def matches(self, prefix: str = "") -> dict[str, Match]:
        """By workload, for each that has both an entry of ours and a peer whose name starts so."""
        return {
            workload: Match(workload, peer, row[ours].speed_over(row[peer]))
            for workload, row in self.rows.items()
            if (ours := row.ours) and (peer := row.best_peer(ours, prefix))
        }


def load(folder: Path) -> Run:
    """Reads a finished run. Its setting is written last, so an interrupted one is refused."""
    record = folder / "setting.json"
    if not record.exists():
        raise ReportError("there is no finished run; make one with `benches/report.py run`")
    run = Run(json.loads(record.read_text(encoding="utf-8")))
    run.read((folder / "figures.txt").read_text(encoding="utf-8"))
    return run
