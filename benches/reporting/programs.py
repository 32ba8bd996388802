"""Building the benchmark targets, and running parts of them."""

from __future__ import annotations

import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# A row or a probe that takes this many seconds is taken to hang.
PATIENCE = 180


class ReportError(Exception):
    """Something that the user can put right."""


@dataclass(frozen=True)
class Job:
    """A row or a probe. Each has a process of its own, so that none can disturb or end another."""

    name: str
    program: str
    # A row's `ROW/ENTRY` ids. A probe has none.
    ids: tuple[str, ...]

    def run(self, *, tiny: bool) -> str:
        """Returns the lines of figures, or raises `subprocess.SubprocessError`."""
        size = [] if tiny else ["--bench"]
        chosen = ["--interleave", *self.ids] if self.ids else [self.name]
        return output(self.program, *size, *chosen, timeout=PATIENCE)


def build(target: str | None) -> list[str]:
    """Builds one benchmark target or all of them, and returns the programs' paths."""
    command = ["cargo", "bench", "--no-run", "--package=pending-queue-benches"]
    command += [f"--bench={target or '*'}", "--message-format=json-render-diagnostics"]
    messages = map(json.loads, output(*command).splitlines())
    built = {m["target"]["name"]: m["executable"] for m in messages if m.get("executable")}
    return [built[name] for name in sorted(built)]


def list_ids(program: str) -> list[str]:
    lines = output(program, "--bench", "--list").splitlines()
    return [line.removesuffix(": benchmark") for line in lines if line.endswith(": benchmark")]


def jobs(program: str, ids: Sequence[str]) -> list[Job]:
    """Groups ids by their row. An id without a slash is a probe."""
    names = dict.fromkeys(each.partition("/")[0] for each in ids)
    return [
        Job(name, program, tuple(each for each in ids if each.startswith(f"{name}/")))
        for name in names
    ]


def output(*command: str, timeout: float | None = None) -> str:
    return subprocess.run(
        command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True, timeout=timeout
    ).stdout
