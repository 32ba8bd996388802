//! A cluster's checkpoint: what it resumes, what it refuses, and that it destroys nothing.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use pending_queue::search::{Checkpoint, ClusterError, Search};
use support::watched;
use tempfile::{TempDir, tempdir};

use crate::bag::Bag;
use crate::{Grid, Outcome, assert_whole, together};

/// The bytes that a save adds to `saves`, and those of its seal in `frames`.
const RECORD: u64 = 24;
const SEAL: u64 = 15;

/// Each rank has the folder at its position, and saves each level.
fn walk_saving(folders: &[&Path], side: u16, depth: u64) -> Vec<Outcome> {
    together(folders.len(), |rank, cluster| {
        let checkpoint = Checkpoint::new(folders[rank], "grid").every(Duration::ZERO);
        let search = Search::new().max_depth(depth);
        search.run_on(&Grid(side, &|_| {}), cluster.checkpoint(checkpoint))
    })
}

fn saved_to(depth: u64) -> TempDir {
    let folder = tempdir().unwrap();
    (walk_saving(&[folder.path(); 2], 9, depth).into_iter()).for_each(|it| drop(it.unwrap()));
    folder
}

/// The files of the first two ranks.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let names = [
        "rank-0/frames",
        "rank-0/saves",
        "rank-1/frames",
        "rank-1/saves",
    ];
    let read = |name: &str| Some((name.into(), fs::read(folder.join(name)).ok()?));
    names.into_iter().filter_map(read).collect()
}

fn copy(folder: &Path) -> TempDir {
    let copy = tempdir().unwrap();
    for (name, bytes) in contents(folder) {
        fs::create_dir_all(copy.path().join(name.parent().unwrap())).unwrap();
        fs::write(copy.path().join(name), bytes).unwrap();
    }
    copy
}

fn shorten(folder: &TempDir, name: &str, bytes: u64) {
    let file = fs::File::options()
        .write(true)
        .open(folder.path().join(name));
    let file = file.unwrap();
    file.set_len(file.metadata().unwrap().len() - bytes)
        .unwrap();
}

/// Every rank must give the reason, as a checkpoint's error, and the first folder must stay as it is.
#[track_caller]
fn assert_refused(folders: &[&Path], side: u16, words: &str) {
    let before = contents(folders[0]);
    for outcome in walk_saving(folders, side, 99) {
        let error = match outcome.unwrap_err() {
            ClusterError::Checkpoint(error) => error,
            ClusterError::Process { cause, reason, .. } => cause.expect(&reason),
            other => panic!("{other}"),
        };
        assert!(error.to_string().contains(words), "{error}");
    }
    assert!(contents(folders[0]) == before);
}

#[track_caller]
fn assert_resumes(folder: &TempDir, states: u64) {
    for resumed in [states, 81] {
        for outcome in walk_saving(&[folder.path(); 2], 9, 99) {
            assert_eq!(outcome.as_ref().unwrap().resumed_states, resumed);
            assert_whole(outcome, 9);
        }
    }
}

#[test]
fn folders_that_do_not_go_together_are_refused_and_kept() {
    watched(|| {
        let (ours, theirs) = (saved_to(6), saved_to(6));
        assert_refused(&[ours.path(); 3], 9, "not this search's");
        assert_refused(&[ours.path(), theirs.path()], 9, "different runs");
        fs::write(ours.path().join("run.log"), "").unwrap();
        assert_resumes(&ours, 28);
    });
}

#[test]
fn a_folder_that_is_mistyped_or_an_old_copy_costs_the_others_no_save() {
    watched(|| {
        for depth in [1, 2, 6] {
            let (ours, mistyped) = (saved_to(depth), tempdir().unwrap());
            // The second time, the wrong folder has been made.
            for _ in 0..2 {
                assert_refused(&[ours.path(), mistyped.path()], 9, "rank 1 lacks saves");
            }
            let old = copy(ours.path());
            drop(walk_saving(&[ours.path(); 2], 9, depth + 1));
            assert_refused(&[ours.path(), old.path()], 9, "rank 1 lacks saves");
            assert_resumes(&ours, (depth + 2) * (depth + 3) / 2);
        }
    });
}

