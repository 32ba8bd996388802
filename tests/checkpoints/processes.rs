//! Searches in processes of their own, which are killed, or short of disk or memory.
//!
//! Each test starts this program again, to run just itself as the child.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use std::{env, fs, thread};

use pending_queue::search::{Checkpoint, Search};
use tempfile::tempdir;

use super::{Cube, cube};

const FOLDER: &str = "CHECKPOINT_TEST_FOLDER";
const CASE: &str = "CHECKPOINT_TEST_CASE";

/// Has `command` run the test of this name as a child.
fn child(mut command: Command, test: &str, folder: &Path, case: usize) -> Command {
    command.args(["--exact", &format!("processes::{test}"), "--nocapture"]);
    command.env(FOLDER, folder).env(CASE, case.to_string());
    command.stdout(Stdio::null());
    command
}

fn this_program() -> Command {
    Command::new(env::current_exe().unwrap())
}

/// The folder and the case, if this is a child.
fn as_child() -> Option<(PathBuf, usize)> {
    Some((
        env::var_os(FOLDER)?.into(),
        env::var(CASE).ok()?.parse().ok()?,
    ))
}

fn saves_length(folder: &Path) -> u64 {
    fs::metadata(folder.join("saves")).map_or(0, |file| file.len())
}

#[test]
fn a_search_that_is_killed_again_and_again_ends_the_same() {
    let model = |case| Cube {
        bad: (case == 1).then_some([29, 28, 27]),
        goal: [None, None, Some([29; 3]), Some([29, 29, 28])][case],
        ..cube(30)
    };
    let search = |case: usize| match case % 2 {
        0 => Search::new().workers(fastrand::usize(1..9)),
        _ => Search::new().workers(fastrand::usize(1..9)).fingerprints(),
    };
    if let Some((folder, case)) = as_child() {
        let visits = AtomicU64::new(0);
        // It slows down, so that the kill comes before the end.
        let dawdle = || thread::sleep(Duration::from_micros(visits.fetch_add(1, Relaxed) / 1000));
        let model = Cube {
            on_visit: Some(&dawdle),
            ..model(case)
        };
        let checkpoint = Checkpoint::new(folder, "cube").every(Duration::from_millis(1));
        let _ = search(case)
            .run_with_checkpoint(&model, &checkpoint)
            .unwrap();
        return;
    }
    let mut kills = 0;
    for case in 0..4 {
        let folder = tempdir().unwrap();
        for round in 0..24 {
            let before = saves_length(folder.path());
            let test = "a_search_that_is_killed_again_and_again_ends_the_same";
            let mut child = child(this_program(), test, folder.path(), case);
            let mut child = child.spawn().unwrap();
            // Every other kill waits for a save, and the rest may come while the child starts.
            let is_waiting = || round % 2 == 1 && saves_length(folder.path()) <= before;
            while is_waiting() && child.try_wait().unwrap().is_none() {
                thread::sleep(Duration::from_micros(200));
            }
            thread::sleep(Duration::from_micros(fastrand::u64(..12_000)));
            child.kill().unwrap();
            let status = child.wait().unwrap();
            assert_ne!(status.code(), Some(101), "the child panicked");
            kills += usize::from(!status.success());
        }
        assert!(model(case).finish(|| search(case), folder.path()) > 0);
    }
    assert!(kills >= 48, "{kills} kills");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_and_leaves_the_saves() {
    use pending_queue::search::CheckpointError;

    let model = Cube {
        padding: 80,
        ..cube(40)
    };
    if let Some((folder, _)) = as_child() {
        let result = model.run(Search::new(), &folder);
        assert!(matches!(result, Err(CheckpointError::Io(_))), "{result:?}");
        return;
    }
    let folder = tempdir().unwrap();
    // The limit on a file's size, in blocks of 512 bytes, stands for the disk's.
    let run_out_at = |blocks: usize| {
        let mut shell = Command::new("sh");
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" \"$@\"");
        shell.args(["-c", &script]).arg(env::current_exe().unwrap());
        let test = "a_full_disk_is_an_error_and_leaves_the_saves";
        let output = child(shell, test, folder.path(), 0).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    };
    run_out_at(0);
    model.save_to_depth(20, folder.path());
    let before = super::contents(folder.path());
    for blocks in [1, 200, 1000] {
        run_out_at(blocks);
        let after = super::contents(folder.path());
        assert!(
            after["saves"] == before["saves"] && after["frames"].starts_with(&before["frames"])
        );
    }
    assert!(model.finish(Search::new, folder.path()) >= 1771);
}

#[cfg(target_os = "linux")]
#[test]
fn a_frontier_of_four_times_the_limit_spills() {
    use pending_queue::search::{Failure, Limit, Model, Verdict};

    const LIMIT: u64 = 16 << 20;
    const LEAVES: u32 = 1 << 16;

    /// A binary tree, whose leaves together own four times the limit.
    struct Tree;

    impl Model for Tree {
        type State = (u32, String);
        type Action = u32;

        fn initial_states(&self) -> Vec<Self::State> {
            vec![(1, "x".repeat(4 * LIMIT as usize / LEAVES as usize))]
        }

        fn actions(&self, &(node, _): &Self::State, actions: &mut Vec<u32>) {
            actions.extend((2 * node..2 * node + 2).filter(|_| node < LEAVES));
        }

        fn apply(&self, state: &mut Self::State, child: &u32) -> Result<(), Failure> {
            state.0 = *child;
            Ok(())
        }

        fn is_end(&self, _: &Self::State) -> bool {
            true
        }
    }

    let Some((folder, case)) = as_child() else {
        let folder = tempdir().unwrap();
        for case in 0..4 {
            let test = "a_frontier_of_four_times_the_limit_spills";
            let status = child(this_program(), test, folder.path(), case).status();
            assert!(status.unwrap().success(), "case {case}");
        }
        return;
    };
    let search = || Search::new().workers(2).max_memory(LIMIT);
    let checkpoint = Checkpoint::new(folder, "tree");
    let run = |search: Search| {
        search
            .fingerprints()
            .run_with_checkpoint(&Tree, &checkpoint)
    };
    match case {
        0 => {
            let verdict = search().fingerprints().run(&Tree).verdict;
            assert_eq!(verdict, Verdict::Incomplete(Limit::Memory));
        }
        1 => {
            let verdict = run(search().max_states(120_000)).unwrap().verdict;
            assert_eq!(verdict, Verdict::Incomplete(Limit::States));
        }
        2 => {
            let report = run(search()).unwrap();
            assert!(report.verdict.is_ok() && report.resumed_states > 120_000);
            assert_eq!(report.states, u64::from(2 * LEAVES - 1));
        }
        // The seen set cannot spill, and what was found until it filled the memory is saved.
        _ => {
            let (folder, model) = (tempdir().unwrap(), cube(120));
            let first = model.run(search(), folder.path()).unwrap();
            assert_eq!(first.verdict, Verdict::Incomplete(Limit::Memory));
            let second = model.run(Search::new().max_depth(0), folder.path());
            assert_eq!(second.unwrap().resumed_states, first.states);
        }
    }
}
