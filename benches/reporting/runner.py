"""Making a run.

A run has a folder of its own, which is emptied first. So neither an earlier run nor a plain
`cargo bench` can leave a figure in a report.
"""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from . import machine, programs
from .programs import ROOT, Job, ReportError
from .results import Run

PASSES = 5
# Unless told how many passes to make, a run starts none that would end after this many seconds.
TIME_LIMIT = 19 * 60

# Ids that a full run leaves out. `try` and `cargo bench` still measure them.
LEFT_OUT = re.compile(
    r"""
      (?!inject-).*/crossbeam-injector                # far behind wherever workers are possible
    | (?!inject-|batch-).*/mutex                      # the same, but for batches
    | (tree|queens|uts-.*|unbalanced-.*)-1t/.*        # the loop and the bursts say as much
    | (fib|sum|ida)-1t/(?!pending-lifo$|vec$).*       # only ours, against the loop
    """,
    re.VERBOSE,
)


def folder(name: str) -> Path:
    metadata = json.loads(programs.output("cargo", "metadata", "--no-deps", "--format-version=1"))
    return Path(metadata["target_directory"], "report", name)


def run_all(into: Path, passes: int | None, *, tiny: bool) -> list[str]:
    """Runs every target. A row or a probe that fails is dropped, and its name returned."""
    deadline = time.monotonic() + TIME_LIMIT
    jobs = _jobs(None, lambda name: not LEFT_OUT.fullmatch(name))
    setting, meter = machine.describe(), machine.LoadMeter()
    _empty(into)
    figures: dict[Job, str] = dict.fromkeys(jobs, "")
    failed: list[str] = []

    def attempt(*, rows: bool) -> None:
        for job in [job for job in figures if bool(job.ids) == rows]:
            start = time.monotonic()
            try:
                lines = job.run(tiny=tiny)
                Run().read(lines)
                figures[job] += lines
            except (subprocess.SubprocessError, ValueError) as error:
                print(f"warning: {job.name} failed: {error}", file=sys.stderr)
                failed.append(job.name)
                del figures[job]
            print(f"  {job.name} {time.monotonic() - start:.1f} s", flush=True)
        (into / "figures.txt").write_text("".join(figures.values()), encoding="utf-8")

    print("Probes", flush=True)
    attempt(rows=False)
    for number in range(1, (passes or PASSES) + 1):
        print(f"Pass {number}", flush=True)
        start = time.monotonic()
        attempt(rows=True)
        setting["passes"] = str(number)
        now = time.monotonic()
        if passes is None and now + (now - start) > deadline:
            break
    setting["other load"] = meter.finish()
    if failed:
        setting["failed, and left out"] = ", ".join(failed)
    (into / "setting.json").write_text(json.dumps(setting, indent=2), encoding="utf-8")
    return failed


def run_some(target: str, pattern: str, passes: int, criterion_options: list[str]) -> Run:
    """Runs the matching ids of one target, and leaves the last full run alone."""
    jobs = _jobs(target, re.compile(pattern).search)
    if not jobs:
        raise ReportError(f"no id matches; `cargo bench --bench {target} -- --list` lists them")
    run, meter = Run(), machine.LoadMeter()
    for number in range(passes):
        if criterion_options:
            run.read("\n".join(_criterion(jobs[0].program, [pattern, *criterion_options])))
            continue
        for job in jobs:
            if job.ids or number == 0:
                run.read(job.run(tiny=False))
    print(f"Other load: {meter.finish()}")
    return run


def _jobs(target: str | None, is_wanted: Callable[[str], object]) -> list[Job]:
    return [
        job
        for program in programs.build(target)
        for job in programs.jobs(program, list(filter(is_wanted, programs.list_ids(program))))
    ]


def _criterion(program: str, args: list[str]) -> Iterator[str]:
    """One pass under criterion, as lines in which each entry's median is its only turn."""
    home = folder("trial")
    _empty(home)
    environment = {**os.environ, "CRITERION_HOME": str(home)}
    subprocess.run([program, "--bench", *args], cwd=ROOT, env=environment, check=True)
    # In the order in which they ran.
    for path in sorted(home.rglob("new/benchmark.json"), key=lambda p: p.stat().st_mtime_ns):
        about = json.loads(path.read_bytes())
        median = json.loads(path.with_name("estimates.json").read_bytes())["median"]
        yield f"{about['full_id']} {median['point_estimate'] / about['throughput']['Elements']} ns"


def _empty(path: Path) -> None:
    if path.exists():
        shutil.rmtree(path)
    path.mkdir(parents=True)
