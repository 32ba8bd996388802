#!/usr/bin/env python3
"""Runs the benchmarks, and turns a run into docs/performance.md and docs/performance.svg."""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
from pathlib import Path

from reporting import chart, results, runner, tables
from reporting.programs import ROOT, ReportError

DOCS = ROOT / "docs"
PAGE, CHART = "performance.md", "performance.svg"
BEGIN = "<!-- begin: written by benches/report.py -->"
END = "<!-- end: written by benches/report.py -->"


def render(run: results.Run, into: Path) -> None:
    """Writes the page, with its two marked regions replaced, and the chart."""
    kept = re.split(f"{BEGIN}.*?{END}", (DOCS / PAGE).read_text(encoding="utf-8"), flags=re.DOTALL)
    regions = [f"{BEGIN}\n\n{part(run)}\n\n{END}" for part in (tables.summary, tables.probes)]
    if len(kept) != len(regions) + 1:
        raise ReportError(f"{DOCS / PAGE} needs two regions from {BEGIN} to {END}")
    page = "".join(text + region for text, region in zip(kept, [*regions, ""], strict=True))
    picture = chart.draw(run)
    (into / PAGE).write_text(page, encoding="utf-8")
    (into / CHART).write_text(picture, encoding="utf-8")
    print(f"Wrote {into / PAGE} and {into / CHART}")


def full_run(passes: int | None, *, tiny: bool) -> None:
    """Runs everything and renders what worked. A tiny run stays in its own folder."""
    folder = runner.folder("smoke" if tiny else "last-run")
    failed = runner.run_all(folder, passes, tiny=tiny)
    render(results.load(folder), folder if tiny else DOCS)
    if tiny:
        print("The sizes were tiny, so the figures mean nothing.")
    if failed:
        raise ReportError(f"these failed, and are left out: {', '.join(failed)}")


def show(run: results.Run) -> None:
    for part in filter(None, [tables.best_peers(run), tables.entries(run), tables.probes(run)]):
        print(f"\n{part}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--passes", type=int, help="repeats of each row (default: 5)")
    parser.add_argument("--bench", default="queues", help="the target of `try` (default: queues)")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("run", help="run the benchmarks, then render")
    commands.add_parser("render", help="rewrite the page and the chart from the last `run`")
    commands.add_parser("smoke", help="`run` on tiny sizes, as a test; writes no docs")
    some = commands.add_parser("try", help="run some rows and print their ratios; writes no docs")
    some.add_argument("filter", help="a regular expression over ids, such as '^burst-4096/'")
    some.add_argument("options", nargs=argparse.REMAINDER, help="options for criterion")
    args = parser.parse_args()
    if args.passes is not None and args.passes < 1:
        parser.error("--passes must be at least 1")
    try:
        if args.command == "try":
            passes = args.passes or runner.PASSES
            show(runner.run_some(args.bench, args.filter, passes, args.options))
        elif args.command == "render":
            render(results.load(runner.folder("last-run")), DOCS)
        else:
            full_run(args.passes, tiny=args.command == "smoke")
    except (ReportError, subprocess.SubprocessError, OSError, re.error) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
