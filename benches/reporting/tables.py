"""A run as Markdown."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from .results import Run, Time, Times
from .targets import OURS, Comparison, is_rival

IDLE_CPU_PERCENT = 2
CHAIN_SLOWDOWN = 1.5


def page(run: Run, comparisons: list[Comparison]) -> str:
    """The generated region of docs/performance.md."""
    probes = run.probes
    required = [c for c in comparisons if c.target.must is not None]
    met = sum(not c.is_miss for c in required)
    parts = [
        _table(["measured on", ""], run.setting.items(), numeric=()),
        "![Throughput over each peer's, and by number of threads](performance.svg)",
        "### Against the targets",
        f"Our throughput over the peer's: above 1, we are faster. {met} of the {len(required)} "
        'rows with a "must" reach it. A ratio is the median over the passes, and its range runs '
        "from the worst pass to the best.",
        ratios(comparisons),
        "### Every queue",
        "Nanoseconds of wall time an item. The last column names each peer that was faster than "
        "`pending-queue`, with its lead; ≈ marks a lead that did not hold in every pass.",
        costs(run.times),
        "### The slowest pushes while growing to 50 million items",
        _by_queue(probes["growth"], _duration),
        "### Memory for 50 million `u64`, which are 381 MiB",
        _by_queue(probes["memory"], _size),
        "### Taking an item from a stalled owner",
        _by_queue(probes["stalled"], _duration),
        "### An empty `pop`",
        _by_queue(probes["empty"], _duration, "{} workers"),
        "### Heavy barriers for each million items",
        _barriers(probes["barriers"]),
        "### Idle threads",
        _idle(probes["idle"]["cpu"], probes["chain"]["ratio"]),
    ]
    return "\n\n".join(parts)


def ratios(comparisons: list[Comparison]) -> str:
    def row(comparison: Comparison) -> list[str]:
        target = comparison.target
        goals = ["" if goal is None else f"{goal:g}" for goal in (target.must, target.aim)]
        interval = "–".join(f"{end:.2f}" for end in comparison.interval)
        ratio = f"{comparison.ratio:.2f}"
        return [target.label, target.against, ratio, interval, *goals, comparison.verdict]

    header = ["workload", "against", "ratio", "range", "must", "aim", "result"]
    return _table(header, map(row, comparisons), numeric=range(2, 6))


def costs(times: Times) -> str:
    queues = list(dict.fromkeys(queue for row in times.values() for queue in row))
    queues.sort(key=lambda queue: (not queue.startswith("pending-"), not is_rival(queue), queue))
    queues.sort(key=lambda queue: queue != OURS)
    rows = [
        [workload, *(_number(row[q].median) if q in row else "" for q in queues), _losses(row)]
        for workload, row in times.items()
    ]
    return _table(["workload", *queues, "we lose to"], rows, numeric=range(1, len(queues) + 1))


def _losses(row: dict[str, Time]) -> str:
    if OURS not in row:
        return ""
    ours, losses = row[OURS], []
    for queue, time in sorted(row.items(), key=lambda entry: entry[1].median):
        lead = ours.over(time)
        if is_rival(queue) and lead.median > 1:
            text = f"{queue} {lead.median:.2f}×"
            losses.append(f"**{text}**" if lead.low > 1 else f"≈ {text}")
    return ", ".join(losses)


def _by_queue(
    cases: dict[str, dict[str, float]], show: Callable[[float], str], heading: str = "{}"
) -> str:
    queues = next(iter(cases.values()))
    rows = [[queue, *(show(case[queue]) for case in cases.values())] for queue in queues]
    return _table(["queue", *map(heading.format, cases)], rows, numeric=range(1, len(cases) + 1))


def _barriers(workloads: dict[str, dict[str, float]]) -> str:
    lines = [OURS, "pending-run"]
    rows = [
        [workload, *(_number(rates[line]) if line in rates else "" for line in lines)]
        for workload, rates in workloads.items()
        if any(rates.values())
    ]
    quiet = [f"`{workload}`" for workload, rates in workloads.items() if not any(rates.values())]
    table = _table(["workload", *lines], rows, numeric=(1, 2))
    return f"{table}\n\nNone at all: {', '.join(quiet)}." if quiet else table


def _idle(cpu: dict[str, float], chain: dict[str, float]) -> str:
    def marked(text: str, is_met: bool) -> str:
        return text if is_met else f"{text} **missed**"

    rows = [
        [
            "share of a core used by 8 threads while one item sleeps for 2 s",
            *(marked(f"{share:.2f}%", share < IDLE_CPU_PERCENT) for share in cpu.values()),
            f"under {IDLE_CPU_PERCENT}%",
        ],
        [
            "a chain's time on 4 threads over its time on 1",
            *(marked(f"{chain[queue]:.2f}", chain[queue] <= CHAIN_SLOWDOWN) for queue in cpu),
            f"at most {CHAIN_SLOWDOWN}",
        ],
    ]
    return _table(["", *cpu, "must"], rows, numeric=range(1, len(cpu) + 2))


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _duration(nanos: float) -> str:
    return _scaled(nanos, 1000, ["ns", "µs", "ms", "s"])


def _size(size: float) -> str:
    return _scaled(size, 1024, ["B", "KiB", "MiB"])


def _scaled(value: float, step: int, units: list[str]) -> str:
    if value >= step and len(units) > 1:
        return _scaled(value / step, step, units[1:])
    return f"{_number(value)} {units[0]}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[int]) -> str:
    """A table whose columns also line up in a terminal. The `numeric` ones align to the right."""
    cells = [header, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells)]
    rule = ["-" * (width - 1) + (":" if i in numeric else "-") for i, width in enumerate(widths)]
    cells.insert(1, rule)

    def line(row: Sequence[str]) -> str:
        padded = (
            cell.rjust(width) if i in numeric else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths))
        )
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, cells))
