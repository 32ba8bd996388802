"""Making a run, and reading it back.

A run has a folder of its own, which is emptied first, and its record is written last. So neither
an earlier run, nor a plain `cargo bench`, nor an interrupted run can leave a figure in a report.
"""

from __future__ import annotations

import datetime
import json
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CRATES = ("pending-queue", "crossbeam-deque", "st3", "stateright", "criterion")
# Other work may take this share of one core before a run is called disturbed.
QUIET = 0.05


class ReportError(Exception):
    """Something that the user can put right."""


@dataclass(frozen=True)
class Ratio:
    """The median and the extremes of a ratio over the passes."""

    median: float
    low: float
    high: float


@dataclass(frozen=True)
class Time:
    """Nanoseconds an item in each pass, which is the median of that pass's samples."""

    passes: tuple[float, ...]

    @property
    def median(self) -> float:
        return statistics.median(self.passes)

    def over(self, other: Time) -> Ratio:
        """The ratio within each pass, since the machine's speed drifts between passes."""
        ratios = [own / others for own, others in zip(self.passes, other.passes)]
        return Ratio(statistics.median(ratios), min(ratios), max(ratios))


# By workload, then by queue.
Times = dict[str, dict[str, Time]]
# By probe, then by case, then by queue.
Probes = dict[str, dict[str, dict[str, float]]]


@dataclass(frozen=True)
class Run:
    setting: dict[str, str]
    times: Times
    probes: Probes


class LoadMeter:
    """Measures the CPU time that goes to anything but this script and its children, on Linux."""

    def __init__(self) -> None:
        self._start, self._before = time.monotonic(), self._seconds()

    def finish(self) -> str:
        """Describes the load since the meter was made, and warns if it was high."""
        after, elapsed = self._seconds(), time.monotonic() - self._start
        if after is None or self._before is None:
            return "not measured"
        processes, host = (max(0, new - old) / elapsed for old, new in zip(self._before, after))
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


def run_all(passes: int) -> None:
    """Runs every benchmark target into the folder that `load_last` reads."""
    timed = ["--bench=queues", "--bench=search"]
    subprocess.run(["cargo", "bench", "--no-run", "--bench=probes", *timed], cwd=ROOT, check=True)

    setting = _setting()
    folder = _emptied("last-run")
    meter = LoadMeter()
    _criterion(folder, passes, timed)
    print("Running the probes", flush=True)
    probes = _output("cargo", "bench", "--bench=probes")
    setting["passes"] = str(passes)
    setting["other load"] = meter.finish()
    (folder / "probes.txt").write_text(probes, encoding="utf-8")
    (folder / "setting.json").write_text(json.dumps(setting, indent=2), encoding="utf-8")


def run_some(passes: int, criterion_args: list[str]) -> Times:
    """Runs part of the `queues` target, and leaves the last full run alone."""
    folder = _emptied("trial")
    subprocess.run(["cargo", "bench", "--no-run", "--bench=queues"], cwd=ROOT, check=True)
    meter = LoadMeter()
    _criterion(folder, passes, ["--bench=queues", "--", *criterion_args])
    print(f"Other load: {meter.finish()}")
    times = _read_times(folder)
    if not times:
        raise ReportError("no benchmark ran; `cargo bench --bench queues -- --list` lists the ids")
    return times


def load_last() -> Run:
    folder = _folder("last-run")
    record = folder / "setting.json"
    if not record.exists():
        raise ReportError("there is no finished run; make one with `benches/report.py run`")
    probes: Probes = {}
    for line in (folder / "probes.txt").read_text(encoding="utf-8").splitlines():
        name, value, _unit = line.split()
        probe, case, queue = name.split("/")
        probes.setdefault(probe, {}).setdefault(case, {})[queue] = float(value)
    return Run(json.loads(record.read_text(encoding="utf-8")), _read_times(folder), probes)


def _read_times(folder: Path) -> Times:
    times: Times = {}
    # In the order in which they ran.
    for path in sorted(folder.rglob("new/benchmark.json"), key=lambda p: p.stat().st_mtime_ns):
        about = json.loads(path.read_bytes())
        median = json.loads(path.with_name("estimates.json").read_bytes())["median"]
        nanos = median["point_estimate"] / about["throughput"]["Elements"]
        row, queue = times.setdefault(about["group_id"], {}), about["function_id"]
        row[queue] = Time((*row.get(queue, Time(())).passes, nanos))
    return times


def _criterion(folder: Path, passes: int, args: list[str]) -> None:
    for number in range(1, passes + 1):
        print(f"Pass {number} of {passes}", flush=True)
        environment = {**os.environ, "CRITERION_HOME": str(folder / f"pass-{number}")}
        subprocess.run(["cargo", "bench", *args], cwd=ROOT, env=environment, check=True)


def _folder(name: str) -> Path:
    metadata = json.loads(_output("cargo", "metadata", "--no-deps", "--format-version=1"))
    return Path(metadata["target_directory"], "report", name)


def _emptied(name: str) -> Path:
    folder = _folder(name)
    if folder.exists():
        shutil.rmtree(folder)
    folder.mkdir(parents=True)
    return folder


def _setting() -> dict[str, str]:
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
        "compiler": f"{_output('rustc', '--version').strip()}, "
        + (f"`RUSTFLAGS={flags}`" if flags else "no `RUSTFLAGS`"),
        "crates": ", ".join(f"{name} {locked[name]}" for name in CRATES if name in locked),
    }


def _processor() -> str:
    if platform.system() == "Darwin":
        return _output("sysctl", "-n", "machdep.cpu.brand_string").strip()
    path = Path("/proc/cpuinfo")
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    fields: dict[str, str] = dict(re.findall(r"^(.+?)\s*: (.+)$", text, re.MULTILINE))
    name = fields.get("model name") or platform.processor() or platform.machine()
    if "cpu family" in fields and "model" in fields:
        name += f" (family {fields['cpu family']}, model {fields['model']})"
    if "hypervisor" in fields.get("flags", "").split():
        name += ", in a virtual machine"
    return name


def _output(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
