//! Measurements that are not a throughput. Each line of output is `PROBE/CASE/QUEUE VALUE UNIT`.

use std::env;

/// A probe's name, and the function that measures and [`record`]s it.
pub type Probe = (&'static str, fn());

/// Runs the probes that the command line names, or all of them.
pub fn main(probes: &[Probe]) {
    let (flags, names): (Vec<_>, Vec<_>) = env::args().skip(1).partition(|a| a.starts_with('-'));
    let has_flag = |wanted| flags.iter().any(|flag| flag == wanted);
    for (name, probe) in probes {
        if !names.is_empty() && !names.iter().any(|wanted| wanted == name) {
            continue;
        }
        if !has_flag("--list") {
            probe();
        } else if !has_flag("--ignored") {
            println!("{name}: benchmark");
        }
    }
}

/// Prints one figure. The report knows the units `ns`, `bytes` and `times`.
pub fn record(probe: &str, case: &str, queue: &str, value: f64, unit: &str) {
    let id = format!("{probe}/{case}/{queue}");
    println!("{id:<52} {value:>16.3} {unit}");
}

/// The middle sample.
pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let mut samples: Vec<f64> = samples.into_iter().collect();
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
