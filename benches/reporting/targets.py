"""What each figure must reach and aims for. This is for the terminal, never for the docs."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .results import Figure, Ratio, Run
from .tables import figure, span, table

OURS = "pending-queue"
LIFO = "pending-lifo"
FIFO_PEER = "crossbeam-fifo"
FIFO_PEERS = (FIFO_PEER, "crossbeam-fifo-half")
MISSING = "NOT MEASURED"


@dataclass(frozen=True)
class Speed:
    """A floor for the throughput of `ours` over that of `peer`, by default the best peer."""

    workload: str
    peer: str | None = None
    must: float | None = None
    aim: float | None = None
    ours: str | None = None
    # The peer's workload, if it is another one.
    peer_workload: str | None = None
    # Whether the worst pass is judged, rather than the median.
    steadily: bool = False

    def judge(self, run: Run) -> list[str]:
        row, peers = run.rows.get(self.workload), run.rows.get(self.peer_workload or self.workload)
        label = f"{self.workload}/{self.ours}" if self.ours else self.workload
        goals = ["" if goal is None else f"{goal:g}" for goal in (self.must, self.aim)]
        if row and peers and (ours := self.ours or row.ours) and ours in row:
            peer = self.peer or row.best_peer(ours)
            if peer and peer in peers:
                ratio = row[ours].speed_over(peers[peer])
                shown = f"{ratio.median:.3f} ({span(ratio)})"
                return [label, self.peer_workload or peer, shown, *goals, self._verdict(ratio)]
        return [label, self.peer or "", "", *goals, MISSING]

    def _verdict(self, ratio: Ratio) -> str:
        if self.must is not None and ratio.median < self.must:
            return "MISSED"
        if self.must is not None and self.steadily and ratio.low < self.must:
            return "MISSED in some pass"
        if self.aim is not None and ratio.median >= self.aim:
            return "aim met"
        return "short of aim" if self.must is None else "must met"


@dataclass(frozen=True)
class Bound:
    """A ceiling for a probe's figure, or for its ratio to that of `peer`."""

    probe: str
    case: str
    limit: float
    ours: str = OURS
    peer: str | None = None

    def judge(self, run: Run) -> list[str]:
        figures = run.probes.get(self.probe, {}).get(self.case, {})
        label = [f"{self.probe}/{self.case}/{self.ours}", self.peer or ""]
        if self.ours not in figures or (self.peer and self.peer not in figures):
            return [*label, "", "", "", MISSING]
        found = figures[self.ours]
        if self.peer:
            found = Figure(found.value / figures[self.peer].value, "times")
        is_met = found.value <= self.limit
        must = f"≤ {figure(Figure(self.limit, found.unit))}"
        return [*label, figure(found), must, "", "must met" if is_met else "MISSED"]


def verdicts(run: Run, *, complete: bool) -> str:
    """A table of the targets. One that lacks a figure is listed only if the run is `complete`."""
    targets: list[Speed | Bound] = [*_fifo(run), *_lifo(), *_searches(), *_bounds(run)]
    rows = [target.judge(run) for target in targets]
    rows = [row for row in rows if complete or row[-1] != MISSING]
    header = ["target", "against", "measured", "must", "aim", "verdict"]
    return table(header, rows, numeric=(2, 3, 4)) if rows else ""


def _fifo(run: Run) -> Iterator[Speed]:
    for burst in ("burst-64", "burst-4096", "burst-1000000"):
        yield Speed(burst, FIFO_PEER, 3.5)
        yield Speed(burst, "st3", 2, 2.5, steadily=True)
        yield Speed(burst, "vecdeque", aim=1)
        yield Speed(burst, FIFO_PEER, 0.95, 1.2, ours="pending-no-barrier")
    yield Speed("alternate", FIFO_PEER, 2, 4)
    yield Speed("batch-256", FIFO_PEER, 8)
    yield Speed("batch-256", "vecdeque", aim=1)
    yield Speed("wide-4096", FIFO_PEER, 1.5, 3)

    # The over-subscribed tree has the most threads, and never fewer than 8.
    trees = (re.fullmatch(r"tree-(\d+)t", workload) for workload in run.rows)
    crowd = max([8, *(int(match[1]) for match in trees if match)])
    for peer in FIFO_PEERS:
        yield Speed("tree-2t", peer, 2.5, 4, steadily=True)
        yield Speed(f"tree-{crowd}t", peer, 2, 4)
        yield Speed("producer-thief", peer, 2.5, 5)
    for tree in ("unbalanced-100ns", "unbalanced-1us", "unbalanced-100us"):
        yield from (Speed(f"{tree}-2t", peer, 1) for peer in FIFO_PEERS)
        yield Speed(f"{tree}-2t", OURS, aim=1.9, peer_workload=f"{tree}-1t")
    for inject in ("inject-1t", "inject-2t"):
        yield Speed(inject, "crossbeam-injector", 1, 2)


def _lifo() -> Iterator[Speed]:
    for burst in ("lifo-burst-64", "lifo-burst-4096", "lifo-burst-1000000"):
        yield Speed(burst, must=1.7)
        yield Speed(burst, "vec", aim=1)
    yield Speed("fib-2t", must=1.4)
    for tree, alone, must, aim in (
        ("fib", 0.8, 1.5, 2),
        ("sum", 0.8, 1.3, 1.9),
        ("ida", 0.7, 1.3, 1.9),
    ):
        yield Speed(f"{tree}-1t", "vec", alone)
        yield Speed(f"{tree}-2t", "vec", must, aim)
    yield Speed("fib-2t", must=0.9, aim=1, ours="pending-lifo-no-barrier")
    yield Speed("queens-2t", must=1.1, aim=1.3)
    for tree in ("uts-t1-2t", "uts-t3-2t"):
        yield Speed(tree, must=1)
        yield Speed(tree, "vec", aim=1.9)


def _searches() -> Iterator[Speed]:
    yield Speed("grid-4000x4000-2t", "rayon", 1.05, 1.3)
    yield Speed("grid-100x20000-2t", "rayon", 0.8)
    yield Speed("grid-100x20000-2t", "sequential", aim=1)
    yield Speed("random-graph-2t", "rayon", 1)
    for search in _BEST_FIRST:
        yield Speed(f"{search}-2t", "binary-heap", 2.5, 5)
        yield Speed(f"{search}-2t", "sequential", 1.25, 1.8)
        yield Speed(f"{search}-2t", "rayon", 0.8, 1.2)
    yield Speed("search", "stateright", 2, 4)
    for model in _MODELS:
        yield Speed(model, "stateright", 1.3, 3)


_BEST_FIRST = ("paths-grid", "paths-grid-log", "paths-rmat", "astar")
_MODELS = ("two-phase-bfs", "two-phase-dfs", "paxos-bfs", "paxos-dfs")


def _bounds(run: Run) -> Iterator[Bound]:
    for search in _BEST_FIRST:
        yield Bound("expansions", search, 1.2)
        yield Bound("expansions", search, 1.5, "pending-8t")
    for tree in ("uts-t1l", "uts-t3l"):
        yield Bound("tree-memory", tree, 16e6, LIFO)
    for gap in run.probes.get("wake") or ["any"]:
        yield Bound("wake", gap, 2, peer="rayon")
    for model in _MODELS:
        yield Bound("search-memory", model, 1, peer="stateright")
