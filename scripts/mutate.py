#!/usr/bin/env python3
"""Applies deliberate faults to scratch copies, one at a time, and says which check catches each.

Usage: scripts/mutate.py [--list] [--jobs N] [--by 'CHECK: WORD'] [WORD ...]

With words, it applies only the faults whose name has one of them. `--by 'loom queue: sleep'` runs
only the tests of that check whose name has that word.

Exits with 1 if there is a surprise: a fault survives that faults.py gives no reason for, one is caught
that it gives a reason for, or one cannot be tried.
"""

import argparse
import fcntl
import os
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass
from enum import Enum
from multiprocessing.pool import ThreadPool
from pathlib import Path
from queue import SimpleQueue

from checks import Check, checks_for
from fault import Fault
from faults import UNSEEN, all_faults

ROOT = Path(__file__).resolve().parent.parent
TIME_LIMIT_S = 300
# Cargo needs every member of the workspace, whichever it builds.
MEMBERS = ["benches", "capi", "check", "fuzz", "loom_tests", "tests"]
# Not `.cargo`: a scratch copy lies inside the checkout, and uses that one.
FOLDERS = [*MEMBERS, "src", "examples", "docs"]


class MutateError(Exception):
    """A trial has shown nothing."""


class Ending(Enum):
    PASSED = "passed"
    FAILED = "failed"
    TIMED_OUT = "timed out"


@dataclass(frozen=True)
class Trial:
    """The tests of `checks` whose name has `word`, with a fault or with none."""

    fault: Fault | None
    checks: list[Check]
    word: str


class Scratch:
    """A copy of the project, which keeps its build products from one run to the next."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self.lock = (folder / "lock").open("w")
        try:
            fcntl.flock(self.lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise MutateError(f"another run is using {folder}") from None
        ignore = shutil.ignore_patterns("target", "corpus", "artifacts")
        for name in FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
            shutil.copytree(ROOT / name, folder / name, ignore=ignore, copy_function=shutil.copy)
        for name in ["Cargo.toml", "Cargo.lock", "README.md"]:
            shutil.copy(ROOT / name, folder)

    def run(self, trial: Trial) -> str | None:
        """Returns the first test that fails."""
        fault = trial.fault
        if fault is None:
            return self.first_failure(trial)
        file = self.folder / fault.file
        original = file.read_text()
        file.write_text(original[: fault.start] + fault.text + original[fault.end :])
        try:
            return self.first_failure(trial)
        finally:
            file.write_text(original)

    def first_failure(self, trial: Trial) -> str | None:
        count = 0
        for check in trial.checks:
            program = self.build(check)
            listing = subprocess.check_output([program, "--list"], text=True)
            tests: list[str] = re.findall(r"^(.*): test$", listing, re.MULTILINE)
            tests = [test for test in tests if trial.word in test]
            if trial.fault:
                tests.sort(key=trial.fault.distance_to)
            count += len(tests)
            for test in tests:
                if (ending := self.run_test(program, test)) is not Ending.PASSED:
                    return f"{check.name}: {test} {ending.value}"
        if count == 0:
            raise MutateError("no test has such a name")
        return None

    def build(self, check: Check) -> Path:
        """Returns the check's test program. A fault that does not compile has shown nothing."""
        command = ["cargo", *check.cargo.split(), "--no-run", "--color=never"]
        # A folder of build products that two copies shared could give one the other's program.
        # Each fault is a small edit, which an incremental build takes in quickly.
        environment = {**os.environ, "CARGO_TARGET_DIR": "target", "CARGO_INCREMENTAL": "1"}
        built = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )
        program = re.search(r"Executable .* \((.*)\)", built.stderr)
        if built.returncode != 0 or not program:
            raise MutateError(f"{check.name} does not build:\n{built.stderr}")
        return self.folder / program[1]

    def run_test(self, program: Path, test: str) -> Ending:
        """Runs one test in its own process, since a failure under loom often aborts."""
        with subprocess.Popen(
            [program, "--exact", test],
            cwd=self.folder,
            env={**os.environ, "RUST_BACKTRACE": "0"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ) as process:
            try:
                return Ending.FAILED if process.wait(TIME_LIMIT_S) else Ending.PASSED
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                return Ending.TIMED_OUT


def plan(faults: list[Fault], by: str) -> list[Trial]:
    """A trial for each fault, after one that shows that all their checks pass without a fault."""
    name, _, word = (part.strip() for part in by.partition(":"))
    trials = [
        Trial(fault, [check for check in checks_for(fault) if name in ("", check.name)], word)
        for fault in faults
    ]
    every_check = dict.fromkeys(check for trial in trials for check in trial.checks)
    return [Trial(None, list(every_check), word), *trials]


def count_surprises(trials: list[Trial], jobs: int) -> int:
    """Makes the trials, `jobs` at a time, and prints a table of their results."""
    free: SimpleQueue[Scratch] = SimpleQueue()
    for number in range(jobs):
        free.put(Scratch(ROOT / "target" / "mutate" / str(number)))

    def run(trial: Trial) -> str | None:
        scratch = free.get()
        try:
            return scratch.run(trial)
        finally:
            free.put(scratch)

    surprises = 0
    with ThreadPool(jobs) as pool:
        results = pool.imap(run, trials)
        if failure := next(results):
            raise MutateError(f"the checks fail without a fault: {failure}")
        print("| fault | caught by |\n|---|---|", flush=True)
        for name in [trial.fault.name for trial in trials if trial.fault]:
            try:
                caught, reason = next(results), UNSEEN.get(name)
                surprises += bool(caught) == bool(reason)
                print(f"| {name} | {verdict(caught, reason)} |", flush=True)
            except MutateError as error:
                surprises += 1
                print(f"| {name} | NOT TRIED |", flush=True)
                print(error, file=sys.stderr)
    return surprises


def verdict(caught: str | None, reason: str | None) -> str:
    if caught:
        return f"{caught}, but LISTED AS UNSEEN" if reason else caught
    return f"nothing: {reason}" if reason else "NOTHING"


def main() -> int:
    parser = argparse.ArgumentParser(description="Show that the checks catch deliberate faults.")
    parser.add_argument("words", nargs="*", help="only faults whose name has one of these")
    parser.add_argument("--list", action="store_true", help="name the faults, and run nothing")
    parser.add_argument("--jobs", type=int, default=1, help="faults to try at once (default: 1)")
    parser.add_argument("--by", default="", help="only these tests, as 'CHECK: WORD'")
    arguments = parser.parse_args()
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")

    words: list[str] = arguments.words or [""]
    faults = [fault for fault in all_faults(ROOT) if any(word in fault.name for word in words)]
    if not faults:
        parser.error("no fault has such a name")
    if arguments.list:
        print("\n".join(fault.name for fault in faults))
        return 0

    try:
        surprises = count_surprises(plan(faults, arguments.by), arguments.jobs)
    except MutateError as error:
        sys.exit(str(error))
    print(f"\n{len(faults)} faults, {surprises} surprises")
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main())
