//! Searches that are stopped, killed and resumed, and folders that must be refused.

#![cfg(all(feature = "checkpoint", not(miri)))]

mod format;
mod graphs;
mod processes;
mod refusals;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use pending_queue::search::{
    Checkpoint, CheckpointError, Failure, Limit, Model, Property, Report, Search, Verdict,
};
use serde::{Deserialize, Serialize};
use support::watched;
use tempfile::tempdir;

/// Walks from one corner of a cube to the other, a step along one axis at a time.
#[derive(Default)]
struct Cube<'a> {
    side: u8,
    /// The bytes that each state owns besides.
    padding: usize,
    bad: Option<[u8; 3]>,
    goal: Option<[u8; 3]>,
    /// States from this depth on also lead out of the cube.
    leaves_from: Option<u8>,
    on_visit: Option<&'a (dyn Fn() + Sync)>,
    on_check: Option<&'a (dyn Fn() + Sync)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Cell([u8; 3], Vec<u64>);

type Outcome = Result<Report<Cell, [u8; 3]>, CheckpointError>;

fn cube(side: u8) -> Cube<'static> {
    Cube {
        side,
        ..Cube::default()
    }
}

impl Model for Cube<'_> {
    type State = Cell;
    type Action = [u8; 3];

    fn initial_states(&self) -> Vec<Cell> {
        vec![Cell([0; 3], vec![0; self.padding / 8])]
    }

    fn actions(&self, Cell(at, _): &Cell, actions: &mut Vec<[u8; 3]>) {
        self.on_visit.inspect(|on_visit| on_visit());
        for axis in (0..3).filter(|&axis| at[axis] + 1 < self.side) {
            actions.push([0, 1, 2].map(|each| at[each] + u8::from(each == axis)));
        }
        if (self.leaves_from).is_some_and(|depth| at.iter().sum::<u8>() >= depth) {
            actions.push([self.side; 3]);
        }
    }

    fn apply(&self, cell: &mut Cell, to: &[u8; 3]) -> Result<(), Failure> {
        cell.0 = *to;
        Ok(())
    }

    fn is_end(&self, _: &Cell) -> bool {
        true
    }

    fn invariants(&self) -> Vec<Property<'_, Cell>> {
        vec![Property::new("good", |cell: &Cell| {
            self.on_check.inspect(|on_check| on_check());
            self.bad != Some(cell.0)
        })]
    }

    fn goals(&self) -> Vec<Property<'_, Cell>> {
        let goal = |goal| Property::new("there", move |cell: &Cell| cell.0 == goal);
        Vec::from_iter(self.goal.map(goal))
    }
}

impl Cube<'_> {
    fn run(&self, search: Search<'_>, folder: &Path) -> Outcome {
        search.run_with_checkpoint(self, &Checkpoint::new(folder, "cube"))
    }

    /// Runs to the end, which must be that of a search without a checkpoint. Returns how many
    /// states were resumed.
    fn finish(&self, search: impl Fn() -> Search<'static>, folder: &Path) -> u64 {
        let (report, plain) = (self.run(search(), folder).unwrap(), search().run(self));
        match (report.verdict.violation(), plain.verdict.violation()) {
            (Some(found), Some(expected)) => {
                assert!(found.replays_on(self));
                assert_eq!(found.fault, expected.fault);
                assert_eq!(found.trace.steps.len(), expected.trace.steps.len());
            }
            _ => assert!(report.verdict.is_ok() && plain.verdict.is_ok()),
        }
        if self.bad.is_none() {
            let counts = |r: &Report<_, _>| (r.states, r.transitions, r.depth);
            assert_eq!(counts(&report), counts(&plain));
        }
        report.resumed_states
    }

    /// Makes one more save, with all the states within `depth` steps.
    fn save_to_depth(&self, depth: u64, folder: &Path) {
        let report = self.run(Search::new().max_depth(depth), folder).unwrap();
        assert_eq!(report.verdict, Verdict::Incomplete(Limit::Depth));
    }
}

/// The files of a folder, by name.
fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let file = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().unwrap();
        (name, fs::read(entry.path()).unwrap())
    };
    let entries = fs::read_dir(folder).unwrap();
    entries.map(|entry| file(entry.unwrap())).collect()
}

