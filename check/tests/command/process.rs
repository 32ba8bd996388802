//! What only the real process shows: its answer to a signal, and its use of memory.

#![cfg(target_os = "linux")]

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use serde_json::Value;

const SIGNALS: [i32; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// Starts a search that is too large to end by itself.
fn endless(flags: &[&str]) -> Child {
    ignoring(None, flags)
}

fn ignoring(ignored: Option<i32>, flags: &[&str]) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pending-check"));
    command.args(["--nodes=6", "-j2", "--max-time=2m", "--json"]);
    // SAFETY: `signal` may be called between a fork and an exec.
    unsafe {
        command.pre_exec(move || {
            // The tests may be a background job, which ignores some.
            for signal in SIGNALS {
                let is_ignored = ignored == Some(signal);
                libc::signal(
                    signal,
                    if is_ignored {
                        libc::SIG_IGN
                    } else {
                        libc::SIG_DFL
                    },
                );
            }
            Ok(())
        })
    };
    command.args(flags).stdout(Stdio::piped()).spawn().unwrap()
}

#[track_caller]
fn incomplete(child: Child, limit: &str) -> Value {
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(3), "{}", output.status);
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        [&report["verdict"], &report["limit"]],
        ["incomplete", limit]
    );
    assert!(report["states"].as_u64() > Some(1000), "{report}");
    report
}

fn resident_pages(child: &Child) -> u64 {
    let sizes = fs::read_to_string(format!("/proc/{}/statm", child.id())).unwrap();
    sizes.split(' ').nth(1).unwrap().parse().unwrap()
}

/// Waits until the search has so many pages.
fn signal_at(pages: u64, child: &mut Child, signal: i32) {
    let start = Instant::now();
    while resident_pages(child) < pages {
        assert!(start.elapsed().as_secs() < 120 && child.try_wait().unwrap().is_none());
        thread::sleep(Duration::from_millis(5));
    }
    // SAFETY: It takes no pointer, and the id is that of a child that has not been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

#[test]
fn each_signal_saves_and_prints_the_report_so_far() {
    for signal in SIGNALS {
        let folder = tempfile::tempdir().unwrap();
        let flags = ["--checkpoint", folder.path().to_str().unwrap()];
        let mut child = endless(&flags);
        signal_at(5000, &mut child, signal);
        let stopped = incomplete(child, "stopped");
        let again = endless(&[flags[0], flags[1], "--max-states=2000"]);
        assert_eq!(
            incomplete(again, "states")["resumed_states"],
            stopped["states"]
        );
    }
}

#[test]
fn a_signal_that_is_ignored_stays_so_and_the_others_still_stop() {
    for ignored in [libc::SIGHUP, libc::SIGINT] {
        let mut child = ignoring(Some(ignored), &[]);
        signal_at(5000, &mut child, ignored);
        signal_at(10_000, &mut child, libc::SIGTERM);
        incomplete(child, "stopped");
    }
}

#[test]
fn max_memory_ends_the_search() {
    let report = incomplete(endless(&["--max-memory=20MB"]), "memory");
    assert_eq!(report["max_memory"], 20_000_000);
}

#[test]
fn there_is_a_limit_on_memory_by_default_below_the_machine_s() {
    let report = incomplete(endless(&["--max-states=5000"]), "states");
    // SAFETY: It takes no pointer.
    let ask = |name| unsafe { libc::sysconf(name) } as u64;
    let machine = ask(libc::_SC_PHYS_PAGES) * ask(libc::_SC_PAGESIZE);
    assert!(report["max_memory"].as_u64().unwrap() <= machine / 5 * 4);
}
