//! Edits a real checkpoint, makes its checksums right as `docs/formats.md` says, and resumes it.

use std::fs;
use std::path::Path;
use std::time::Duration;

use pending_queue::search::{Checkpoint, CheckpointError};
use support::concurrently;
use support::input::{Input, Reached};
use tempfile::TempDir;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::ring::Ring;
use crate::{edit, wire};

#[derive(PartialEq)]
struct Folder {
    identity: Vec<u8>,
    frames: Vec<Frame>,
}

#[derive(Clone, PartialEq)]
struct Frame {
    contents: Vec<u8>,
    /// The length of `frames` that its record claims, less the true one, if it ends a save.
    record: Option<u64>,
}

pub fn single(input: &mut Input<'_>) -> Reached {
    let (ring, root) = (Ring::new(input), scratch());
    let checkpoint = checkpoint(input, &root);
    let run = |depth| (ring.search().max_depth(depth)).run_with_checkpoint(&ring, &checkpoint);
    assert!(run(input.below(20) as u64).is_ok());
    let is_edited = Folder::edit(input, root.path());
    let outcome = run(u64::MAX);
    if !is_edited {
        ring.assert_true(&outcome);
    }
    Reached::from([match outcome {
        Ok(_) if is_edited => "an edited folder resumes",
        Ok(_) => "a folder resumes",
        Err(CheckpointError::Damaged(_)) => "a folder is damaged",
        Err(_) => "a folder is another's",
    }])
}

pub fn cluster(input: &mut Input<'_>) -> Reached {
    let (mut ring, root) = (Ring::new(input), scratch());
    (ring.has_goal, ring.has_liveness) = (false, false);
    let (checkpoint, ranks) = (checkpoint(input, &root), input.pick(&[1, 1, 1, 2]));
    let run = |depth| {
        concurrently(wire::clusters(ranks), |cluster| {
            let cluster = cluster.checkpoint(checkpoint.clone());
            ring.search().max_depth(depth).run_on(&ring, cluster)
        })
    };
    assert!(run(input.below(20) as u64).iter().all(Result::is_ok));
    let folder = root.path().join(format!("rank-{}", input.below(ranks)));
    let is_edited = Folder::edit(input, &folder);
    let outcomes = run(u64::MAX);
    if !is_edited {
        outcomes.iter().for_each(|it| ring.assert_true(it));
    }
    Reached::from([match outcomes.iter().all(Result::is_ok) {
        true if is_edited => "an edited rank resumes",
        true => "a rank resumes",
        false => "a rank is refused",
    }])
}

/// In memory if it can be, where a flush costs nothing.
fn scratch() -> TempDir {
    (TempDir::new_in("/dev/shm").or_else(|_| TempDir::new())).unwrap()
}

fn checkpoint(input: &mut Input<'_>, root: &TempDir) -> Checkpoint {
    let interval = input.pick(&[Duration::MAX, Duration::ZERO]);
    Checkpoint::new(root.path(), "ring").every(interval)
}

fn number<const N: usize>(bytes: &[u8], at: usize) -> usize {
    let bytes = bytes[at..][..N].iter().rev();
    bytes.fold(0, |number, &byte| number << 8 | usize::from(byte))
}

impl Folder {
    /// Returns whether anything has changed. It writes the files anew either way.
    fn edit(input: &mut Input<'_>, path: &Path) -> bool {
        let (mut folder, edits) = (Self::read(path), input.pick(&[0, 1, 1, 1, 1, 2, 2, 5]));
        (0..edits).for_each(|_| folder.change(input));
        let is_edited = folder != Self::read(path);
        folder.write(path);
        is_edited
    }

    fn change(&mut self, input: &mut Input<'_>) {
        let frames = &mut self.frames;
        if frames.is_empty() || input.one_in(32) {
            return edit::bytes(input, &mut self.identity);
        }
        // From the end, as the last summary counts for most.
        let back = input.pick(&[2, 4, frames.len()]).min(frames.len());
        let at = frames.len() - 1 - edit::position(input, back);
        let other = edit::position(input, frames.len());
        match input.below(16) {
            0 => drop(frames.remove(at)),
            1 => frames.insert(at, frames[other].clone()),
            2 => frames.swap(at, other),
            3 => frames[at].record = frames[at].record.xor(Some(0)),
            4 => frames[at].record = Some(edit::number(input, 0)),
            _ => edit::bytes(input, &mut frames[at].contents),
        }
    }

    fn read(path: &Path) -> Self {
        let [saves, bytes] = ["saves", "frames"].map(|name| fs::read(path.join(name)).unwrap());
        let (identity, rest) = saves[16..].split_at(number::<4>(&saves, 12));
        let ends = Vec::from_iter(rest[8..].chunks(24).map(|record| number::<8>(record, 0)));
        let (mut frames, mut end) = (Vec::new(), 0);
        while end < bytes.len() {
            let contents = bytes[end + 12..][..number::<4>(&bytes, end + 8)].to_vec();
            end += 12 + contents.len();
            let record = ends.contains(&end).then_some(0);
            frames.push(Frame { contents, record });
        }
        let identity = identity.to_vec();
        Self { identity, frames }
    }

    fn write(&self, path: &Path) {
        let length = |bytes: &[u8]| (bytes.len() as u32).to_le_bytes();
        let start: &[u8] = b"PQSAVES\n\x01\0\0\0";
        let mut saves = [start, &length(&self.identity), &self.identity].concat();
        let (mut bytes, mut chain, mut seed) = (Vec::new(), 0, xxh3_64(&saves));
        saves.extend(seed.to_le_bytes());
        for Frame { contents, record } in &self.frames {
            let checksum = xxh3_64(contents).to_le_bytes();
            bytes.extend([&checksum[..], &length(contents), contents].concat());
            chain = xxh3_64_with_seed(&checksum, chain);
            if let Some(error) = record {
                let end = error.wrapping_add(bytes.len() as u64);
                let record = [end, chain].map(u64::to_le_bytes).concat();
                saves.extend(&record);
                saves.extend(xxh3_64_with_seed(&record, seed).to_le_bytes());
                seed = seed.wrapping_add(1);
            }
        }
        fs::write(path.join("saves"), saves).unwrap();
        fs::write(path.join("frames"), bytes).unwrap();
    }
}
