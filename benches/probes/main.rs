//! Measurements that are not a throughput. Arguments choose probes by name:
//!
//! ```text
//! cargo bench --bench probes -- memory steal
//! ```

mod heap;
mod memory;
mod short_runs;
mod thieves;

use harness::probe;

fn main() {
    probe::main(&[
        ("memory", memory::probe),
        ("steal", thieves::probe),
        ("short", short_runs::probe),
    ]);
}
