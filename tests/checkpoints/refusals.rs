//! What a search does with a folder that is torn, damaged, in use or another's.

use std::fs;
use std::path::Path;
use std::sync::Once;
use std::thread;
use std::time::Duration;

use pending_queue::search::CheckpointError::{self, *};
use pending_queue::search::{Checkpoint, Failure, Model, Search};
use serde::{Deserialize, Serialize};
use support::flawed::Wordy;
use support::flawed::{Oddity, Rare};
use tempfile::{TempDir, tempdir};

use super::{Cube, contents, cube};

/// The bytes that a save adds to `saves`.
const RECORD: usize = 24;

/// A cube of side 3 with two saves, and the length of `frames` after the first.
fn saved_twice() -> (TempDir, usize) {
    let folder = tempdir().unwrap();
    cube(3).save_to_depth(1, folder.path());
    let first = contents(folder.path())["frames"].len();
    cube(3).save_to_depth(3, folder.path());
    (folder, first)
}

/// The error of a search, which must leave the folder as it was.
fn refusal<R>(folder: &Path, run: impl FnOnce() -> Result<R, CheckpointError>) -> CheckpointError {
    let before = contents(folder);
    let error = run().err().expect("the search is refused");
    assert!(contents(folder) == before, "{error}");
    error
}

fn refusal_of_cube(folder: &Path) -> CheckpointError {
    refusal(folder, || cube(3).run(Search::new().workers(1), folder))
}

/// A copy of a folder, with one file changed.
fn changed(folder: &Path, file: &str, change: impl Fn(&mut Vec<u8>)) -> TempDir {
    let copy = tempdir().unwrap();
    for (name, mut bytes) in contents(folder) {
        if name == file {
            change(&mut bytes);
        }
        fs::write(copy.path().join(name), bytes).unwrap();
    }
    copy
}

#[test]
fn a_save_whose_record_is_torn_or_lost_is_found_again_and_a_torn_one_is_not() {
    let (folder, first) = saved_twice();
    let (folder, files) = (folder.path(), contents(folder.path()));
    let resumed = |copy: TempDir| {
        let resumed = cube(3).finish(Search::new, copy.path());
        assert_eq!(cube(3).finish(Search::new, copy.path()), 27);
        resumed
    };
    let end = files["saves"].len();
    let last = resumed(changed(folder, "saves", |_| {}));
    for at in end - 2 * RECORD..end {
        assert_eq!(resumed(changed(folder, "saves", |b| b.truncate(at))), last);
    }
    for at in end - RECORD..end {
        assert_eq!(resumed(changed(folder, "saves", |b| b[at] ^= 1)), last);
    }
    for file in ["frames", "saves"] {
        assert_eq!(resumed(changed(folder, file, |b| b.extend([7; 20]))), last);
    }

    // A crash in the middle of a save leaves some of its frames, and no record.
    let unrecorded = changed(folder, "saves", |b| b.truncate(end - RECORD));
    let torn =
        |change: &dyn Fn(&mut Vec<u8>)| resumed(changed(unrecorded.path(), "frames", change));
    let before = torn(&|b| b.truncate(first));
    assert!(4 <= before && before < last && last >= 17);
    for at in (first..files["frames"].len()).step_by(7) {
        assert_eq!(torn(&|b| b.truncate(at)), before);
        assert_eq!(torn(&|b| b[at] ^= 1), before);
    }
}

#[test]
fn a_short_copy_of_the_frames_is_named() {
    let copy = changed(saved_twice().0.path(), "frames", |b| {
        b.truncate(b.len() - 1)
    });
    let error = refusal_of_cube(copy.path()).to_string();
    let path = copy.path().join("frames").display().to_string();
    assert!(
        error.contains(&path) && error.contains("bad copy"),
        "{error}"
    );
}

#[test]
fn an_error_of_the_system_names_its_path() {
    let folder = tempdir().unwrap();
    let (frames, file) = (folder.path().join("frames"), folder.path().join("file"));
    fs::create_dir(&frames).unwrap();
    let assert_names = |folder: &Path, path: &Path| match cube(3).run(Search::new(), folder) {
        Err(error @ Io(_)) => assert!(error.to_string().contains(path.to_str().unwrap())),
        other => panic!("{other:?}"),
    };
    assert_names(folder.path(), &frames);
    fs::write(&file, "").unwrap();
    assert_names(&file.join("inside"), &file.join("inside"));
}

