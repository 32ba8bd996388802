//! How much memory the process uses.

/// The bytes that this process has in memory.
pub fn resident() -> Option<u64> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem as u64)
}
