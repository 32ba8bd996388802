"""The faults that mutate.py applies: orderings and barriers found by a scan, the rest by hand."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import path_faults
import run_faults
import search_faults
from fault import Edit, Fault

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
SPLIT, CHAIN, WATCH = "src/raw/split.rs", "src/raw/chain.rs", "src/raw/watch.rs"
ENTRY, OWNER = "src/raw/registry/entry.rs", "src/raw/owner/mod.rs"
READ, PUSH, SEND = "src/raw/owner/read.rs", "src/raw/owner/push.rs", "src/raw/owner/send.rs"
FIFO, LIFO, WORKER = "src/raw/owner/fifo.rs", "src/raw/owner/lifo.rs", "src/raw/worker.rs"
STEAL, ROB = "src/raw/owner/steal.rs", "src/raw/owner/rob.rs"
SWING = "list.swing(Some(ends), new)"
MOVING = "let _moving = self.begin_move();"

EDITS = [
    Edit("list: no re-check after the hazard", LIST,
         "self.ends.load().filter(|now| *now == ends)", "Some(ends)"),
    Edit("place: no re-check after the hazard", RECLAIM, ".filter(|block| *block == guess)", ""),
    Edit("place: no second load after the hazard", RECLAIM,
         "Block::from_ptr(place.load(Acquire))", "{ fence(Acquire); Some(guess) }"),
    Edit("no hazard", RECLAIM, "self.pointer().protect_raw(block.as_ptr());", ""),
    Edit("free at once instead of retiring", RECLAIM,
         "self.domain.retire_ptr::<Header, Retired>(block.as_ptr())",
         "{ drop(Retired(block)); 1 }"),
    Edit("never sweep", RECLAIM, "destroyed += self.domain.eager_reclaim();", ""),
    Edit("a sweep makes no room", RECLAIM, "while needed >", "while false && needed >"),
    Edit("watch: a visitor does not say so", WATCH, "self.0.fetch_or(VISITED, Relaxed) | VISITED",
         "self.0.load(Relaxed)"),
    Edit("watch: no re-check of a visit", WATCH, "self.watch.0.load(Relaxed) == self.seen", "true"),
    Edit("watch: a stolen block keeps its epoch", LIST, "epoch.set(None);", ""),
    Edit("watch: a spent block keeps its epoch", LIFO, "block.epoch().set(None);", ""),
    Edit("no helping a link", LIST, SWING, f"(outcome.is_ok() || new.is_none()) && {SWING}"),
    Edit("no helping a seal", LIST, SWING, f"(outcome.is_ok() || new.is_some()) && {SWING}"),
    Edit("no seal before the last dequeue", LIST,
         "settle_tail(&self.ends, ends, SEALED)", "self.ends.swing(Some(ends), None)"),
    Edit("a listed block can be claimed", CLAIM,
         "self.state.fetch_or(State::LISTED, Relaxed)", "self.state.load(Relaxed)"),
    Edit("a block is reserved twice", CLAIM, "state.0 & State::SPENT != 0", "false"),
    Edit("the owner ignores an ask", CLAIM, "self.state() != State::RESERVED", "false"),
    Edit("the owner ignores the boundary", FIFO, "ending != Ending::Lost", "true"),
    Edit("a second thief passes no barrier", CLAIM,
         "!answered && barrier.heavy()", "!answered && (!first || barrier.heavy())"),
    Edit("thieves: one waits for ever for its turn", CLAIM, "for _ in 0..WAITS_FOR_A_TURN {", "loop {"),
    Edit("thieves: none waits for a stack that is asked", STEAL,
         "Reach::Unasked => Turn::Usual(Reach::Reserved),", "Reach::Unasked => return None,"),
    Edit("stack: the owner ignores the word", SPLIT, "self.word() != seen", "false"),
    Edit("stack: the owner pops a granted slot", SPLIT,
         "word.front() + word.granted();", "word.front();"),
    Edit("stack: a pop ignores a request that it has seen", SPLIT, "word.granted() == 0 ||", ""),
    Edit("cursor: a blank one is taken for an empty block", FIFO,
         "self.reading.as_ref().is_some_and(has_items)", "false"),
    Edit("cursor: it is not renewed after a call on the owner", WORKER,
         "*cursor = Cursor::blank(shared); let result = call(owner); *cursor = owner.cursor();",
         "_ = (cursor, shared); let result = call(owner);"),
    Edit("stack: the last item goes without moving the front", SPLIT,
         "Word::new(top, 0, flags)", "Word::new(front, 0, flags)"),
    Edit("stack: an answer gives nothing", SPLIT, "left.div_ceil(SHARE), flags", "0, flags"),
    Edit("stack: a grant is not taken back", SPLIT, "granted.min(left)", "granted"),
    Edit("stack: the top is not lowered before the CAS", SPLIT,
         "claim.publish(low); if !barrier", "if !barrier"),
    Edit("stack: the top is not put back", SPLIT, "claim.publish(settled.top);", ""),
    Edit("stack: no fences without a heavy barrier", SPLIT, "fences.left = u32::MAX;", ""),
    Edit("stack: a block that is let go is not fenced", LIFO,
         "block.split().fence_off();", ""),
    Edit("stack: a leaving worker does not fence its blocks", LIFO,
         "unsafe { block.split() }.fence_off()", "()"),
    Edit("stack: a front that the owner moved is not counted", LIFO,
         "self.lane().chain.count_gone(slots.len());", ""),
    Edit("chain: the bottom passes a block that is not spent", CHAIN,
         "Self::is_spent(block).then(", "true.then("),
    Edit("chain: no re-check before an older block is held", CHAIN,
         "self.bottom.get() != Some(block)", "true"),
    Edit("chain: a retired block is held again", CHAIN, "(count > 0)", "true"),
    Edit("chain: a block that is cut off stays linked", LIFO, "Chain::truncate(old);", ""),
    Edit("registry: a gift does not keep an entry active", ENTRY, "(bits & keep == 0)", "true"),
    Edit("registry: a send does not activate its lane", SEND, "lane.activate_after_gift();", ""),
    Edit("registry: a lane with sent items is deactivated", OWNER,
         "lane.list.items() == 0", "true"),
    Edit("fairness: no fair turn", STEAL, "self.private().steals + 1 == FAIR_EVERY", "false"),
    Edit("fairness: fair turns do not move on", STEAL,
         "self.rounds.victim().index() + 1", "start"),
    Edit("fairness: the list always comes first", ROB,
         "lane.fair_turns.increment() % 3", "0_u64"),
    Edit("fairness: the writing block waits for the list", FIFO,
         "in_a_row >= LISTED_IN_A_ROW", "false"),
    Edit("fairness: the writing block overtakes older pushes", FIFO,
         "&& !self.lane().list.has_own_block()", ""),
    Edit("a failed barrier counts as passed", "src/raw/barrier.rs",
         "self.give_up(); } passed", "self.give_up(); } true"),
    Edit("slow barriers are kept", "src/raw/barrier.rs", "if took < SLOW {", "if true {"),
    Edit("slow barriers add up over quick ones", "src/raw/barrier.rs",
         "self.slow.store(0, Relaxed);", ""),
    Edit("slow barriers outweigh many quick ones", "src/raw/barrier.rs",
         "QUICK.increment();", ""),
    Edit("slow barriers that overlap all count", "src/raw/barrier.rs",
         "self.note_time(slow_before,", "self.note_time(self.slow.load(Relaxed).max(slow_before),"),
    Edit("the system call is not made", "src/sync/process_barrier.rs",
         "membarrier(PRIVATE_EXPEDITED, 0) == 0", "true"),
    Edit("the light barrier is not a compiler fence", "src/sync/native.rs",
         "compiler_fence(Ordering::SeqCst);", ""),
    Edit("a leaving worker keeps its reservation", OWNER,
         "self.forget_victim(); self.release();", "self.forget_victim();"),
    Edit("move: a block is closed unseen", PUSH, MOVING, ""),
    Edit("move: an owner dequeues unseen", READ, "self.begin_move()", "()"),
    Edit("move: a thief dequeues unseen", ROB, MOVING, ""),
    Edit("move: a thief takes slots unseen", ROB, "|| self.begin_move()); if std", "|| None::<()>); if std"),
    Edit("move: a thief robs a stack unseen", LIFO, "has_items.then(|| self.begin_move())", "()"),
    Edit("move: an owner steps down unseen", LIFO, "|| self.begin_move()); }", "|| None::<()>); }"),
    Edit("no wake after a push", WORKER, "push(item, shared) }", "push(item, shared) && false }"),
    Edit("no wake after an extend", WORKER, "if shared.must_wake()", "if false"),
    Edit("no wake after an extend that panics", WORKER, "self.0.notify();", ""),
    Edit("no wake after a push without a worker", "src/raw/queue.rs", "shared.sleepers.wake();", ""),
    Edit("no wake after a steal from a stack", PUSH, "self.shared().notify();", ""),
    Edit("no wake after an enqueue", FIFO, "self.shared().notify();", ""),
    Edit("no wake after a send", SEND, "if self.close(block, lane) {",
         "if self.close(block, lane) && { lane.activate_after_gift(); false } {"),
    Edit("no wake after a block's move", READ, "self.shared().notify();", ""),
    Edit("no wake after a step down", LIFO, "self.shared().notify();", ""),
]  # fmt: skip

# Faults that no check here can see, and why.
UNSEEN: dict[str, str] = {
    "split::force: Release to Relaxed": (
        "the model's heavy barrier is a fence, which releases as much as this does"
    ),
    "entry::deactivate: Release to Relaxed": (
        "loom lets the fences of a move and of a count synchronise directly, which C++ does not"
    ),
    "the light barrier is not a compiler fence": (
        "it emits no instruction, and today's compiler does not swap the accesses"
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
            yield Fault(name + suffix, file, match.start(), match.end(), text, is_ordering=True)


def located(root: Path, edit: Edit) -> Fault:
    pattern = r"\s+".join(re.escape(word) for word in edit.old.split())
    matches = list(re.finditer(pattern, (root / edit.file).read_text()))
    if len(matches) != 1:
        sys.exit(f"the text for '{edit.name}' occurs {len(matches)} times in {edit.file}")
    return Fault(edit.name, Path(edit.file), matches[0].start(), matches[0].end(), edit.new)


def all_faults(root: Path) -> list[Fault]:
    files = sorted([*root.glob("src/raw/**/*.rs"), *root.glob("src/run/**/*.rs")])
    files = [file for file in files if not file.stem.endswith("_tests")]
    faults = [fault for file in files for fault in scanned(root, file.relative_to(root))]
    edits = [*EDITS, *run_faults.EDITS, *path_faults.EDITS, *search_faults.EDITS]
    faults += [located(root, edit) for edit in edits]
    if stale := UNSEEN.keys() - {fault.name for fault in faults}:
        sys.exit(f"reasons are given for faults that do not exist: {sorted(stale)}")
    return faults
