#!/usr/bin/env python3
"""Applies deliberate faults to a scratch copy, one at a time, and says which check catches each.

Usage: scripts/mutate.py [--list] [--by 'CHECK: WORD'] [WORD ...]

With words, it applies only the faults whose name has one of them. `--by 'loom queue: sleep'` runs
only the tests of that check whose name has that word.

Exits with 1 if a fault survives that faults.py gives no reason for, or the other way round.
"""

import argparse
import os
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from fault import Fault
from faults import UNSEEN, all_faults

ROOT = Path(__file__).resolve().parent.parent
SCRATCH = ROOT / "target" / "mutate"
TIME_LIMIT_S = 300
# Cargo needs every member of the workspace, whichever it builds.
MEMBERS = ["benches", "capi", "check", "fuzz", "loom_tests", "tests"]
# Not `.cargo`: the scratch copy lies inside the checkout, and Cargo would join the two aliases.
FOLDERS = [*MEMBERS, "src", "examples", "docs"]


@dataclass(frozen=True)
class Check:
    name: str
    cargo: str


@dataclass(frozen=True)
class Selection:
    """The tests to run. An empty field stands for all."""

    check: str
    word: str


THREADED_TESTS = ["workers", "lifo", "fairness", "items", "seccomp", "memory", "soak"]
THREADED_TESTS += ["run", "levels", "best_first", "threads", "waiting", "unwinding"]
THREADED_TESTS += ["slow_barrier", "frozen_sweepers", "thread_pool", "paths"]

# Quickest first. A fault is reported against the first check that fails.
LAYERS = Check("loom layers", "loom --test layers")
CHECKS = [
    Check("schedules", "test -p simulator --test schedules"),
    LAYERS,
    Check("real threads", " --test ".join(["test -p pending-queue --lib", *THREADED_TESTS])),
    Check("loom queue", "loom --test queue"),
]


def build(check: Check) -> list[str]:
    """Returns the check's test programs. A fault that does not compile has shown nothing."""
    command = ["cargo", *check.cargo.split(), "--no-run", "--color=never"]
    result = subprocess.run(command, cwd=SCRATCH, capture_output=True, text=True, check=False)
    programs = re.findall(r"Executable .* \((.*)\)", result.stderr)
    if result.returncode != 0 or not programs:
        sys.exit(f"{check.name} does not build:\n{result.stderr}")
    return [str(SCRATCH / program) for program in programs]


def passes(program: str, test: str) -> bool:
    """Runs one test in its own process, since a failure under loom often aborts."""
    quiet = subprocess.DEVNULL
    command = [program, "--exact", test]
    environment = {**os.environ, "RUST_BACKTRACE": "0"}
    with subprocess.Popen(
        command, cwd=SCRATCH, env=environment, stdout=quiet, stderr=quiet, start_new_session=True
    ) as process:
        try:
            return process.wait(TIME_LIMIT_S) == 0
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return False


def first_failure(by: Selection, fault: Fault | None = None) -> str | None:
    """Tries the likeliest tests first: loom's for an ordering, and those named after the file."""
    is_ordering = fault is not None and "::" in fault.name
    stems = (fault.file.stem, fault.file.parent.name, "memory") if fault else ()
    checks = [check for check in CHECKS if by.check in ("", check.name)]
    count = 0
    for check in sorted(checks, key=lambda check: not (is_ordering and check is LAYERS)):
        for program in build(check):
            listing = subprocess.check_output([program, "--list"], text=True)
            tests = re.findall(r"^(.*): test$", listing, re.MULTILINE)
            tests = [test for test in tests if by.word in test]
            count += len(tests)
            for test in sorted(tests, key=lambda test: [not test.startswith(s) for s in stems]):
                if not passes(program, test):
                    return f"{check.name}: {test}"
    if count == 0:
        sys.exit("no test has such a name")
    return None


def copy_project() -> None:
    """Refreshes the scratch copy, and keeps its build products."""
    SCRATCH.mkdir(parents=True, exist_ok=True)
    for folder in FOLDERS:
        shutil.rmtree(SCRATCH / folder, ignore_errors=True)
        ignore = shutil.ignore_patterns("target", "corpus", "artifacts")
        shutil.copytree(ROOT / folder, SCRATCH / folder, ignore=ignore, copy_function=shutil.copy)
    for file in ["Cargo.toml", "Cargo.lock", "README.md"]:
        shutil.copy(ROOT / file, SCRATCH)


def catcher(by: Selection, fault: Fault) -> str | None:
    file = SCRATCH / fault.file
    original = file.read_text()
    file.write_text(original[: fault.start] + fault.text + original[fault.end :])
    try:
        return first_failure(by, fault)
    finally:
        file.write_text(original)


def main() -> int:
    parser = argparse.ArgumentParser(description="Show that the checks catch deliberate faults.")
    parser.add_argument("words", nargs="*", help="only faults whose name has one of these")
    parser.add_argument("--list", action="store_true", help="name the faults, and run nothing")
    parser.add_argument("--by", default="", help="only these tests, as 'CHECK: WORD'")
    arguments = parser.parse_args()
    check, _, word = arguments.by.partition(":")
    by = Selection(check.strip(), word.strip())

    words: list[str] = arguments.words or [""]
    faults = [fault for fault in all_faults(ROOT) if any(word in fault.name for word in words)]
    if not faults:
        parser.error("no fault has such a name")
    if arguments.list:
        print("\n".join(fault.name for fault in faults))
        return 0

    copy_project()
    if failure := first_failure(by):
        sys.exit(f"the checks fail without a fault: {failure}")

    surprises = 0
    print("| fault | caught by |\n|---|---|", flush=True)
    for fault in faults:
        caught, reason = catcher(by, fault), UNSEEN.get(fault.name)
        if caught:
            verdict = f"{caught}, but LISTED AS UNSEEN" if reason else caught
        else:
            verdict = f"nothing: {reason}" if reason else "NOTHING"
        surprises += bool(caught) == bool(reason)
        print(f"| {fault.name} | {verdict} |", flush=True)
    print(f"\n{len(faults)} faults, {surprises} surprises")
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main())
