"""The faults that mutate.py applies: orderings and barriers found by a scan, the rest by hand."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Fault:
    """Replaces the characters from `start` to `end` of `file` with `text`."""

    name: str
    file: Path
    start: int
    end: int
    text: str


@dataclass(frozen=True)
class Edit:
    """Replaces `old`, which must occur once. Any run of white space matches any other."""

    name: str
    file: str
    old: str
    new: str


RELAXED = "std::sync::atomic::Ordering::Relaxed"

# What the scan looks for in src/raw and src/run: a pattern, the fault's name, and the replacement.
SCANS = [
    (r"\bAcquire\b", "Acquire to Relaxed", RELAXED),
    (r"\bRelease\b", "Release to Relaxed", RELAXED),
    (r"\bAcqRel\b", "AcqRel to Acquire", "std::sync::atomic::Ordering::Acquire"),
    (r"\bAcqRel\b", "AcqRel to Release", "std::sync::atomic::Ordering::Release"),
    (r"\bfence\(SeqCst\)", "no fence", "()"),
    (r"\bfence\(SeqCst\)", "SeqCst to AcqRel", "fence(std::sync::atomic::Ordering::AcqRel)"),
    (r"\bbarrier\.light\(\)", "no light barrier", "()"),
    (r"\bbarrier\.heavy\(\)", "no heavy barrier", "barrier.is_usable()"),
]

LIST, RECLAIM, CLAIM = "src/raw/list.rs", "src/raw/reclaim.rs", "src/raw/claim.rs"
READ, WRITE = "src/raw/owner/read.rs", "src/raw/owner/write.rs"
MEMBER, ROLL = "src/run/member.rs", "src/run/roll.rs"
SWING = "list.swing(Some(ends), new);"

EDITS = [
    Edit("list: no re-check after the hazard", LIST,
         "self.ends.load().filter(|now| *now == ends)?", "ends"),
    Edit("place: no re-check after the hazard", RECLAIM, "if block == guess {", "if true {"),
    Edit("place: no second load after the hazard", RECLAIM,
         "Block::from_ptr(place.load(Acquire))?", "{ fence(Acquire); guess }"),
    Edit("no hazard", RECLAIM, "self.pointer.protect_raw(block.as_ptr());", ""),
    Edit("free at once instead of retiring", RECLAIM,
         "self.domain.retire_ptr::<Header, Retired>(block.as_ptr())", "drop(Retired(block))"),
    Edit("never sweep", RECLAIM, "self.domain.eager_reclaim();", ""),
    Edit("no helping a link", LIST, SWING, f"if outcome.is_ok() || new.is_none() {{ {SWING} }}"),
    Edit("no helping a seal", LIST, SWING, f"if outcome.is_ok() || new.is_some() {{ {SWING} }}"),
    Edit("no seal before the last dequeue", LIST,
         "settle_tail(&self.ends, ends, SEALED)", "self.ends.swing(Some(ends), None)"),
    Edit("a listed block can be claimed", CLAIM,
         "self.state.fetch_or(State::LISTED, Relaxed)", "self.state.load(Relaxed)"),
    Edit("a block is reserved twice", CLAIM, "state.0 & State::SPENT != 0", "false"),
    Edit("the owner ignores an ask", CLAIM, "self.state() != State::RESERVED", "false"),
    Edit("the owner ignores the boundary", READ, "ending != Ending::Lost", "true"),
    Edit("a second thief passes no barrier", CLAIM,
         "!answered && barrier.heavy()", "!answered && (!first || barrier.heavy())"),
    Edit("a failed barrier counts as passed", "src/raw/barrier.rs",
         "self.failed.store(true, Relaxed); } passed", "self.failed.store(true, Relaxed); } true"),
    Edit("the system call is not made", "src/sync/process_barrier.rs",
         "membarrier(PRIVATE_EXPEDITED)", "true"),
    Edit("the light barrier is not a compiler fence", "src/sync/native.rs",
         "compiler_fence(Ordering::SeqCst);", ""),
    Edit("a leaving worker keeps its reservation", "src/raw/owner/mod.rs", "self.release();", ""),
    Edit("no wake after a push", WRITE, "} self.shared.notify();", "}"),
    Edit("no wake after an extend", WRITE, "self.0.notify();", ""),
    Edit("no wake after an enqueue", WRITE, "self.shared.notify(); } else", "} else"),
    Edit("no wake after a block's move", READ, "self.shared.notify();", ""),
    Edit("no wake of the next sleeper", MEMBER, "self.sleeper.seats().wake_one();", ""),
    Edit("no wake at the end", ROLL,
         "self.over.store(true, Relaxed); self.seats.wake_all();",
         "self.over.store(true, Relaxed);"),
    Edit("no wake when a member leaves", ROLL,
         "self.go_idle(); self.seats.wake_all();", "self.go_idle();"),
    Edit("no last look before a sleep", MEMBER,
         "arm(&shared.barrier); match survey(&self.roll, &mut self.worker)",
         "arm(&shared.barrier); match Survey::Nothing"),
    Edit("the census ignores returns to work", ROLL,
         "Census::RETURN | Census::BUSY", "Census::BUSY"),
    Edit("the run ends while members are busy", MEMBER, "empty && census.all_idle()", "empty"),
    Edit("the run ends without a look at the queue", MEMBER,
         "empty && census.all_idle()", "census.all_idle()"),
]  # fmt: skip

# Faults that no check here can see, and why.
UNSEEN: dict[str, str] = {
    "the light barrier is not a compiler fence": (
        "it emits no instruction, and today's compiler does not use its freedom to swap the accesses"
    ),
}


def scanned(root: Path, file: Path) -> Iterator[Fault]:
    source = (root / file).read_text()
    # Blank out comments and imports, and keep every offset.
    code = re.sub(r"//[^\n]*|^use [^;]*;", lambda m: " " * len(m[0]), source, flags=re.MULTILINE)
    seen: Counter[str] = Counter()
    for pattern, change, text in SCANS:
        for match in re.finditer(pattern, code):
            function = re.findall(r"\bfn (\w+)", code[: match.start()])[-1]
            name = f"{file.stem}::{function}: {change}"
            seen[name] += 1
            suffix = f" ({seen[name]})" if seen[name] > 1 else ""
            yield Fault(name + suffix, file, match.start(), match.end(), text)


def located(root: Path, edit: Edit) -> Fault:
    pattern = r"\s+".join(re.escape(word) for word in edit.old.split())
    matches = list(re.finditer(pattern, (root / edit.file).read_text()))
    if len(matches) != 1:
        sys.exit(f"the text for '{edit.name}' occurs {len(matches)} times in {edit.file}")
    return Fault(edit.name, Path(edit.file), matches[0].start(), matches[0].end(), edit.new)


def all_faults(root: Path) -> list[Fault]:
    files = sorted([*root.glob("src/raw/**/*.rs"), *root.glob("src/run/*.rs")])
    faults = [fault for file in files for fault in scanned(root, file.relative_to(root))]
    faults += [located(root, edit) for edit in EDITS]
    if stale := UNSEEN.keys() - {fault.name for fault in faults}:
        sys.exit(f"reasons are given for faults that do not exist: {sorted(stale)}")
    return faults
