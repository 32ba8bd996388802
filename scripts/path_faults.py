"""The deliberate faults in the search for shortest paths."""

from fault import Edit

EXPLORER, ROUNDS = "src/paths/explorer.rs", "src/paths/rounds.rs"
LIMITS = "src/paths/limits.rs"
SHARED, PACE = "src/paths/shared.rs", "src/paths/pace.rs"

EDITS: list[Edit] = [
    Edit("paths: the first goal ends the search", "src/paths/findings.rs",
         "self.goal.is_none_or(|goal| total < goal.cost)", "{ _ = total; self.goal.is_none() }"),
    Edit("paths: a cheaper way is dropped", "src/paths/store.rs",
         "(node.cost < known.cost)", "(node.cost < known.cost && false)"),
    Edit("paths: a round mixes levels", EXPLORER, "it.total > batch.lowest", "it.total < batch.lowest"),
    Edit("paths: an overflow is not noted", EXPLORER, "self.has_overflowed = true;", ""),
    Edit("paths: a deal forgets the goal's new id", SHARED, "goal.id = ids.of(goal.id);", "_ = goal;"),
    Edit("paths: the last successors are not sifted", SHARED,
         "sift(&mut unsifted, &stores).for_each(post);", ""),
    Edit("paths: batches grow in a dive", PACE, "self.at_risk += round.early();", "self.open.clear();"),
    Edit("paths: batches grow while they run ahead", PACE, "if lowest < earlier {", "if lowest < earlier && false {"),
    Edit("paths: batches stay small after a dear step", PACE, "self.held_rounds -= 1;", ""),
    Edit("paths: the last of equal successors comes first", "src/paths/frontier/near.rs",
         "if !entry.comes_before(top)", "if !entry.comes_before(top) && false"),
    Edit("paths: a panic raises no flag", SHARED, "RaiseOnDrop(&limits.was_stopped)", "vec![limits]"),
    Edit("paths: a step does not read the flag", LIMITS, "limits.check_flag()", "Ok(())"),
    Edit("paths: a long pass never asks to stop", LIMITS, "== PASS_PERIOD - 1", "== PASS_PERIOD"),
    Edit("paths: stores report no states", LIMITS, "+ gained > self.max_states", "+ gained == usize::MAX"),
    Edit("paths: a round needs a node for each thread", "src/paths/clock.rs", ".max(2)", ".max(self.threads)"),
    Edit("paths: a walk's chains do not grow", "src/paths/walk.rs", "4 * self.deepest.len()", "self.deepest.len()"),
    Edit("paths: a slot moves among those that have not", "src/paths/table.rs",
         "vacancy.0 / GROUP) > group", "vacancy.0 / GROUP) > group || true"),
    Edit("paths: a thread's next bound is lost", "src/paths/deepening.rs",
         "report.states.into_iter().for_each(|it| beyond.gather(it));", "_ = beyond;"),
]  # fmt: skip