#[test]
fn a_crash_at_any_step_of_a_save_loses_no_save_that_was_recorded() {
    watched(|| {
        let whole = saved_to(6);
        for (records, seal, states) in [
            ([0, 1], 0, 28),
            ([RECORD, 0], 0, 28),
            ([RECORD, RECORD], 0, 28),
            ([RECORD, RECORD], 1, 21),
            ([RECORD, RECORD], SEAL, 21),
        ] {
            let folder = copy(whole.path());
            shorten(&folder, "rank-0/saves", records[0]);
            shorten(&folder, "rank-1/saves", records[1]);
            shorten(&folder, "rank-1/frames", seal);
            assert_resumes(&folder, states);
        }
    });
}

#[test]
fn a_finished_search_of_an_edited_model_is_refused() {
    watched(|| {
        let folder = tempdir().unwrap();
        drop(walk_saving(&[folder.path(); 2], 40, 99));
        assert_refused(&[folder.path(); 2], 41, "does not behave");
    });
}

/// A level takes at least 0.3 s and a run 0.5, so none has time for two.
#[test]
fn runs_that_each_have_time_for_one_level_finish_the_search() {
    watched(|| {
        let (folder, pause) = (tempdir().unwrap(), Duration::from_millis(300));
        let visit = |[x, y]: [u16; 2]| thread::sleep(pause * u32::from(x == y || x == y + 1));
        // A busy machine may take some more runs.
        let has_finished = (0..30).any(|_| {
            let outcomes = together(2, |_, cluster| {
                let cluster = cluster.checkpoint(Checkpoint::new(folder.path(), "grid"));
                let search = Search::new().max_time(Duration::from_millis(500));
                search.run_on(&Grid(3, &visit), cluster).unwrap()
            });
            outcomes[0].verdict.is_ok() && outcomes[0].states == 9
        });
        assert!(has_finished);
    });
}

#[test]
fn the_wait_for_a_late_process_does_not_count_towards_the_time_limit() {
    watched(|| {
        let outcomes = together(2, |rank, cluster| {
            thread::sleep(Duration::from_secs(3) * rank as u32);
            let search = Search::new().max_time(Duration::from_secs(2));
            search.run_on(&Grid(3, &|_| {}), cluster)
        });
        outcomes.into_iter().for_each(|it| assert_whole(it, 3));
    });
}

fn fill_bags(folder: &TempDir, depth: u64) -> [u64; 2] {
    let mut reports = together(2, |_, cluster| {
        let cluster = cluster.checkpoint(Checkpoint::new(folder.path(), "bag"));
        let search = Search::new().max_depth(depth);
        search.run_on(&Bag::default(), cluster).unwrap()
    });
    let report = reports.remove(0);
    assert_eq!(report.verdict.is_ok(), depth >= 8);
    [report.resumed_states, report.states]
}

#[test]
fn states_that_hold_a_hash_set_are_resumed() {
    watched(|| {
        let folder = tempdir().unwrap();
        assert_eq!(fill_bags(&folder, 4), [0, 163]);
        assert_eq!(fill_bags(&folder, 8), [163, 256]);
    });
}

/// Its identity has a hash of the bytes of some states, and its saves have no seals.
#[test]
fn the_kept_checkpoint_with_hash_sets_resumes_even_after_a_crash() {
    watched(|| {
        let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cluster/sets-version-1");
        assert_eq!(fill_bags(&copy(&kept), 8), [163, 256]);
        let crashed = copy(&kept);
        shorten(&crashed, "rank-1/saves", RECORD);
        let before = contents(crashed.path());
        assert_eq!(fill_bags(&crashed, 8), [93, 256]);
        // An old copy would look the same as this crash, so rank 0's last save is set aside.
        let rank = crashed.path().join("rank-0");
        let names = fs::read_dir(&rank)
            .unwrap()
            .map(|it| it.unwrap().file_name());
        let start = names.filter_map(|it| {
            it.to_str()?
                .strip_prefix("cut-1.frames-from-")?
                .parse()
                .ok()
        });
        let start: usize = start.last().unwrap();
        let read = |name: &str| fs::read(rank.join(name)).unwrap();
        let frames = [
            &read("frames")[..start],
            &read(&format!("cut-1.frames-from-{start}")),
        ]
        .concat();
        assert_eq!(frames, before[Path::new("rank-0/frames")]);
        assert_eq!(read("cut-1.saves"), before[Path::new("rank-0/saves")]);
    });
}
