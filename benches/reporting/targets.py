"""The ratios that the queue must reach and aims for, and how a run compares with them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .results import ReportError, Time, Times

OURS = "pending-queue"
NO_BARRIER = "pending-no-barrier"
FIFO = "crossbeam-fifo"
FIFO_HALF = "crossbeam-fifo-half"
LIMIT = "vecdeque"


@dataclass(frozen=True)
class Target:
    """The throughput of `ours` over that of `peer`."""

    workload: str
    peer: str
    must: float | None = None
    aim: float | None = None
    ours: str = OURS
    # The peer's workload, if it is another one.
    peer_workload: str | None = None

    @property
    def label(self) -> str:
        return self.workload + (", no barrier" if self.ours == NO_BARRIER else "")

    @property
    def against(self) -> str:
        return "itself on 1 thread" if self.peer_workload else self.peer


@dataclass(frozen=True)
class Comparison:
    target: Target
    ours: Time
    peer: Time

    @property
    def ratio(self) -> float:
        return self.peer.over(self.ours).median

    @property
    def interval(self) -> tuple[float, float]:
        ratio = self.peer.over(self.ours)
        return ratio.low, ratio.high

    @property
    def is_miss(self) -> bool:
        return self.target.must is not None and self.ratio < self.target.must

    @property
    def verdict(self) -> str:
        if self.is_miss:
            return "**missed**"
        if self.target.aim is not None and self.ratio >= self.target.aim:
            return "aim met"
        return "short of aim" if self.target.must is None else "must met"


def is_rival(queue: str) -> bool:
    """Whether a queue is someone else's, and can be shared between threads."""
    return not queue.startswith("pending-") and queue != LIMIT


def by_threads(times: Times, family: str) -> dict[int, dict[str, Time]]:
    """The workloads `FAMILY-Nt`, by N."""
    matches = (re.fullmatch(rf"{family}-(\d+)t", workload) for workload in times)
    found = {int(match[1]): times[match[0]] for match in matches if match}
    return dict(sorted(found.items()))


def compare(times: Times, *, complete: bool) -> list[Comparison]:
    """Compares every target that has both its times. A complete run must have them all."""
    comparisons = []
    for target in _targets(times):
        ours = times.get(target.workload, {}).get(target.ours)
        peer = times.get(target.peer_workload or target.workload, {}).get(target.peer)
        if ours and peer:
            comparisons.append(Comparison(target, ours, peer))
        elif complete:
            raise ReportError(f"the run lacks {target.label} against {target.against}")
    return comparisons


def _targets(times: Times) -> Iterator[Target]:
    bursts = ("burst-64", "burst-4096", "burst-1000000")
    for burst in bursts:
        yield Target(burst, FIFO, 3.5)
        yield Target(burst, "crossbeam-lifo", 2.5)
        yield Target(burst, "st3", 2.5)
        yield Target(burst, LIMIT, aim=1)
    yield Target("alternate", FIFO, 2, 4)
    yield Target("batch-256", FIFO, 8)
    yield Target("batch-256", LIMIT, aim=1)
    yield Target("wide-4096", FIFO, 1.5, 3)

    # The over-subscribed tree has the most threads, and never fewer than 8.
    crowd = max([8, *by_threads(times, "tree")])
    stealing = [("tree-2t", 2.5, 4), (f"tree-{crowd}t", 2, 4), ("producer-thief", 2.5, 5)]
    for workload, must, aim in stealing:
        yield Target(workload, FIFO, must, aim)
        yield Target(workload, FIFO_HALF, must, aim)
    for tree in ("unbalanced-100ns", "unbalanced-1us", "unbalanced-100us"):
        yield Target(f"{tree}-2t", FIFO, 1)
        yield Target(f"{tree}-2t", FIFO_HALF, 1)
        yield Target(f"{tree}-2t", OURS, aim=1.9, peer_workload=f"{tree}-1t")

    for inject in ("inject-1t", "inject-2t"):
        yield Target(inject, "crossbeam-injector", 1, 2)
    for burst in bursts:
        yield Target(burst, FIFO, 0.95, 1.2, ours=NO_BARRIER)
    yield Target("search", FIFO, 1, 1.2)
    yield Target("search", "stateright", 2, 4)