#[test]
fn any_other_changed_or_missing_byte_is_an_error() {
    let (folder, _) = saved_twice();
    let (folder, files) = (folder.path(), contents(folder.path()));
    let (frames, saves) = (files["frames"].len(), files["saves"].len());
    for (file, flips, cuts) in [
        ("frames", frames, frames),
        ("saves", saves - RECORD, saves - 2 * RECORD),
    ] {
        for at in 0..flips {
            let error = refusal_of_cube(changed(folder, file, |b| b[at] ^= 0x80).path());
            match (file, at) {
                ("saves", 8..12) => assert!(matches!(error, NewerVersion(_)), "{error}"),
                _ => assert!(matches!(error, Damaged(_)), "{file} at {at}: {error}"),
            }
        }
        for at in 0..cuts {
            let error = refusal_of_cube(changed(folder, file, |b| b.truncate(at)).path());
            assert!(matches!(error, Damaged(_)), "{file} to {at}: {error}");
        }
        let copy = changed(folder, file, |_| {});
        fs::remove_file(copy.path().join(file)).unwrap();
        assert!(matches!(refusal_of_cube(copy.path()), Damaged(_)));
    }
}

#[test]
fn whole_frames_of_another_run_are_damage() {
    let (ours, theirs) = (tempdir().unwrap(), tempdir().unwrap());
    let steps: [Step; 2] = [|n| Some(n + 1), |n| Some(n + 2)];
    for (folder, on) in [&ours, &theirs].into_iter().zip(steps.map(Numbers)) {
        let _ = Search::new()
            .max_depth(0)
            .run_with_checkpoint(&on, &numbers(folder));
    }
    let frames = fs::read(ours.path().join("frames")).unwrap();
    let mixed = changed(theirs.path(), "frames", |bytes| {
        assert!(bytes.len() == frames.len() && *bytes != frames);
        bytes.clone_from(&frames);
    });
    let run = || Search::new().run_with_checkpoint(&Numbers(|_| None), &numbers(&mixed));
    assert!(matches!(refusal(mixed.path(), run), Damaged(_)));
}

#[test]
fn a_newer_version_is_named_whatever_its_files() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("saves"), b"PQSAVES\n\x02\0\0\0").unwrap();
    assert!(matches!(refusal_of_cube(folder.path()), NewerVersion(2)));
}

#[test]
fn another_model_size_or_setting_is_refused() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    cube(5).save_to_depth(7, folder);
    let why = |search: Search, name, model: Cube| {
        let checkpoint = Checkpoint::new(folder, name);
        match refusal(folder, || search.run_with_checkpoint(&model, &checkpoint)) {
            OtherSearch(why) => why,
            other => panic!("{other}"),
        }
    };
    let named = why(Search::new(), "ball", cube(5));
    assert_eq!(
        named,
        "it has `model cube` where this search has `model ball`"
    );
    assert!(why(Search::new().fingerprints(), "cube", cube(5)).contains("fingerprints"));
    let with = |change: fn(&mut Cube)| {
        let mut model = cube(5);
        change(&mut model);
        why(Search::new(), "cube", model)
    };
    assert!(with(|model| model.goal = Some([4; 3])).contains("goal there"));
    // The name is the same, and wrongly so.
    assert!(with(|model| model.padding = 8).contains("initial state"));
    assert!(with(|model| model.bad = Some([2, 2, 2])).contains("`good`"));
    assert!(with(|model| model.side = 6).contains("does not behave"));
    assert!(with(|model| model.side = 2).contains("does not take"));
    assert!(with(|model| model.leaves_from = Some(3)).contains("does not behave"));
    assert!(cube(5).finish(Search::new, folder) > 0);
}

#[test]
fn a_folder_of_other_files_is_left_alone() {
    let folder = tempdir().unwrap();
    let notes = folder.path().join("notes.txt");
    fs::write(&notes, "mine").unwrap();
    assert!(matches!(refusal_of_cube(folder.path()), OtherSearch(_)));
    let on_a_file = refusal(folder.path(), || cube(3).run(Search::new(), &notes));
    assert!(matches!(on_a_file, OtherSearch(_)));
    let depth_first = || cube(3).run(Search::new().depth_first(), &folder.path().join("new"));
    assert!(matches!(refusal(folder.path(), depth_first), DepthFirst));
}

#[test]
fn a_kill_while_the_folder_was_made_leaves_it_new() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("frames"), "").unwrap();
    fs::write(folder.path().join("saves.new"), "PQSA").unwrap();
    assert_eq!(cube(3).finish(Search::new, folder.path()), 0);
}

