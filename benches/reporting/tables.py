"""A run as Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from . import chart, highlights
from .highlights import Pick
from .results import HEAP, Figure, Probe, Ratio, Row, Run

# The probes' headings, in the page's order. A probe that is not here comes last, under its name.
HEADINGS = {
    "memory": "Peak memory of a queue",
    "steal": "A `pop` that has to steal",
    "short": "A run with little work",
    "expansions": "Expansions of a best-first search, over those with a `BinaryHeap`",
    "paths-memory": "Peak memory of a search for a shortest path",
    "paths-expansions": "Expansions of a search for a shortest path, over those of `pathfinding`",
    "search-memory": "Peak memory of a model check",
    "checkpoint": "Checkpoints: times over a plain search, and bytes for each state",
}
COLUMNS = ["workload", "ns", "best peer", "ratio", "range"]
COLUMNS += ["no barrier", "over crossbeam", "over a loop", "over a heap"]
PATHFINDING = "pathfinding"
PATH_COLUMNS = ["workload", "`pathfinding` takes", "one thread", "range", "all cores", "range"]
TIME_UNITS = ["ns", "µs", "ms", "s"]
HEADLINES = [
    Pick("burst-4096", "a push and a pop, on one thread"),
    Pick("sum", "summing a tree on all cores, for each node"),
    Pick("crucible", "`dijkstra` through 1.9 million states, on all cores"),
    Pick("queries", "10,000 small `astar` searches"),
    Pick("paxos-bfs", "checking Paxos with fingerprints on all cores, for each state"),
]


def headlines(run: Run) -> str:
    """The generated region of the README."""
    rows = []
    matches = run.matches()
    for pick in HEADLINES:
        if found := highlights.on_most_threads(pick, matches):
            row, peer = run.rows[found.match.workload], found.match.peer
            ours, theirs = (_time(row[entry].median) for entry in [row.ours or "", peer])
            rows.append([pick.title, ours, theirs, highlights.peer_name(peer)])
    figures = table(["wall time of", "ours", "best peer's", "best peer"], rows, numeric=(1, 2))
    return f"![{chart.TITLE}](docs/performance.svg)\n\n{figures}"


def summary(run: Run) -> str:
    """The first generated region of docs/performance.md. The second is `probes`."""
    parts = [
        f"![{chart.TITLE}](performance.svg)",
        "## Against the best peer and a sequential loop",
        queues_and_runs(run),
        "## Shortest paths",
        shortest_paths(run),
        table(["measured on", ""], run.setting.items(), numeric=()),
    ]
    return "\n\n".join(parts)


def best_peers(run: Run) -> str:
    return "\n\n".join(filter(None, [queues_and_runs(run), shortest_paths(run)]))


def shortest_paths(run: Run) -> str:
    """Our speed over that of `pathfinding`, on one thread and on all."""
    rows = [
        [
            workload,
            _time(row[PATHFINDING].median),
            *_over_pathfinding(row, "pending-1t"),
            *_over_pathfinding(row, "pending-queue"),
        ]
        for workload, row in run.rows.items()
        if PATHFINDING in row
    ]
    return table(PATH_COLUMNS, rows, numeric=range(1, len(PATH_COLUMNS))) if rows else ""


def _over_pathfinding(row: Row, ours: str) -> list[str]:
    return _ratio(row[ours].speed_over(row[PATHFINDING])) if ours in row else ["", ""]


def _ratio(ratio: Ratio) -> list[str]:
    """The median, in bold if we lost every pass, and the range."""
    shown = f"**{ratio.median:.2f}**" if ratio.high < 1 else f"{ratio.median:.2f}"
    return [shown, f"{ratio.low:.2f}–{ratio.high:.2f}"]


def queues_and_runs(run: Run) -> str:
    rows = [
        [workload, _number(row[ours].median), *_peers(row, ours), *_loops(row, ours)]
        for workload, row in run.rows.items()
        if (ours := row.ours)
        and (row.best_peer(ours) or row.loop or HEAP in row)
        and PATHFINDING not in row
    ]
    return table(COLUMNS, rows, numeric=(1, *range(3, len(COLUMNS)))) if rows else ""


def _peers(row: Row, ours: str) -> list[str]:
    peer = row.best_peer(ours)
    if not peer:
        return [""] * 5
    plain = next((name for name in row if name.endswith("-no-barrier")), None)
    no_barrier = _speed(row, plain, plain and row.best_peer(plain))
    crossbeam = _speed(row, ours, row.best_peer(ours, highlights.CROSSBEAM))
    return [peer, *_ratio(row[ours].speed_over(row[peer])), no_barrier, crossbeam]


def _loops(row: Row, ours: str) -> list[str]:
    heap = HEAP if HEAP in row else None
    return [_speed(row, ours, row.loop), _speed(row, ours, heap)]


def _speed(row: Row, ours: str | None, other: str | None) -> str:
    return f"{row[ours].speed_over(row[other]).median:.2f}" if ours and other else ""


def entries(run: Run) -> str:
    """Every time, fastest first."""
    rows = []
    for workload, row in run.rows.items():
        times = sorted((time.median, name) for name, time in row.items())
        rows.append([workload, ", ".join(f"{name} {_number(time)}" for time, name in times)])
    return table(["workload", "ns for an item"], rows, numeric=()) if rows else ""


def probes(run: Run) -> str:
    names = [name for name in dict.fromkeys([*HEADINGS, *run.probes]) if name in run.probes]
    return "\n\n".join(
        f"### {HEADINGS.get(name, name)}\n\n{_probe(name, run.probes[name])}" for name in names
    )


def _probe(name: str, cases: Probe) -> str:
    queues = list(dict.fromkeys(queue for case in cases.values() for queue in case))
    rows = [
        [case, *(_figure(by[q]) if q in by else "" for q in queues)] for case, by in cases.items()
    ]
    return table([f"`{name}`", *queues], rows, numeric=range(1, len(queues) + 1))


def _figure(found: Figure) -> str:
    if found.unit == "ns":
        return _time(found.value)
    if found.unit == "bytes":
        return _scaled(found.value, 1024, ["B", "KiB", "MiB"])
    return f"{found.value:.2f}×"


def _time(nanoseconds: float) -> str:
    return _scaled(nanoseconds, 1000, TIME_UNITS)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _scaled(value: float, step: int, units: list[str]) -> str:
    if value >= step and len(units) > 1:
        return _scaled(value / step, step, units[1:])
    return f"{_number(value)} {units[0]}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[int]) -> str:
    """A table whose columns also line up in a terminal. The `numeric` ones align to the right."""
    cells = [header, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["-" * (width - 1) + (":" if i in numeric else "-") for i, width in enumerate(widths)]
    cells.insert(1, rule)

    def line(row: Sequence[str]) -> str:
        padded = (
            cell.rjust(width) if i in numeric else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, cells))
