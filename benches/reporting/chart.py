"""A run as an SVG chart: a bar for each of a few workloads, against its best peer."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

from .results import Match, Run

TITLE = "Throughput of pending-queue over a sequential loop, and over the best peer for each job"
WIDTH = 860
MARGIN = 24
TOP = 76
ROW = 40
AXIS_LEFT, AXIS_RIGHT = 320, 650

# A row's name without its thread count, what a reader would call it, and a detail.
AGAINST_A_LOOP = [
    ("sum", "Sum of a tree, with no cut-off", "depth-first, cheap nodes"),
    ("paths-grid", "Shortest paths on a grid", "best-first"),
]
AGAINST_A_PEER = [
    ("ida", "IDA* on the 15-puzzle", "depth-first"),
    ("uts-t1", "Unbalanced Tree Search", "depth-first, tree T1"),
    ("grid-4000x4000", "Breadth-first search", "4,000 by 4,000 grid"),
    ("paxos-bfs", "Model checking Paxos", "breadth-first, with fingerprints, all cores"),
    ("producer-thief", "One producer, one consumer", "FIFO, 2 threads"),
    ("burst-4096", "Push, then pop", "FIFO, 4,096 items, 1 thread"),
    ("batch-256", "Push and pop in batches", "FIFO, 256 items, 1 thread"),
]
# A peer's crate, by the first word of its entry's name, where the two differ.
PEERS = {"crossbeam": "crossbeam-deque", "mutex": "Mutex<VecDeque>"}
PEERS |= {"vec": "a loop on a Vec", "sequential": "a sequential loop"}

# The chart brings its own background, so it is legible on any page. These colours, from Okabe and
# Ito's set for colour-blind readers, suit both of its themes.
FASTER, SLOWER, TIED = "#3d9bd4", "#d55e00", "#8c8c8c"
STYLE = """
text { font: 13px system-ui, sans-serif; fill: #1f2328 }
.ratio { font-weight: 600 }
.title { font-size: 16px; font-weight: 600 }
.faint { font-size: 12px; fill: #59636e }
.page { fill: #ffffff; stroke: #d1d9e0 }
.grid { stroke: #d1d9e0 }
.mark { stroke: #1f2328; stroke-width: 1; fill: none }
@media (prefers-color-scheme: dark) {
  text { fill: #f0f6fc }
  .faint { fill: #9198a1 }
  .page { fill: #0d1117; stroke: #3d444d }
  .grid { stroke: #3d444d }
  .mark { stroke: #f0f6fc }
}
"""


@dataclass(frozen=True)
class Bar:
    title: str
    detail: str
    match: Match


def draw(run: Run) -> str:
    bars = list(_choose(run))
    height = TOP + ROW * len(bars) + 76
    key = "Whiskers run from the worst pass to the best. A grey bar is a tie: they include 1×."
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img">',
        f"<title>{TITLE}</title>",
        f"<style>{STYLE}</style>",
        f'<rect class="page" x="0.5" y="0.5" width="{WIDTH - 1}" height="{height - 1}" rx="6"/>',
        _text(MARGIN, 34, TITLE, "title"),
        *_bars(bars),
        _text(MARGIN, height - 32, key, "faint"),
        _text(MARGIN, height - 15, run.setting["processor"], "faint"),
    ]
    return "\n".join([*parts, "</svg>\n"])


def _choose(run: Run) -> Iterator[Bar]:
    """Each workload on its most threads, and the run's worst loss if that is another row."""
    peers, loops = run.matches(), run.limit_matches()
    worst = min(peers.values(), key=lambda match: match.ratio.median, default=None)
    wanted = [(loops, each) for each in AGAINST_A_LOOP] + [(peers, each) for each in AGAINST_A_PEER]
    for matches, (family, title, detail) in wanted:
        named = (re.fullmatch(rf"{family}(?:-(\d+)t)?", workload) for workload in matches)
        by_threads = {int(name[1] or 0): matches[name[0]] for name in named if name}
        if by_threads:
            threads = max(by_threads)
            match = by_threads[threads]
            yield Bar(title, f"{detail}, {threads} threads" if threads else detail, match)
            worst = None if match is worst else worst
    if worst and worst.ratio.median < 1:
        yield Bar("Our worst result of all", worst.workload, worst)


def _bars(bars: list[Bar]) -> Iterator[str]:
    """Bars on a logarithmic axis, which start at 1, so that a loss points to the left."""
    ratios = [bar.match.ratio for bar in bars]
    low = math.floor(math.log2(min([0.5, *(ratio.low for ratio in ratios)])))
    high = math.ceil(math.log2(max([2, *(ratio.high for ratio in ratios)])))
    bottom = TOP + ROW * len(bars)

    def place(ratio: float) -> float:
        return AXIS_LEFT + (AXIS_RIGHT - AXIS_LEFT) * (math.log2(ratio) - low) / (high - low)

    yield _text(place(1) - 8, TOP - 8, "← slower", "faint", "end")
    yield _text(place(1) + 8, TOP - 8, "faster →", "faint")
    for power in range(low, high + 1):
        x = place(2**power)
        yield _line(x, TOP, x, bottom, "grid" if power else "mark")
        yield _text(x, bottom + 16, f"{2**power:g}×", "faint", "middle")
    for index, (bar, ratio) in enumerate(zip(bars, ratios, strict=True)):
        y = TOP + ROW * (index + 0.5)
        yield _text(MARGIN, y - 2, bar.title) + _text(MARGIN, y + 13, bar.detail, "faint")
        start, end = sorted([place(1), place(ratio.median)])
        colour = FASTER if ratio.low > 1 else SLOWER if ratio.high < 1 else TIED
        size = f'width="{max(end - start, 1):.1f}" height="18"'
        yield f'<rect x="{start:.1f}" y="{y - 9:.1f}" {size} fill="{colour}"/>'
        left, right = place(ratio.low), place(ratio.high)
        yield _line(left, y, right, y, "mark")
        yield from (_line(x, y - 3, x, y + 3, "mark") for x in (left, right))
        label = max(right, place(1)) + 8
        yield _text(label, y + 4, f"{ratio.median:.2f}×", "ratio")
        peer = bar.match.peer.partition("-")[0]
        name = "rayon, cut off" if "-cut-" in bar.match.peer else PEERS.get(peer, peer)
        yield _text(label + 52, y + 4, name)


def _text(x: float, y: float, text: str, kind: str = "", anchor: str = "start") -> str:
    style = f' class="{kind}"' if kind else ""
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{style}>{escape(text)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, kind: str) -> str:
    return f'<line x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}" class="{kind}"/>'
