"""The figures of a run that the chart and the README show, in words that a newcomer knows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from .results import Match, Ratio, Run

CROSSBEAM = "crossbeam-"


@dataclass(frozen=True)
class Pick:
    """A row, named without its count of threads, and what a reader would call it."""

    family: str
    title: str
    detail: str = ""


QUEUE_ROWS = [
    Pick("lifo-burst-4096", "Push 4,096 items, then pop them", "LIFO, 1 thread"),
    Pick("burst-4096", "Push 4,096 items, then pop them", "FIFO, 1 thread"),
    Pick("producer-thief", "One thread pushes, another steals", "FIFO, 2 threads"),
    Pick("sum", "Sum a binary tree", "LIFO"),
    Pick("ida", "IDA* on the 15-puzzle", "LIFO"),
    Pick("uts-t1", "Unbalanced Tree Search", "LIFO"),
    Pick("unbalanced-1us", "Tasks of 1 µs each", "FIFO"),
]
# Cases of the probe `steal`.
QUEUE_STEALS = [
    Pick("2-empty-workers", "Pop from an empty queue", "FIFO, 2 workers"),
    Pick("stalled-owner", "Steal from a worker that has stalled", "FIFO, 2 threads"),
]
JOB_ROWS = [
    Pick("crucible", "Dijkstra through 1.9 million states", "paths, all cores"),
    Pick("puzzles", "A* on twenty 15-puzzles", "paths, all cores"),
    Pick("queries", "10,000 small A* searches", "paths"),
    Pick("paxos-bfs", "Model check of Paxos", "search, with fingerprints, all cores"),
    Pick("grid-4000x4000", "Breadth-first search of a grid", "run_levels"),
    Pick("ida", "IDA* on the 15-puzzle", "a LIFO run"),
    Pick("sum", "Sum a binary tree", "a LIFO run"),
    Pick("paths-roads", "Every distance on a road map", "run_best_first"),
]
# The rows that only move items about, and so are not whole jobs.
BARE_QUEUE = re.compile(
    r"(lifo-)?burst-|alternate|batch-|wide-|tree-|producer-|unbalanced-|inject-"
)

# What a reader would call a peer, by the start of its entry's name.
PEERS = {CROSSBEAM: "crossbeam-deque", "rayon-cut-": "rayon, with a cut-off"}


@dataclass(frozen=True)
class Highlight:
    title: str
    detail: str
    match: Match


def peer_name(entry: str) -> str:
    known = (name for start, name in PEERS.items() if entry.startswith(start))
    return next(known, entry.partition("-")[0])


def against_crossbeam(run: Run) -> list[Highlight]:
    """The queue against the best use of crossbeam-deque for each workload."""
    return [*_with_worst(QUEUE_ROWS, run.matches(CROSSBEAM)), *_steals(run)]


def against_best_peers(run: Run) -> list[Highlight]:
    """Whole jobs against the fastest other crate for each."""
    jobs = {name: match for name, match in run.matches().items() if not BARE_QUEUE.match(name)}
    return _with_worst(JOB_ROWS, jobs)


def on_most_threads(pick: Pick, matches: dict[str, Match]) -> Highlight | None:
    named = (re.fullmatch(rf"{pick.family}(?:-(\d+)t)?", workload) for workload in matches)
    by_threads = {int(name[1] or 0): matches[name[0]] for name in named if name}
    if not by_threads:
        return None
    threads = max(by_threads)
    detail = f"{pick.detail}, {threads} threads" if threads else pick.detail
    return Highlight(pick.title, detail, by_threads[threads])


def _with_worst(picks: list[Pick], matches: dict[str, Match]) -> list[Highlight]:
    """The picked rows, and the worst loss of all if no pick shows it."""
    shown = [found for pick in picks if (found := on_most_threads(pick, matches))]
    losses = [match for match in matches.values() if match.ratio.median < 1]
    worst = min(losses, key=lambda match: match.ratio.median, default=None)
    if worst and all(each.match != worst for each in shown):
        shown.append(Highlight("Our worst result on another row", worst.workload, worst))
    return shown


def _steals(run: Run) -> Iterator[Highlight]:
    """A probe gives one figure, so these have no range."""
    for pick in QUEUE_STEALS:
        times = run.probes.get("steal", {}).get(pick.family, {})
        peers = [name for name in times if name.startswith(CROSSBEAM)]
        if peers and "pending-queue" in times:
            peer = min(peers, key=lambda name: times[name].value)
            speed = times[peer].value / times["pending-queue"].value
            match = Match(pick.family, peer, Ratio(speed, speed, speed))
            yield Highlight(pick.title, pick.detail, match)
