"""The tests that may catch a deliberate fault, and the order in which mutate.py tries them."""

from dataclasses import dataclass

from fault import Fault


@dataclass(frozen=True)
class Check:
    """One test program. `cargo` has the arguments that build it."""

    name: str
    cargo: str


def on_real_threads(*targets: str) -> list[Check]:
    # The command is a dev-dependency, so each fault builds it again, though these tests never run it.
    cargo = "test -p pending-queue --config profile.test.package.pending-check.opt-level=0"
    return [Check("real threads", f"{cargo} {target}") for target in targets]


def suites(names: str) -> list[Check]:
    return on_real_threads(*(f"--test {name}" for name in names.split()))


SCHEDULES = Check("schedules", "test -p simulator --test schedules")
LOOM_LAYERS = Check("loom layers", "loom --test layers")
LOOM_QUEUE = Check("loom queue", "loom --test queue")
UNITS = on_real_threads("--lib")
QUEUE_SUITES = [
    *suites("workers lifo fairness items seccomp slow_barrier frozen_sweepers"),
    *suites("run levels best_first threads thread_pool unwinding"),
    *UNITS,
    *suites("waiting memory soak"),
]

# The checks of each folder that is not the queue's. A folder comes before its parent.
OTHER_FOLDERS = {
    "check/": [Check("command", "test -p pending-check --test command")],
    "src/paths/": [*suites("paths"), *UNITS],
    "src/search/checkpoint/": suites("failed_flush checkpoints"),
    "src/search/cluster/": on_real_threads(
        "--features cluster --test cluster", "--features cluster --test search_memory"
    ),
    "src/search/": [*suites("search search_memory search_graphs checkpoints"), *UNITS],
    "src/storage/": UNITS,
}


def checks_for(fault: Fault) -> list[Check]:
    """The quickest and the likeliest to catch it come first, since each has to be built."""
    for folder, checks in OTHER_FOLDERS.items():
        if fault.file.as_posix().startswith(folder):
            return checks
    if fault.is_ordering:
        return [LOOM_LAYERS, SCHEDULES, LOOM_QUEUE, *QUEUE_SUITES]
    threaded = sorted(QUEUE_SUITES, key=lambda check: fault.distance_to(check.cargo.split()[-1]))
    return [SCHEDULES, LOOM_LAYERS, *threaded, LOOM_QUEUE]
