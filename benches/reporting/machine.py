"""What a run was measured on, and how quiet the machine was."""

from __future__ import annotations

import datetime
import os
import platform
import re
import sys
import time
from pathlib import Path

from .programs import ROOT, output

CRATES = ("pending-queue", "crossbeam-deque", "st3", "rayon", "chili", "stateright", "pathfinding")
# Other work may take this share of one core before a run is called disturbed.
QUIET = 0.05


class LoadMeter:
    """Measures the CPU time that goes to anything but this script and its children, on Linux."""

    def __init__(self) -> None:
        self._start, self._before = time.monotonic(), self._seconds()

    def finish(self) -> str:
        """Describes the load since the meter was made, and warns if it was high."""
        after, elapsed = self._seconds(), time.monotonic() - self._start
        if after is None or self._before is None:
            return "not measured"
        processes, host = (
            max(0, new - old) / elapsed for old, new in zip(self._before, after, strict=True)
        )
        text = f"other processes took {processes:.0%} of a core, and the hypervisor {host:.0%}"
        if processes + host <= QUIET:
            return text
        print(f"warning: {text}, so the figures are unreliable", file=sys.stderr)
        return f"{text}: **the figures are unreliable**"

    @staticmethod
    def _seconds() -> tuple[float, float] | None:
        """The CPU time so far of other processes, and that which a hypervisor has withheld."""
        if platform.system() != "Linux":
            return None
        ticks = Path("/proc/stat").read_text(encoding="utf-8").split()[1:9]
        seconds = (int(count) / os.sysconf("SC_CLK_TCK") for count in ticks)
        user, nice, system, _idle, _iowait, _irq, _softirq, stolen = seconds
        return user + nice + system - sum(os.times()[:4]), stolen


def describe() -> dict[str, str]:
    """The hardware and the versions, as they are when the run starts."""
    lock = (ROOT / "Cargo.lock").read_text(encoding="utf-8")
    locked = dict(re.findall(r'name = "(.+)"\nversion = "(.+)"', lock))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    flags = os.environ.get("RUSTFLAGS")
    system = [platform.system(), re.split(r"[-+]", platform.release())[0], platform.machine()]
    return {
        "date": datetime.datetime.now(datetime.timezone.utc).date().isoformat(),
        "processor": f"{_processor()}, {cores} cores",
        "system": " ".join([*system, *platform.libc_ver()]).strip(),
        "compiler": f"{output('rustc', '--version').strip()}, "
        + (f"`RUSTFLAGS={flags}`" if flags else "no `RUSTFLAGS`"),
        "crates": ", ".join(f"{name} {locked[name]}" for name in CRATES if name in locked),
    }


def _processor() -> str:
    if platform.system() == "Darwin":
        return output("sysctl", "-n", "machdep.cpu.brand_string").strip()
    path = Path("/proc/cpuinfo")
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    fields: dict[str, str] = dict(re.findall(r"^(.+?)\s*: (.+)$", text, re.MULTILINE))
    name = fields.get("model name") or platform.processor() or platform.machine()
    if "cpu family" in fields and "model" in fields:
        name += f" (family {fields['cpu family']}, model {fields['model']})"
    if "hypervisor" in fields.get("flags", "").split():
        name += ", in a virtual machine"
    return name
