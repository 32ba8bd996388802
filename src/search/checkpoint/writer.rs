//! How one worker's new states reach the journal, and come back as pieces of the next level.

use std::ops::Range;
use std::{mem, vec};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::encoding::{check_round_trip, encode};
use super::error::{CheckpointError, Result};
use super::store::{BLOCK_HEAD, Store};
use super::transitions::Names;
use crate::search::monitor::Monitor;
use crate::search::path::Path;
use crate::search::shared::{Pending, Place};

/// A block is full at this many states, or at this many bytes on disk or in memory.
const BLOCK_STATES: u32 = 1024;
const BLOCK_BYTES: usize = 64 << 10;

/// A worker reads back each of its first states, and then one in so many.
const ALWAYS_READ_BACK: u64 = 256;
const READ_BACK_PERIOD: u64 = 256;

/// States of one block that wait for their visit.
pub(super) struct Piece<S> {
    pub(super) numbers: Range<u64>,
    /// Empty while they are on disk alone.
    pub(super) states: vec::IntoIter<Pending<S>>,
}

impl<S: DeserializeOwned> Piece<S> {
    pub(super) fn on_disk(numbers: Range<u64>) -> Self {
        let states = vec::IntoIter::default();
        Self { numbers, states }
    }

    /// Brings the states into memory. `frame` is a buffer.
    pub(super) fn load(&mut self, store: &Store, names: &Names, frame: &mut Vec<u8>) -> Result<()> {
        if self.states.len() > 0 || self.numbers.is_empty() {
            return Ok(());
        }
        let block = store.block_of(self.numbers.start);
        let mut states = Vec::with_capacity((self.numbers.end - self.numbers.start) as usize);
        store.read(&block, frame, |entry| {
            if self.numbers.contains(&entry.number) {
                let place = Place {
                    id: names.resumed_id(entry.number),
                    path: Path::from_number(entry.number),
                    depth: block.depth,
                };
                let state = entry.state;
                states.push(Pending { state, place });
            }
            Ok(())
        })?;
        self.states = states.into_iter();
        Ok(())
    }

    /// Takes off the first `count` states of a piece that is in memory.
    pub(super) fn split_off(&mut self, count: usize) -> Self {
        let states: Vec<_> = self.states.by_ref().take(count).collect();
        let start = self.numbers.start;
        self.numbers.start += states.len() as u64;
        Self {
            numbers: start..self.numbers.start,
            states: states.into_iter(),
        }
    }
}

pub(super) struct Writer<'a, S> {
    store: &'a Store<'a>,
    names: &'a Names,
    monitor: &'a Monitor,
    /// The open block.
    frame: Vec<u8>,
    count: u32,
    depth: u32,
    last_parent: u64,
    /// Its states, unless it is to be left on disk.
    states: Vec<Pending<S>>,
    spills: bool,
    written: u64,
    /// The closed blocks.
    pub(super) pieces: Vec<Piece<S>>,
    /// Once there is one, states have been lost.
    pub(super) error: Option<CheckpointError>,
}

impl<'a, S: Eq + Serialize + DeserializeOwned> Writer<'a, S> {
    pub(super) fn new(store: &'a Store<'a>, names: &'a Names, monitor: &'a Monitor) -> Self {
        Self {
            store,
            names,
            monitor,
            frame: vec![0; BLOCK_HEAD],
            count: 0,
            depth: 0,
            last_parent: 0,
            states: Vec::new(),
            spills: false,
            written: 0,
            pieces: Vec::new(),
            error: None,
        }
    }

    /// Takes a new state, whose path is its parent's number.
    #[inline]
    pub(super) fn push(&mut self, pending: Pending<S>) {
        if let Err(error) = self.try_push(pending) {
            self.error.get_or_insert(error);
        }
    }

    #[inline]
    fn try_push(&mut self, pending: Pending<S>) -> Result<()> {
        let Pending { state, place } = &pending;
        if self.count == 0 {
            self.depth = place.depth;
            self.spills = self.monitor.is_memory_tight() && !self.names.are_kept();
        }
        if self.written < ALWAYS_READ_BACK || self.written % READ_BACK_PERIOD == 0 {
            check_round_trip(state)?;
        }
        let parent = match place.depth {
            0 => 0,
            _ => place.path.number(),
        };
        let step = parent.wrapping_sub(mem::replace(&mut self.last_parent, parent)) as i64;
        encode(&(step, state), &mut self.frame)?;
        self.count += 1;
        self.written += 1;
        if !self.spills {
            self.states.push(pending);
        }
        let bytes = (self.count as usize * size_of::<Pending<S>>()).max(self.frame.len());
        if self.count == BLOCK_STATES || bytes >= BLOCK_BYTES {
            let room = self.states.len();
            self.close()?;
            self.states.reserve_exact(room);
        }
        Ok(())
    }

    /// Appends the open block. It fails if any state has been lost.
    #[inline(never)]
    pub(super) fn close(&mut self) -> Result<()> {
        if let Some(error) = self.error.take() {
            return Err(error);
        } else if self.count > 0 {
            let numbers = self.store.append(&mut self.frame, self.depth, self.count)?;
            let states = mem::take(&mut self.states);
            let ids = states.iter().map(|pending| pending.place.id);
            self.names.add(ids.zip(numbers.clone()));
            let states = states.into_iter();
            self.pieces.push(Piece { numbers, states });
            self.frame.truncate(BLOCK_HEAD);
            (self.count, self.last_parent) = (0, 0);
        }
        Ok(())
    }
}
