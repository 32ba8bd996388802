"""A run as an SVG chart: a bar for each ratio with a "must", and two scaling curves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from html import escape

from .results import Run, Time
from .targets import FIFO, FIFO_HALF, OURS, Comparison, by_threads

WIDTH = 860
MARGIN = 24
ROW = 19
BARS_LEFT, BARS_RIGHT = 350, 730
CURVE_WIDTH, CURVE_HEIGHT = 330, 170

# The chart brings its own background, so it is legible on any page. These colours, from Okabe and
# Ito's set for colour-blind readers, suit both of its themes.
MET, MISSED = "#3d9bd4", "#d55e00"
LINES = {
    OURS: MET,
    FIFO: "#e69f00",
    FIFO_HALF: MISSED,
    "crossbeam-lifo": "#cc79a7",
    "st3": "#009e73",
    "mutex": "#8c8c8c",
}
STYLE = """
text { font: 12px system-ui, sans-serif; fill: #1f2328 }
.title { font-size: 14px; font-weight: 600 }
.faint { fill: #59636e }
.page { fill: #ffffff; stroke: #d1d9e0 }
.grid { stroke: #d1d9e0 }
.mark { stroke: #1f2328; stroke-width: 1.5; fill: none }
@media (prefers-color-scheme: dark) {
  text { fill: #f0f6fc }
  .faint { fill: #9198a1 }
  .page { fill: #0d1117; stroke: #3d444d }
  .grid { stroke: #3d444d }
  .mark { stroke: #f0f6fc }
}
"""


def draw(run: Run, comparisons: list[Comparison]) -> str:
    bars = [c for c in comparisons if c.target.must is not None]
    curves_top = 90 + ROW * len(bars) + 70
    legend_top = curves_top + CURVE_HEIGHT + 58
    height = legend_top + 44
    curves = [("tree", "Binary tree of empty tasks"), ("unbalanced-1us", "Unbalanced tree, 1 µs")]
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img">',
        "<title>The throughput of pending-queue against other queues</title>",
        f"<style>{STYLE}</style>",
        f'<rect class="page" x="0.5" y="0.5" width="{WIDTH - 1}" height="{height - 1}" rx="6"/>',
        *_bars(bars, top=90),
    ]
    for index, (family, title) in enumerate(curves):
        left = MARGIN + 40 + index * (WIDTH // 2 - 10)
        parts += _curve(by_threads(run.times, family), title, left, curves_top)
    parts += _legend(legend_top)
    parts.append(_text(MARGIN, height - 16, run.setting["processor"], kind="faint"))
    return "\n".join([*parts, "</svg>\n"])


def _bars(bars: list[Comparison], top: int) -> Iterator[str]:
    """Bars on a logarithmic axis, which start at 1, so that a loss points to the left."""
    values = [v for c in bars for v in (c.ratio, c.target.must, c.target.aim) if v is not None]
    low = min(-1, math.floor(math.log2(min(values))))
    high = math.ceil(math.log2(max(values)))
    bottom = top + ROW * len(bars)

    def place(ratio: float) -> float:
        return BARS_LEFT + (BARS_RIGHT - BARS_LEFT) * (math.log2(ratio) - low) / (high - low)

    yield _text(MARGIN, 32, "Throughput of pending-queue over each peer's", kind="title")
    yield _box(MARGIN, 54, 14, MET) + _text(MARGIN + 20, 58, "reaches its must")
    yield _box(164, 54, 14, MISSED) + _text(184, 58, "misses it")
    yield _must(266, 54) + _text(276, 58, "must")
    yield _aim(332, 54) + _text(344, 58, "aim")
    yield _text(MARGIN, top - 6, "workload", kind="faint") + _text(210, top - 6, "peer", "faint")
    for power in range(low, high + 1):
        x = place(2**power)
        yield _line(x, top, x, bottom, "grid")
        yield _text(x, bottom + 16, f"{2**power:g}×", kind="faint", anchor="middle")

    previous = None
    for index, bar in enumerate(bars):
        target, y = bar.target, top + ROW * (index + 0.5)
        if target.label != previous:
            yield _line(MARGIN, y - ROW / 2, WIDTH - MARGIN, y - ROW / 2, "grid")
            yield _text(MARGIN, y + 4, target.label)
        previous = target.label
        yield _text(210, y + 4, target.against, kind="faint")
        start, end = sorted([place(1), place(bar.ratio)])
        yield _box(start, y, max(end - start, 1), MISSED if bar.is_miss else MET)
        if target.must is not None:
            yield _must(place(target.must), y)
        if target.aim is not None:
            yield _aim(place(target.aim), y)
        yield _text(BARS_RIGHT + 54, y + 4, f"{bar.ratio:.2f}×", anchor="end")
        if bar.is_miss:
            yield _text(BARS_RIGHT + 62, y + 4, "missed")


def _curve(rows: dict[int, dict[str, Time]], title: str, left: int, top: int) -> Iterator[str]:
    """Millions of tasks a second, against threads on a logarithmic axis."""
    # On one thread nothing is stolen, so the two FIFO peers are one, which is measured once.
    rows = {n: {FIFO_HALF: row[FIFO], **row} for n, row in rows.items()}
    rates = {queue: {n: 1000 / row[queue].median for n, row in rows.items()} for queue in LINES}
    fastest = max(rate for line in rates.values() for rate in line.values())
    decade = 10.0 ** math.floor(math.log10(fastest / 5))
    step = next(decade * m for m in (1, 2, 5, 10) if 5 * decade * m >= fastest)
    steps = math.ceil(fastest / step)
    bottom = top + CURVE_HEIGHT

    def x(threads: int) -> float:
        return left + CURVE_WIDTH * math.log2(threads) / math.log2(max(rows))

    def y(rate: float) -> float:
        return bottom - CURVE_HEIGHT * rate / (steps * step)

    yield _text(left - 40, top - 16, f"{title}: million tasks a second", kind="title")
    for rate in (step * index for index in range(steps + 1)):
        yield _line(left, y(rate), left + CURVE_WIDTH, y(rate), "grid")
        yield _text(left - 8, y(rate) + 4, f"{rate:g}", kind="faint", anchor="end")
    for threads in rows:
        yield _text(x(threads), bottom + 16, str(threads), kind="faint", anchor="middle")
    yield _text(left + CURVE_WIDTH / 2, bottom + 32, "threads", kind="faint", anchor="middle")
    # Ours is drawn last, on top.
    for queue, colour in reversed(LINES.items()):
        points = [(x(threads), y(rate)) for threads, rate in rates[queue].items()]
        path = " ".join(f"{px:.1f},{py:.1f}" for px, py in points)
        width = 3 if queue == OURS else 1.5
        yield f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>'
        for px, py in points:
            yield f'<circle cx="{px:.1f}" cy="{py:.1f}" r="3" fill="{colour}"/>'


def _legend(y: int) -> Iterator[str]:
    x = MARGIN
    for queue, colour in LINES.items():
        yield _box(x, y, 14, colour) + _text(x + 20, y + 4, queue)
        x += 44 + 7 * len(queue)


def _text(x: float, y: float, text: str, kind: str = "", anchor: str = "start") -> str:
    style = f' class="{kind}"' if kind else ""
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{style}>{escape(text)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, kind: str) -> str:
    return f'<line x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}" class="{kind}"/>'


def _box(x: float, middle: float, width: float, colour: str) -> str:
    return (
        f'<rect x="{x:.1f}" y="{middle - 5:.1f}" width="{width:.1f}" height="10" fill="{colour}"/>'
    )


def _must(x: float, y: float) -> str:
    return _line(x, y - 7, x, y + 7, "mark")


def _aim(x: float, y: float) -> str:
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3.5" class="mark"/>'
