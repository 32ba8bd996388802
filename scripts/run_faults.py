"""The deliberate faults in sleeping, termination and the kinds of run."""

from fault import Edit

SLEEP, IDLE, MEMBER = "src/raw/sleep.rs", "src/run/idle.rs", "src/run/member.rs"
TERMINATION, LEVELS = "src/run/termination.rs", "src/run/levels.rs"
BEST, HEAP = "src/run/best_first/mod.rs", "src/run/best_first/heap.rs"
THREADS = "src/run/threads.rs"

EDITS: list[Edit] = [
    Edit("sleep: no wake of the next sleeper", IDLE, "if was_woken {", "if was_woken && false {"),
    Edit("sleep: a time-out keeps its wake-up", IDLE,
         "if was_woken {", "if was_woken && !matches!(waited, Waited::TimedOut) {"),
    Edit("sleep: no last look", IDLE, "while source.look() == Look::Nothing {", "loop {"),
    Edit("sleep: the flag is not armed", IDLE, "shared.sleepers.arm();", ""),
    Edit("sleep: a woken sleeper sleeps on", IDLE, "self.sleeper.is_woken() ||", ""),
    Edit("sleep: a send ignores its lane", SLEEP,
         "!self.slots.wake_first(is_owner) && was_armed", "{ _ = is_owner; was_armed }"),
    Edit("sleep: a send wakes only the owner", SLEEP,
         "wake_first(is_owner) && was_armed", "wake_first(is_owner) && was_armed && false"),
    Edit("termination: no wake at the end", TERMINATION,
         "self.mask.store(0, Relaxed); self.slots.wake_all();", "self.mask.store(0, Relaxed);"),
    Edit("termination: no wake when a member leaves", TERMINATION,
         "self.go_idle(); self.slots.wake_all();", "self.go_idle();"),
    Edit("termination: no wake after a last look", MEMBER, "self.termination.stop_looking();", ""),
    Edit("termination: returns to work are ignored", TERMINATION,
         "Snapshot::RETURN | Snapshot::BUSY", "Snapshot::BUSY"),
    Edit("termination: the run ends while members are busy", MEMBER,
         "empty && snapshot.all_idle()", "empty"),
    Edit("termination: the run ends without a look at the queue", MEMBER,
         "let mut empty = owner.sees_empty_queue();",
         "if snapshot.all_idle() { termination.mark_drained(snapshot); }"
         "let mut empty = owner.sees_empty_queue();"),
    Edit("move: termination trusts a plain count", MEMBER, "is_surely_empty", "sees_empty_queue"),
    Edit("move: levels trust a plain count", LEVELS, "&& self.inbox.with_owner(|it| it.is_surely_empty())", ""),
    Edit("levels: a sleeper keeps items to itself", IDLE, "source.share();", ""),
    Edit("termination: a hold is not counted", TERMINATION,
         "then_some(word + 1)", "then_some(word)"),
    Edit("termination: a member pops while it is idle", MEMBER,
         "std::mem::replace(&mut self.pops, u32::MAX)", "self.pops"),
    Edit("termination: a member goes idle twice", MEMBER, "if !self.is_idle {", "if true {"),
    Edit("outside: a crew never looks", MEMBER,
         "self.pop_outside(owner).or_else(|| owner.pop())", "owner.pop()"),
    Edit("outside: a member's lane counts after it has left", MEMBER,
         "self.crew_lanes.give_up(self.lane); self.termination", "self.termination"),
    Edit("levels: any member that leaves ends the level", LEVELS, "boundary.joined > 0 ||", ""),
    Edit("levels: no last look at the level", LEVELS,
         "if !was_alone &&", "if was_alone && false &&"),
    Edit("levels: a shared level is taken for one member's", LEVELS,
         "= (!was_shared, false);", "= (true, false);"),
    Edit("levels: no wake after a pop", LEVELS, "loop { shared.notify();", "loop { _ = shared;"),
    Edit("levels: a hold is ignored", LEVELS, "is_empty && snapshot.all_idle()", "is_empty"),
    Edit("levels: what is left is not put back", LEVELS,
         "inbox.extend(iter::from_fn(|| worker.pop()));", "_ = (&mut inbox, worker.pop());"),
]  # fmt: skip
