//! A disk that fails one flush, simulated as Linux behaves: what was written since the last flush
//! can still be read, but never reaches the disk unless it is written again.

#![cfg(all(
    feature = "checkpoint",
    target_os = "linux",
    target_pointer_width = "64",
    not(miri)
))]

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{c_int, c_void};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

use pending_queue::search::{Checkpoint, CheckpointError, Failure, Model, Search};

/// The offsets of a file's bytes that are not on the disk.
#[derive(Default)]
struct Cached {
    dirty: BTreeSet<usize>,
    lost: BTreeSet<usize>,
}

struct Disk {
    files: BTreeMap<PathBuf, Cached>,
    /// The flush that takes this to zero fails.
    flushes_left: isize,
}

static DISK: Mutex<Disk> = Mutex::new(Disk {
    files: BTreeMap::new(),
    flushes_left: 0,
});

fn checkpoint_file(descriptor: c_int) -> Option<PathBuf> {
    let path = fs::read_link(format!("/proc/self/fd/{descriptor}")).ok()?;
    (path.ends_with("frames") || path.ends_with("saves")).then_some(path)
}

/// Takes the place of the C library's function in this program, as the next does.
#[unsafe(no_mangle)]
unsafe extern "C" fn write(descriptor: c_int, bytes: *const c_void, count: usize) -> isize {
    // SAFETY: the caller gives `count` bytes to read.
    let written = unsafe { libc::syscall(libc::SYS_write, descriptor, bytes, count) };
    if written > 0 {
        if let Some(path) = checkpoint_file(descriptor) {
            // SAFETY: the call only reads the file's position.
            let end = unsafe { libc::lseek(descriptor, 0, libc::SEEK_CUR) } as usize;
            let mut disk = DISK.lock().unwrap();
            let file = disk.files.entry(path).or_default();
            file.dirty.extend(end - written as usize..end);
        }
    }
    written as isize
}

#[unsafe(no_mangle)]
extern "C" fn fdatasync(descriptor: c_int) -> c_int {
    let path = checkpoint_file(descriptor).expect("no other file is flushed this way");
    let mut disk = DISK.lock().unwrap();
    disk.flushes_left -= 1;
    let fails = disk.flushes_left == 0;
    let Cached { dirty, lost } = disk.files.entry(path).or_default();
    if fails {
        lost.append(dirty);
        // SAFETY: the pointer is to this thread's `errno`.
        unsafe { *libc::__errno_location() = libc::EIO };
        return -1;
    }
    lost.retain(|offset| !dirty.contains(offset));
    dirty.clear();
    0
}

/// Leaves only what the disk has, as a loss of power does.
fn cut_the_power() {
    let files = std::mem::take(&mut DISK.lock().unwrap().files);
    for (path, Cached { dirty, lost }) in files {
        let mut bytes = fs::read(&path).unwrap();
        for &offset in dirty.union(&lost) {
            if let Some(byte) = bytes.get_mut(offset) {
                *byte = 0;
            }
        }
        fs::write(&path, bytes).unwrap();
    }
    DISK.lock().unwrap().files.clear();
}

const STATES: u64 = 200;

struct Tree;

impl Model for Tree {
    type State = u64;
    type Action = u64;

    fn initial_states(&self) -> Vec<u64> {
        vec![1]
    }

    fn actions(&self, &node: &u64, children: &mut Vec<u64>) {
        children.extend(2 * node..=STATES.min(2 * node + 1));
    }

    fn apply(&self, node: &mut u64, &child: &u64) -> Result<(), Failure> {
        *node = child;
        Ok(())
    }

    fn is_end(&self, _: &u64) -> bool {
        true
    }
}

/// Returns how many states there were to resume.
fn search(folder: &Path, depth: u64) -> Result<u64, CheckpointError> {
    let checkpoint = Checkpoint::new(folder, "tree").every(Duration::MAX);
    let search = Search::new().workers(1).max_depth(depth);
    Ok(search
        .run_with_checkpoint(&Tree, &checkpoint)?
        .resumed_states)
}

#[test]
fn what_a_failed_flush_left_behind_is_written_again() {
    // The first flush of a save is that of its frames, and the second that of its record.
    for failing in [1, 2] {
        let folder = tempfile::tempdir().unwrap();
        *DISK.lock().unwrap() = Disk {
            files: BTreeMap::new(),
            flushes_left: failing,
        };
        let error = search(folder.path(), 4).unwrap_err();
        assert!(matches!(error, CheckpointError::Io(_)), "{error}");

        assert!(search(folder.path(), 100).unwrap() > 0);
        cut_the_power();
        assert_eq!(search(folder.path(), 100).unwrap(), STATES);
    }
}
