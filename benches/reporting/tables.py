"""A run as Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .results import Figure, Probe, Ratio, Row, Run

# The probes' headings, in the page's order. A probe that is not here comes last, under its name.
HEADINGS = {
    "tree-memory": "Peak memory of a tree search",
    "search-memory": "Peak memory of a model check",
    "memory": "Memory for 50 million `u64`, which are 381 MiB",
    "weight": "The weight of a queue",
    "growth": "The slowest pushes while growing to 50 million items",
    "sweep": "The slowest pops with 1,024 lanes, while another thread retires blocks",
    "sharing": "Workers that never steal",
    "stalled": "Taking an item from a stalled owner",
    "empty": "An empty `pop`, by the number of workers",
    "barriers": "Heavy barriers for each million items",
    "wake": "A job's median wait in an idle pool, by the gap between jobs",
    "short": "A run with almost no work",
    "idle": "Idle threads",
    "sleepers": "Sleeping threads",
    "chain": "A chain of tasks",
    "checkpoint": "Checkpoints: times over a plain search, and bytes for each state",
    "spill": "A frontier that spills to disk",
}
# What a case is called on the page, where its id would not say enough.
CASES = {
    "weight/one-item": "a queue that holds one `u64`",
    "weight/drained": "drained, after 2 workers have gone",
    "weight/lanes": "the lanes of 4,096 workers that have gone",
    "weight/drained-crowd": "drained, after 4,096 workers have gone, besides their lanes",
    "weight/empty-pop": "an empty `pop` after 1,000 workers have gone, over one after 1",
    "weight/workers": "making 10,000 workers",
    "weight/workers-growth": "that, over making 1,000 on each of ten queues",
    "weight/first-queue": "the first queue and push of a process that has threads",
    "sweep/apart-p99.9": "p99.9, if it uses another queue",
    "sweep/apart-worst": "worst, if it uses another queue",
    "sharing/speed": "speed on one queue, over that on a queue each",
    "sharing/lower-quartile": "the same, in the lower quartile of turns",
    "short/run-0": "`run(0, …)`",
    "short/run-cores": "`run(cores, …)`",
    "short/rayon-pool": "a crew on a rayon pool",
    "idle/cpu": "share of a core that 8 threads use while one item sleeps",
    "sleepers/barriers": "heavy barriers that 31 sleepers pass in 3 s",
    "chain/1t": "a task, on 1 thread",
    "chain/4t": "a task, on 4 threads",
    "chain/ratio": "4 threads over 1",
}


def page(run: Run) -> str:
    """The generated region of docs/performance.md."""
    parts = [
        table(["measured on", ""], run.setting.items(), numeric=()),
        "![Our throughput over the best peer's](performance.svg)",
        "### Against the best peer",
        "Times are nanoseconds of wall time for an item. The ratio is our throughput over the "
        "peer's, so above 1 we are faster. It is bold where we lost in every pass.",
        best_peers(run),
        "### The other entries",
        "Nanoseconds for an item, fastest first.",
        other_entries(run),
        probes(run),
    ]
    return "\n\n".join(parts)


def best_peers(run: Run) -> str:
    rows = []
    for workload, match in run.matches().items():
        row, ratio = run.rows[workload], f"{match.ratio.median:.2f}"
        rows.append(
            [
                workload,
                _time(row, match.ours),
                match.peer,
                _time(row, match.peer),
                f"**{ratio}**" if match.ratio.high < 1 else ratio,
                span(match.ratio),
                _time(row, row.limit) if row.limit else "",
            ]
        )
    header = ["workload", "ours", "best peer", "its time", "ratio", "range", "limit"]
    return table(header, rows, numeric=(1, 3, 4, 5, 6)) if rows else ""


def other_entries(run: Run) -> str:
    """The times that `best_peers` does not show."""
    rows, matches = [], run.matches()
    for workload, row in run.rows.items():
        match = matches.get(workload)
        shown = (match.ours, match.peer, row.limit) if match else ()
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
        [CASES.get(f"{name}/{case}", case), *(figure(by[q]) if q in by else "" for q in queues)]
        for case, by in cases.items()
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
