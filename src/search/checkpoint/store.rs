//! The states in a journal. They are numbered in its order, and each frame has a block of them.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::de::DeserializeOwned;

use super::encoding::{another_type, decode, encode};
use super::error::{Result, damaged, other_search};
use super::folder::field;
use super::journal::Journal;
use crate::search::model::Model;
use crate::search::trace::Trace;

/// The first byte of each kind of frame.
const STATES: u8 = 1;
pub(super) const TRANSITIONS: u8 = 2;
const SUMMARY: u8 = 3;

/// A frame of states starts with its kind, their depth and their count.
pub(super) const BLOCK_HEAD: usize = 9;

pub(super) struct Store<'a> {
    pub(super) journal: &'a Journal,
    blocks: Mutex<Vec<Block>>,
}

/// Some states of one level.
#[derive(Clone)]
pub(super) struct Block {
    pub(super) numbers: Range<u64>,
    pub(super) depth: u32,
    offset: u64,
}

/// A state that has been read back.
pub(super) struct Entry<S> {
    pub(super) number: u64,
    /// The number of the state that it was found from.
    parent: u64,
    pub(super) state: S,
}

/// How far a search has come. Each save ends with one.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Summary {
    pub(super) is_symmetric: bool,
    /// The level that is being visited.
    pub(super) depth: u64,
    /// The actions of the visited states.
    pub(super) transitions: u64,
    /// The states that passed their checks, and all of whose successors are in the journal. The
    /// ranges are in order, with gaps between them.
    pub(super) visited: Vec<Range<u64>>,
}

/// What the last save left, besides its states.
pub(super) struct Saved {
    pub(super) summary: Summary,
    /// The offsets of the frames of transitions.
    pub(super) transitions: Vec<u64>,
}

impl Summary {
    pub(super) fn has_visited(&self, number: u64) -> bool {
        let at = self.visited.partition_point(|range| range.end <= number);
        self.visited.get(at).is_some_and(|r| r.start <= number)
    }

    pub(super) fn visited_count(&self) -> u64 {
        self.visited.iter().map(|r| r.end - r.start).sum()
    }

    pub(super) fn add_visited(&mut self, ranges: impl Iterator<Item = Range<u64>>) {
        self.visited.extend(ranges);
        self.visited.sort_unstable_by_key(|range| range.start);
        self.visited.dedup_by(|later, earlier| {
            let joins = later.start == earlier.end;
            if joins {
                earlier.end = later.end;
            }
            joins
        });
    }

    /// The parts of `numbers` that are still to be visited.
    pub(super) fn unvisited(&self, mut numbers: Range<u64>) -> Vec<Range<u64>> {
        let mut parts = Vec::new();
        let first = self.visited.partition_point(|r| r.end <= numbers.start);
        let end = numbers.end;
        for visited in self.visited[first..].iter().take_while(|r| r.start < end) {
            parts.push(numbers.start..visited.start);
            numbers.start = visited.end;
        }
        parts.push(numbers);
        parts.retain(|part| !part.is_empty());
        parts
    }
}

impl<'a> Store<'a> {
    /// A store that ignores what the journal holds.
    pub(super) fn new(journal: &'a Journal) -> Self {
        let blocks = Mutex::default();
        Self { journal, blocks }
    }

    /// Verifies every frame up to the last save, and notes where they lie.
    pub(super) fn open(journal: &'a Journal) -> Result<(Self, Option<Saved>)> {
        let store = Self::new(journal);
        let (mut summary, mut transitions) = (None, Vec::new());
        journal.replay(journal.saves(), |offset, frame| {
            summary = None;
            let head = [1, 5].map(|at| field(frame, at).map(u32::from_le_bytes));
            match (frame, head) {
                ([STATES, ..], [Some(depth), Some(count)]) => {
                    add_block(&mut store.blocks(), offset, depth, count);
                }
                ([TRANSITIONS, ..], _) => transitions.push(offset),
                ([SUMMARY, rest @ ..], _) => {
                    let (is_symmetric, depth, transitions, visited) = decode(&mut { rest })?;
                    summary = Some(Summary {
                        is_symmetric,
                        depth,
                        transitions,
                        visited,
                    });
                }
                _ => return Err(damaged(format!("the frame at byte {offset} is unknown"))),
            }
            Ok(())
        })?;
        if journal.saves() > 0 && summary.is_none() {
            return Err(damaged("the last save has no summary"));
        }
        let saved = summary.map(|summary| Saved {
            summary,
            transitions,
        });
        Ok((store, saved))
    }

