//! Measurements that are not a throughput. Arguments choose probes by name:
//!
//! ```text
//! cargo bench --bench probes -- chain idle
//! ```

mod barriers;
mod crews;
mod heap;
mod memory;
mod pauses;
mod rayon_crew;
mod sharing;
mod thieves;
mod wakeups;
mod weight;

use harness::probe;

fn main() {
    if weight::serve_as_child() {
        return;
    }
    // `memory` is first: garbage that crossbeam deferred in another probe would be freed during it.
    probe::main(&[
        ("memory", memory::burst),
        ("tree-memory", memory::trees),
        ("weight", weight::probe),
        ("growth", pauses::growth),
        ("sweep", pauses::sweep),
        ("sharing", sharing::probe),
        ("stalled", thieves::stalled_owner),
        ("empty", thieves::empty_pop),
        ("barriers", barriers::probe),
        ("idle", crews::idle),
        ("chain", crews::chain),
        ("wake", wakeups::latency),
        ("sleepers", wakeups::sleepers),
        ("short", wakeups::short_runs),
    ]);
}
