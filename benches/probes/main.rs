//! Measurements that are not a throughput. Arguments choose probes by name:
//!
//! ```text
//! cargo bench --bench probes -- wake empty
//! ```

mod growth;
mod heap;
mod memory;
mod rayon_crew;
mod thieves;
mod wakeups;

use harness::probe;

fn main() {
    // `memory` is first: garbage that crossbeam deferred in another probe would be freed during it.
    probe::main(&[
        ("memory", memory::burst),
        ("tree-memory", memory::trees),
        ("growth", growth::probe),
        ("stalled", thieves::stalled_owner),
        ("empty", thieves::empty_pop),
        ("wake", wakeups::latency),
        ("short", wakeups::short_runs),
    ]);
}
