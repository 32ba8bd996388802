//! Measurements that are not a throughput. Each line of output is `PROBE/CASE/QUEUE VALUE UNIT`.
//! Arguments choose probes by name:
//!
//! ```text
//! cargo bench --bench probes -- chain idle
//! ```

#[expect(dead_code, reason = "some queues appear in the `queues` target alone")]
mod common;
mod probes {
    pub mod barriers;
    pub mod crews;
    pub mod growth;
    pub mod memory;
    pub mod thieves;
}

use std::env;

use probes::{barriers, crews, growth, memory, thieves};

/// `memory` is first: garbage that crossbeam deferred in another probe would be freed during it.
const PROBES: [(&str, fn()); 7] = [
    ("memory", memory::probe),
    ("growth", growth::probe),
    ("stalled", thieves::stalled_owner),
    ("empty", thieves::empty_pop),
    ("barriers", barriers::probe),
    ("idle", crews::idle),
    ("chain", crews::chain),
];

fn main() {
    let (flags, names): (Vec<_>, Vec<_>) = env::args().skip(1).partition(|a| a.starts_with('-'));
    let is_listing = flags.iter().any(|flag| flag == "--list");
    for (name, probe) in PROBES {
        if !names.is_empty() && !names.iter().any(|wanted| wanted == name) {
            continue;
        }
        if !is_listing {
            probe();
        } else if !flags.iter().any(|flag| flag == "--ignored") {
            println!("{name}: benchmark");
        }
    }
}

fn record(probe: &str, case: &str, queue: &str, value: f64, unit: &str) {
    let id = format!("{probe}/{case}/{queue}");
    println!("{id:<52} {value:>16.3} {unit}");
}

/// The value that `fraction` of the samples do not exceed.
fn quantile(samples: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut samples: Vec<f64> = samples.into_iter().collect();
    samples.sort_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * fraction).round() as usize]
}

fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    quantile(samples, 0.5)
}
