//! Measurements that are not a throughput. Each line of output is `PROBE/CASE/QUEUE VALUE UNIT`.

use std::env;
use std::process::Command;

/// Names the one figure that a child process is to measure.
const WANTED: &str = "PENDING_QUEUE_FIGURE";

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

/// Records the peak resident memory of `work`, on Linux. It runs the probe again in a child process
/// that does only this work, so that no figure inherits another's heap.
pub fn record_peak_memory(probe: &str, case: &str, queue: &str, work: impl FnOnce()) {
    let id = format!("{probe}/{case}/{queue}");
    match env::var(WANTED) {
        Ok(wanted) if wanted == id => {
            work();
            let peak = peak_resident_bytes().expect("the parent could read it");
            record(probe, case, queue, peak, "bytes");
        }
        Err(_) if peak_resident_bytes().is_some() => {
            let mut child = Command::new(env::current_exe().expect("it has a path"));
            let flags = env::args().filter(|arg| arg.starts_with('-'));
            let status = child.args(flags).arg(probe).env(WANTED, &id).status();
            assert!(status.is_ok_and(|status| status.success()), "{id} failed");
        }
        _ => {}
    }
}

/// The most memory that this process has had, on Linux.
fn peak_resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(1024.0 * line.split_whitespace().next()?.parse::<f64>().ok()?)
}

/// The middle sample.
pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let mut samples: Vec<f64> = samples.into_iter().collect();
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
