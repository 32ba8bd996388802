"""A run as an SVG chart in two parts, each with one rule for what its bars are measured against."""

from __future__ import annotations

import math
from collections.abc import Iterator
from html import escape

from . import highlights
from .highlights import Highlight
from .results import Ratio, Run

TITLE = "Our speed over crossbeam-deque's for the queue, and over the best peer's for whole jobs"
KEY = "Whiskers run from the worst pass to the best. A grey bar is a tie: its whiskers include 1×."
WIDTH = 820
MARGIN = 24
ROW = 36
# The room above and below the rows of a part, and that for the key.
HEAD, FOOT, KEY_ROOM = 66, 26, 50
AXIS_LEFT, AXIS_RIGHT = 290, 650
# Both parts have one logarithmic axis, between these powers of two. A longer bar ends in a point.
LOWEST, HIGHEST = -2, 3

# The chart brings its own background, so it is legible on any page. These colours, from Okabe and
# Ito's set for colour-blind readers, suit both of its themes.
FASTER, SLOWER, TIED = "#3d9bd4", "#d55e00", "#8c8c8c"
STYLE = """
text { font: 13px system-ui, sans-serif; fill: #1f2328 }
.ratio { font-weight: 600 }
.heading { font-size: 16px; font-weight: 600 }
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


def draw(run: Run) -> str:
    queue = highlights.against_crossbeam(run)
    jobs = highlights.against_best_peers(run)
    second_top = _height(queue)
    height = second_top + _height(jobs) + KEY_ROOM
    shapes = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img">',
        f"<title>{TITLE}</title>",
        f"<style>{STYLE}</style>",
        f'<rect class="page" x="0.5" y="0.5" width="{WIDTH - 1}" height="{height - 1}" rx="6"/>',
        *_part(0, "The queue, against crossbeam-deque at its best", queue, names_peers=False),
        *_part(second_top, "Whole jobs, against the best peer for each", jobs, names_peers=True),
        _text(MARGIN, height - 32, KEY, "faint"),
        _text(MARGIN, height - 15, run.setting["processor"], "faint"),
    ]
    return "\n".join([*shapes, "</svg>\n"])


def _height(rows: list[Highlight]) -> int:
    return HEAD + ROW * len(rows) + FOOT


def _part(top: int, heading: str, rows: list[Highlight], *, names_peers: bool) -> Iterator[str]:
    yield _text(MARGIN, top + 34, heading, "heading")
    yield from _axis(top + HEAD, top + HEAD + ROW * len(rows))
    for index, row in enumerate(rows):
        y = top + HEAD + ROW * (index + 0.5)
        ratio = row.match.ratio
        yield _text(MARGIN, y - 2, row.title) + _text(MARGIN, y + 12, row.detail, "faint")
        yield from _bar(y, ratio)
        label = _place(max(ratio.high, 1)) + 8
        yield _text(label, y + 4, f"{ratio.median:.2f}×", "ratio")
        if names_peers:
            yield _text(label + 50, y + 4, highlights.peer_name(row.match.peer))


def _axis(top: float, bottom: float) -> Iterator[str]:
    yield _text(_place(1) - 8, top - 8, "← we are slower", "faint", "end")
    yield _text(_place(1) + 8, top - 8, "we are faster →", "faint")
    for power in range(LOWEST, HIGHEST + 1):
        x = _place(2**power)
        yield _line(x, top, x, bottom, "grid" if power else "mark")
        yield _text(x, bottom + 16, f"{2**power:g}×", "faint", "middle")


def _bar(y: float, ratio: Ratio) -> Iterator[str]:
    """It starts at 1, so that a loss points to the left."""
    start, end = _place(1), _place(ratio.median)
    is_off_the_axis = not LOWEST <= math.log2(ratio.median) <= HIGHEST
    tip = end + math.copysign(10, end - start) if is_off_the_axis else end
    outline = (
        f"M{start:.1f} {y - 9:.1f}H{end:.1f}L{tip:.1f} {y:.1f}L{end:.1f} {y + 9:.1f}H{start:.1f}Z"
    )
    colour = FASTER if ratio.low > 1 else SLOWER if ratio.high < 1 else TIED
    yield f'<path d="{outline}" fill="{colour}"/>'
    left, right = _place(ratio.low), _place(ratio.high)
    if left < right:
        yield _line(left, y, right, y, "mark")
        yield from (_line(x, y - 3, x, y + 3, "mark") for x in (left, right))


def _place(ratio: float) -> float:
    power = min(max(math.log2(ratio), LOWEST), HIGHEST)
    return AXIS_LEFT + (AXIS_RIGHT - AXIS_LEFT) * (power - LOWEST) / (HIGHEST - LOWEST)


def _text(x: float, y: float, text: str, kind: str = "", anchor: str = "start") -> str:
    style = f' class="{kind}"' if kind else ""
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{style}>{escape(text)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, kind: str) -> str:
    return f'<line x1="{x1:.1f}" y1="{y1:.1f}" x2="{x2:.1f}" y2="{y2:.1f}" class="{kind}"/>'