/// Runs until the model has been asked for actions `visits` times.
fn stop_after(visits: u64, model: Cube, search: Search<'_>, folder: &Path) -> Outcome {
    let (handle, count) = (search.stop_handle(), AtomicU64::new(0));
    let on_visit = || {
        if count.fetch_add(1, Relaxed) == visits {
            handle.stop();
        }
    };
    let on_visit = Some(&on_visit as _);
    Cube { on_visit, ..model }.run(search, folder)
}

#[test]
fn a_stop_saves_all_that_was_found_and_a_save_adds_only_what_is_new() {
    watched(|| {
        let (folder, whole) = (tempdir().unwrap(), tempdir().unwrap());
        let (mut found, mut frames) = (0, Vec::new());
        for workers in [1, 4, 2, 16, 3] {
            let search = Search::new().workers(workers);
            let report = stop_after(9000, cube(40), search, folder.path()).unwrap();
            assert_eq!(report.verdict, Verdict::Incomplete(Limit::Stopped));
            assert_eq!(report.resumed_states, found);
            assert!(report.states > found + 6000);
            let now = contents(folder.path()).remove("frames").unwrap();
            assert!(now.starts_with(&frames));
            (found, frames) = (report.states, now);
        }
        assert_eq!(cube(40).finish(Search::new, folder.path()), found);
        assert_eq!(cube(40).finish(Search::new, whole.path()), 0);
        let [in_six, in_one] = [&folder, &whole].map(|f| contents(f.path())["frames"].len());
        assert!(in_six < in_one + in_one / 4, "{in_six} against {in_one}");

        let finished = contents(folder.path());
        assert_eq!(cube(40).finish(Search::new, folder.path()), 64_000);
        assert!(contents(folder.path()) == finished);
    });
}

#[test]
fn a_level_is_saved_before_it_ends_and_a_panic_leaves_the_save() {
    watched(|| {
        let (folder, lengths) = (tempdir().unwrap(), Mutex::new(Vec::new()));
        let on_visit = || {
            let length = fs::metadata(folder.path().join("saves")).unwrap().len();
            let mut lengths = lengths.lock().unwrap();
            if lengths.last() != Some(&length) {
                lengths.push(length);
            }
            // The cube has only 28 levels.
            assert!(lengths.len() < 40, "enough saves");
            std::thread::sleep(Duration::from_millis(2));
        };
        let model = Cube {
            on_visit: Some(&on_visit),
            ..cube(10)
        };
        let checkpoint = Checkpoint::new(folder.path(), "cube").every(Duration::ZERO);
        let run = || {
            Search::new()
                .workers(1)
                .run_with_checkpoint(&model, &checkpoint)
        };
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err());
        assert!(cube(10).finish(Search::new, folder.path()) >= 38);
    });
}

#[test]
fn narrower_limits_than_before_never_give_ok() {
    let folder = tempdir().unwrap();
    cube(10).finish(Search::new, folder.path());
    let stopped = Search::new();
    stopped.stop_handle().stop();
    for (search, limit) in [
        (Search::new().max_depth(26), Limit::Depth),
        (Search::new().max_states(999), Limit::States),
        (stopped, Limit::Stopped),
    ] {
        let report = cube(10).run(search, folder.path()).unwrap();
        assert_eq!(report.verdict, Verdict::Incomplete(limit));
        assert!(limit != Limit::Depth || report.states == report.resumed_states);
    }
    let exact = || Search::new().max_depth(27).max_states(1000);
    assert_eq!(cube(10).finish(exact, folder.path()), 1000);
}

#[test]
fn a_stop_in_the_middle_of_a_resume_is_no_error() {
    let (folder, model) = (tempdir().unwrap(), cube(20));
    model.finish(Search::new, folder.path());
    for checks in (1..8000).step_by(397) {
        let search = Search::new().workers(2);
        let (handle, count) = (search.stop_handle(), AtomicU64::new(0));
        let on_check = || {
            if count.fetch_add(1, Relaxed) == checks {
                handle.stop();
            }
        };
        let on_check = Some(&on_check as _);
        let report = Cube {
            on_check,
            ..cube(20)
        }
        .run(search, folder.path());
        assert_eq!(report.unwrap().verdict, Verdict::Incomplete(Limit::Stopped));
    }
    assert_eq!(model.finish(Search::new, folder.path()), 8000);
}
