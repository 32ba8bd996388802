"""A run as Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .results import Figure, Probe, Ratio, Row, Run

# The probes' headings, in the page's order. A probe that is not here comes last, under its name.
HEADINGS = {
    "expansions": "Expansions of a best-first search, over those with a `BinaryHeap`",
    "tree-memory": "Peak memory of a tree search",
    "search-memory": "Peak memory of a model check",
    "memory": "Memory for 50 million `u64`, which are 381 MiB",
    "growth": "The slowest pushes while growing to 50 million items",
    "stalled": "Taking an item from a stalled owner",
    "empty": "An empty `pop`, by the number of workers",
    "wake": "A job's median wait in an idle pool, by the gap between jobs",
    "short": "A run with almost no work",
    "checkpoint": "Checkpoints: times over a plain search, and bytes for each state",
    "spill": "A frontier that spills to disk",
}


def summary(run: Run) -> str:
    """The first generated region of docs/performance.md."""
    parts = [
        "![Our throughput over that of the best peer, or of a sequential loop](performance.svg)",
        "## Against the best peer and a sequential loop",
        "Times are nanoseconds of wall time for an item. Ratios are our throughput over the "
        "other's, so above 1 we are faster. One is bold where we lost to the peer in every pass.",
        best_peers(run),
        table(["measured on", ""], run.setting.items(), numeric=()),
    ]
    return "\n\n".join(parts)


def details(run: Run) -> str:
    """The second generated region."""
    parts = [
        "### The other entries",
        "Nanoseconds for an item, fastest first.",
        other_entries(run),
        probes(run),
    ]
    return "\n\n".join(parts)


def best_peers(run: Run) -> str:
    rows, peers, loops = [], run.matches(), run.limit_matches()
    for workload, row in run.rows.items():
        match, loop = peers.get(workload), loops.get(workload)
        if not row.ours or not (match or loop):
            continue
        against = [""] * 4
        if match:
            ratio = f"{match.ratio.median:.2f}"
            ratio = f"**{ratio}**" if match.ratio.high < 1 else ratio
            against = [match.peer, _time(row, match.peer), ratio, span(match.ratio)]
        over_loop = f"{loop.ratio.median:.2f}" if loop else ""
        rows.append([workload, _time(row, row.ours), *against, over_loop])
    header = ["workload", "ours", "best peer", "its time", "ratio", "range", "over a loop"]
    return table(header, rows, numeric=(1, 3, 4, 5, 6)) if rows else ""


def other_entries(run: Run) -> str:
    """The times that `best_peers` does not show."""
    rows, matches = [], run.matches()
    for workload, row in run.rows.items():
        match = matches.get(workload)
        shown = (row.ours, match and match.peer, row.limit) if match or row.limit else ()
        others = sorted((time.median, name) for name, time in row.items() if name not in shown)
        if others:
            rows.append([workload, ", ".join(f"{name} {_number(t)}" for t, name in others)])
    return table(["workload", "entries"], rows, numeric=()) if rows else ""


def probes(run: Run) -> str:
    names = [name for name in dict.fromkeys([*HEADINGS, *run.probes]) if name in run.probes]
    return "\n\n".join(
        f"### {HEADINGS.get(name, name)}\n\n{_probe(name, run.probes[name])}" for name in names
    )


def _probe(name: str, cases: Probe) -> str:
    queues = list(dict.fromkeys(queue for case in cases.values() for queue in case))
    rows = [
        [case, *(figure(by[q]) if q in by else "" for q in queues)] for case, by in cases.items()
    ]
    return table([f"`{name}`", *queues], rows, numeric=range(1, len(queues) + 1))


def span(ratio: Ratio) -> str:
    return f"{ratio.low:.2f}–{ratio.high:.2f}"


def figure(found: Figure) -> str:
    if found.unit == "ns":
        return _scaled(found.value, 1000, ["ns", "µs", "ms", "s"])
    if found.unit == "bytes":
        return _scaled(found.value, 1024, ["B", "KiB", "MiB"])
    if found.unit in ("times", "percent"):
        return f"{found.value:.2f}{'×' if found.unit == 'times' else '%'}"
    return _number(found.value)


def _time(row: Row, entry: str) -> str:
    return _number(row[entry].median)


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