    pub(super) fn blocks(&self) -> MutexGuard<'_, Vec<Block>> {
        self.blocks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn len(&self) -> u64 {
        self.blocks().last().map_or(0, |block| block.numbers.end)
    }

    pub(super) fn block_of(&self, number: u64) -> Block {
        let blocks = self.blocks();
        blocks[blocks.partition_point(|block| block.numbers.end <= number)].clone()
    }

    /// Adds `count` states, which follow room for the head in `frame`. Returns their numbers.
    pub(super) fn append(&self, frame: &mut [u8], depth: u32, count: u32) -> Result<Range<u64>> {
        frame[0] = STATES;
        frame[1..5].copy_from_slice(&depth.to_le_bytes());
        frame[5..BLOCK_HEAD].copy_from_slice(&count.to_le_bytes());
        // Held throughout, so that the numbers are in the journal's order.
        let mut blocks = self.blocks();
        let offset = self.journal.append(frame)?;
        Ok(add_block(&mut blocks, offset, depth, count))
    }

    /// Gives `each` the states of a block, in order. `frame` is a buffer.
    #[inline]
    pub(super) fn read<S: DeserializeOwned>(
        &self,
        block: &Block,
        frame: &mut Vec<u8>,
        mut each: impl FnMut(Entry<S>) -> Result<()>,
    ) -> Result<()> {
        self.journal.read(block.offset, frame)?;
        let (mut bytes, mut parent) = (&frame[BLOCK_HEAD..], 0_u64);
        for number in block.numbers.clone() {
            parent = parent.wrapping_add_signed(decode(&mut bytes)?);
            let state = decode(&mut bytes)?;
            each(Entry {
                number,
                parent,
                state,
            })?;
        }
        bytes.is_empty().then_some(()).ok_or_else(another_type)
    }

    /// Follows the parents back from a state, and has the model take those steps again.
    pub(super) fn trace_to<M>(&self, model: &M, end: u64) -> Result<Trace<M::State, M::Action>>
    where
        M: Model<State: DeserializeOwned>,
    {
        let (mut states, mut frame, mut wanted) = (Vec::new(), Vec::new(), end);
        loop {
            let (block, number) = (self.block_of(wanted), wanted);
            self.read(&block, &mut frame, |entry| {
                if entry.number == number {
                    wanted = entry.parent;
                    states.push(entry.state);
                }
                Ok(())
            })?;
            if block.depth == 0 {
                break;
            } else if wanted >= number {
                return Err(damaged(format!("state {number} has no parent")));
            }
        }
        states.reverse();
        let trace = Trace::through(model, states);
        trace.ok_or_else(|| other_search("it has a step that this model does not take"))
    }

    /// Every successor of the visited states must have been appended.
    pub(super) fn save(&self, summary: &Summary) -> Result<()> {
        let Summary {
            is_symmetric,
            depth,
            transitions,
            visited,
        } = summary;
        let mut frame = vec![SUMMARY];
        encode(&(is_symmetric, depth, transitions, visited), &mut frame)?;
        self.journal.append(&frame)?;
        self.journal.save()
    }
}

fn add_block(blocks: &mut Vec<Block>, offset: u64, depth: u32, count: u32) -> Range<u64> {
    let first = blocks.last().map_or(0, |block| block.numbers.end);
    let numbers = first..first + u64::from(count);
    blocks.push(Block {
        numbers: numbers.clone(),
        depth,
        offset,
    });
    numbers
}