#[test]
fn a_second_search_in_the_folder_is_turned_away() {
    let (folder, once) = (tempdir().unwrap(), Once::new());
    let second = || {
        assert!(matches!(
            cube(3).run(Search::new(), folder.path()),
            Err(InUse)
        ))
    };
    let first = Cube {
        on_visit: Some(&|| once.call_once(second)),
        ..cube(3)
    };
    assert!(
        first
            .run(Search::new(), folder.path())
            .unwrap()
            .verdict
            .is_ok()
    );
    assert!(once.is_completed());
    assert_eq!(cube(3).finish(Search::new, folder.path()), 27);
}

/// A chain of numbers from 0. Serde leaves out their high bytes.
struct Numbers(Step);

type Step = fn(u16) -> Option<u16>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Number(u8, #[serde(skip)] u8);

fn numbers(folder: &TempDir) -> Checkpoint {
    Checkpoint::new(folder.path(), "numbers")
}

impl Model for Numbers {
    type State = Number;
    type Action = u16;

    fn initial_states(&self) -> Vec<Number> {
        vec![Number(0, 0)]
    }

    fn actions(&self, &Number(low, high): &Number, actions: &mut Vec<u16>) {
        actions.extend((self.0)(u16::from_le_bytes([low, high])));
    }

    fn apply(&self, number: &mut Number, to: &u16) -> Result<(), Failure> {
        *number = Number(*to as u8, (to >> 8) as u8);
        Ok(())
    }
}

#[test]
fn a_state_that_comes_back_changed_is_an_error() {
    let steps: [Step; 2] = [|n| Some((n + 100) % 1000), |n| Some((n + 1) % 1000)];
    for model in steps.map(Numbers) {
        let folder = tempdir().unwrap();
        let result = Search::new().run_with_checkpoint(&model, &numbers(&folder));
        assert!(matches!(result, Err(Encoding(_))), "{result:?}");
    }
}

#[test]
fn one_state_that_serde_loses_fails_the_save_that_would_have_it() {
    for oddity in Oddity::ALL {
        let (size, is_rare) = (60_000, |node| node == 12_345);
        let model = Rare {
            size,
            is_rare,
            oddity,
        };
        assert!(Search::new().run(&model).verdict.violation().is_some());
        let run =
            |search: Search| search.run_with_checkpoint(&model, &numbers(&tempdir().unwrap()));
        match run(Search::new()) {
            Err(Encoding(why)) => assert!(why.contains(oddity.words()), "{why}"),
            other => panic!("{oddity:?}: {other:?}"),
        }
        if oddity == Oddity::Skipped {
            let trusting = Search::new().workers(1).trust_serde().max_depth(13);
            assert!(run(trusting).is_ok());
        }
    }
}

#[test]
fn an_edit_to_one_narrow_level_of_a_large_search_is_refused() {
    // The last levels of this cube have 10, 6, 3 and 1 states.
    let folder = tempdir().unwrap();
    cube(60).finish(Search::new, folder.path());
    let edited = Cube {
        leaves_from: Some(3 * 59),
        ..cube(60)
    };
    let error = refusal(folder.path(), || edited.run(Search::new(), folder.path()));
    assert!(error.to_string().contains("does not behave"), "{error}");
}

#[test]
fn neither_a_time_limit_nor_slow_visits_hide_an_edit_to_the_last_level() {
    let folder = tempdir().unwrap();
    cube(20).finish(Search::new, folder.path());
    let edited = Cube {
        leaves_from: Some(3 * 19),
        on_visit: Some(&|| thread::sleep(Duration::from_millis(8))),
        ..cube(20)
    };
    let search = Search::new().max_time(Duration::from_millis(600));
    let error = refusal(folder.path(), || {
        edited.run(search.workers(1), folder.path())
    });
    assert!(error.to_string().contains("does not behave"), "{error}");
}

#[test]
fn a_failure_whose_message_varies_is_not_taken_for_another_search() {
    let folder = tempfile::tempdir().unwrap();
    let checkpoint = Checkpoint::new(folder.path(), "wordy");
    let report = Search::new().run_with_checkpoint(&Wordy::default(), &checkpoint);
    Wordy::assert_is_caught_in(&report.unwrap());
}

#[test]
fn an_error_of_the_system_is_among_the_sources() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let checkpoint = Checkpoint::new(file.path().join("below a file"), "wordy");
    let error = Search::new().run_with_checkpoint(&Wordy::default(), &checkpoint);
    assert!(support::has_system_error(&error.unwrap_err()));
}
