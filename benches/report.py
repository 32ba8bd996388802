#!/usr/bin/env python3
"""Runs the benchmarks, and writes their figures into docs/performance.md, its chart and the README."""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
from pathlib import Path

from reporting import chart, results, runner, tables
from reporting.programs import ROOT, ReportError

README, PAGE, CHART = "README.md", "docs/performance.md", "docs/performance.svg"
BEGIN = "<!-- begin: written by benches/report.py -->"
END = "<!-- end: written by benches/report.py -->"


def with_regions(page: str, contents: list[str]) -> str:
    """The text of a page, with its marked regions replaced."""
    kept = re.split(f"{BEGIN}.*?{END}", (ROOT / page).read_text(encoding="utf-8"), flags=re.DOTALL)
    if len(kept) != len(contents) + 1:
        raise ReportError(f"{page} needs {len(contents)} regions from {BEGIN} to {END}")
    regions = [f"{BEGIN}\n\n{content}\n\n{END}" for content in contents]
    return "".join(text + region for text, region in zip(kept, [*regions, ""], strict=True))


def render(run: results.Run, into: Path) -> None:
    files = {
        README: with_regions(README, [tables.headlines(run)]),
        PAGE: with_regions(PAGE, [tables.summary(run), tables.probes(run)]),
        CHART: chart.draw(run),
    }
    for name, text in files.items():
        (into / name).parent.mkdir(exist_ok=True)
        (into / name).write_text(text, encoding="utf-8")
        print(f"Wrote {into / name}")


def full_run(passes: int | None, *, tiny: bool) -> None:
    """Runs everything and renders what worked. A tiny run stays in its own folder."""
    folder = runner.folder("smoke" if tiny else "last-run")
    failed = runner.run_all(folder, passes, tiny=tiny)
    render(results.load(folder), folder if tiny else ROOT)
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
    commands.add_parser("render", help="rewrite the figures and the chart from the last `run`")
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
            render(results.load(runner.folder("last-run")), ROOT)
        else:
            full_run(args.passes, tiny=args.command == "smoke")
    except (ReportError, subprocess.SubprocessError, OSError, re.error) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
