"""The deliberate faults in the model checker: its search, checkpoints, cluster and limits."""

from fault import Edit

BFS, ENGINE = "src/search/explore/bfs.rs", "src/search/explore/engine.rs"
EXCHANGE, MEMORY = "src/search/cluster/exchange.rs", "check/src/memory.rs"

EDITS: list[Edit] = [
    Edit("search: a level ends before its last look-ups", BFS,
         "self.settle(workers, out)?; let totals", "let totals"),
    Edit("search: a deeper batch is visited early", BFS,
         "if u64::from(depth) > shared.level.load(Relaxed) {", "if depth == u32::MAX {"),
    Edit("search: a level ends with batches put off", BFS,
         "self.has_put_off.swap(false, Relaxed) &&", "false &&"),
    Edit("search: one visit's successors stay one batch", "src/search/explore/typed/candidates.rs",
         "if self.newest.len() >= self.batch_len {", "if false {"),
    Edit("search: a dive drops the stack below it", "src/search/explore/dfs.rs",
         "if !older.is_empty() {", "if false {"),
    Edit("search: a panic at an initial state escapes", ENGINE,
         "shared.settings.catch(offer)", "{ offer(); None }"),
    Edit("search: a panic in Eq is blamed on the model", "src/search/session.rs",
         "if let Some(panic) = caught {", "if let Some(panic) = caught.filter(|_| false) {"),
    Edit("search: an error hides its source", "src/search/error/checkpoint.rs",
         "Self::Io(error) => Some(error),", ""),
    Edit("checkpoint: unrecorded frames are not written again", "src/search/checkpoint/journal.rs",
         "files.rewrite_unrecorded()?;", ""),
    Edit("checkpoint: the last record is not written again", "src/search/checkpoint/folder.rs",
         "self.recorded = self.recorded.saturating_sub(1);", ""),
    Edit("cluster: a rank that waits keeps its stop to itself", "src/search/cluster/carrier.rs",
         "let mut has_interrupted = false;", "let mut has_interrupted = true;"),
    Edit("cluster: an audit ignores a stop", EXCHANGE, "&|| self.must_end();", "&|| false;"),
    Edit("cluster: a rank sends on when memory is out", EXCHANGE,
         "|| shared.monitor.interruption() == Some(Limit::Memory)", ""),
    Edit("memory: huge pages ignore the setting", "src/storage/hints.rs",
         '!setting.contains("[never]")', "!setting.is_empty()"),
    Edit("memory: a parent group's limit is missed", MEMORY, '"hierarchical_memory_limit "', '"none "'),
    Edit("memory: the level of throttling is missed", MEMORY, 'file: "memory.high"', 'file: "memory.max"'),
    Edit("memory: shared memory counts as free", MEMORY, '["anon ", "shmem "]', '["anon ", "none "]'),
]  # fmt: skip
