#!/usr/bin/env python3
"""Runs the benchmarks, and turns a run into docs/performance.md and docs/performance.svg."""

from __future__ import annotations

import argparse
import subprocess
import sys

from reporting import chart, results, tables, targets

PAGE = results.ROOT / "docs" / "performance.md"
CHART = results.ROOT / "docs" / "performance.svg"
BEGIN = "<!-- begin: written by benches/report.py -->"
END = "<!-- end: written by benches/report.py -->"


def render() -> None:
    """Rewrites the page's marked region and the chart from the last full run."""
    run = results.load_last()
    before, begin, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not (begin and end):
        raise results.ReportError(f"{PAGE} lacks the lines {BEGIN} and {END}")
    comparisons = targets.compare(run.times, complete=True)
    region = tables.page(run, comparisons)
    picture = chart.draw(run, comparisons)
    PAGE.write_text(f"{before}{BEGIN}\n\n{region}\n\n{END}{after}", encoding="utf-8")
    CHART.write_text(picture, encoding="utf-8")
    print(tables.ratios(comparisons))
    print(f"\nWrote {PAGE} and {CHART}")


def trial(passes: int, criterion_args: list[str]) -> None:
    """Runs some benchmarks of the `queues` target, and prints their tables."""
    times = results.run_some(passes, criterion_args)
    print(f"\n{tables.ratios(targets.compare(times, complete=False))}\n\n{tables.costs(times)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--passes", type=int, default=5, help="repeats of each row (default: 5)")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("run", help="run every benchmark, then render")
    commands.add_parser("render", help="rewrite the page and the chart from the last `run`")
    some = commands.add_parser("try", help="run some rows and print their ratios; writes no docs")
    some.add_argument("filter", help="a regular expression over ids, such as '^burst-4096/'")
    some.add_argument("options", nargs=argparse.REMAINDER, help="options for criterion")
    args = parser.parse_args()
    if args.passes < 1:
        parser.error("--passes must be at least 1")
    try:
        if args.command == "try":
            trial(args.passes, [args.filter, *args.options])
            return
        if args.command == "run":
            results.run_all(args.passes)
        render()
    except (results.ReportError, subprocess.CalledProcessError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
