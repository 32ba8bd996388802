#!/usr/bin/env python3
"""Tries the crate as a new user would, from a project outside the checkout.

Usage: scripts/try_package.py package|git

`package` depends on the output of `cargo package`, and `git` on this repository's last commit.
Either way, each Rust snippet of the README must run unchanged, and `walk` must get past a symbolic
link loop and an unreadable folder. The command must install from the repository and work under
both its names, and neither it nor the tests may need a benchmark's dependency.
"""

import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "target" / "try-package"
NOBODY = 65534
PEERS = {"crossbeam_deque", "rayon", "st3", "stateright"}


def cargo(folder: Path, *arguments: str) -> None:
    environment = {**os.environ, "CARGO_TARGET_DIR": str(BUILD)}
    subprocess.run(["cargo", "--quiet", *arguments], cwd=folder, env=environment, check=True)


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        sys.exit(f"{what}: found {found!r}, wanted {wanted!r}")
    print(f"{what}: ok")


def unpack(scratch: Path) -> Path:
    for old in BUILD.glob("package/*.crate"):
        old.unlink()
    cargo(ROOT, "package", "--package=pending-queue", "--allow-dirty", "--no-verify")
    (archive,) = BUILD.glob("package/*.crate")
    with tarfile.open(archive) as files:
        files.extractall(scratch)
    return scratch / archive.stem


def run_snippets(scratch: Path, crate: Path, dependency: list[str]) -> None:
    cargo(scratch, "new", "--vcs=none", "newcomer")
    project = scratch / "newcomer"
    cargo(project, "add", "pending-queue", *dependency)
    snippets = re.findall(r"^```rust\n(.*?)^```", (crate / "README.md").read_text(), re.M | re.S)
    expect("the README has snippets", bool(snippets), True)
    for number, snippet in enumerate(snippets, 1):
        program = snippet if "fn main" in snippet else f"fn main() {{\n{snippet}}}\n"
        (project / "src" / "main.rs").write_text(program)
        cargo(project, "run")
        print(f"snippet {number}: ok")


def install(scratch: Path, crate: Path, *what: str) -> None:
    cargo(crate, "install", "--debug", *what, f"--root={scratch}")


def run_command(scratch: Path, repository: Path) -> None:
    install(scratch, repository, "--path=check")
    install(scratch, repository, "--path=.", "--example=check")
    for name in ["pending-check", "check"]:
        report = subprocess.check_output([str(scratch / "bin" / name), "--nodes", "1", "--json"])
        expect(name, json.loads(report)["states"], 2790)


def check_dependencies(repository: Path) -> None:
    """Asks cargo what the plain commands would build, which it tells only as an unstable option."""
    environment = {**os.environ, "RUSTC_BOOTSTRAP": "1"}
    for command, needs_peers in [("build", False), ("test", False), ("bench", True)]:
        plan = ["cargo", command, "-Zunstable-options", "--unit-graph"]
        units = json.loads(subprocess.check_output(plan, cwd=repository, env=environment))["units"]
        built = PEERS & {unit["target"]["name"] for unit in units}
        expect(f"peers built by cargo {command}", built, PEERS if needs_peers else set())


def run_walk(scratch: Path, crate: Path) -> None:
    install(scratch, crate, "--path=.", "--example=walk")
    tree = scratch / "tree"
    (tree / "a" / "b").mkdir(parents=True)
    (tree / "a" / "b" / "file").write_text("12345")
    (tree / "a" / "b" / "up").symlink_to(tree)
    (tree / "knot").symlink_to(tree / "knot")
    (tree / "locked").mkdir(mode=0)
    # Root can read any folder.
    scratch.chmod(0o755)
    user = NOBODY if os.geteuid() == 0 else None
    walk = subprocess.check_output([scratch / "bin" / "walk", tree], user=user, text=True)
    expect("walk", walk, "1 files, 5 bytes, 3 skipped\n")


def main() -> None:
    if sys.argv[1:] not in (["package"], ["git"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if sys.argv[1] == "package":
            crate, repository = unpack(scratch), ROOT
            dependency = ["--path", str(crate)]
        else:
            crate = repository = scratch / "clone"
            subprocess.run(["git", "clone", "--quiet", ROOT, crate], check=True)
            dependency = ["--git", crate.as_uri()]
        run_snippets(scratch, crate, dependency)
        run_walk(scratch, crate)
        run_command(scratch, repository)
        check_dependencies(repository)


if __name__ == "__main__":
    main()
