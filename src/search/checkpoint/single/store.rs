//! The states in a journal. They are numbered in its order, and each frame has a block of them.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard};

use crate::search::checkpoint::encoding::{Writer, another_type, decode, encode};
use crate::search::checkpoint::folder::field;
use crate::search::checkpoint::journal::Journal;
use crate::search::error::Result;
use crate::search::error::checkpoint::{CheckpointError, damaged};
use crate::search::explore::{Batch, Label, MOST_COUNT, Number, Origin, Shared, Space};
use crate::search::limits::lock;

/// The first byte of each kind of frame.
const STATES: u8 = 1;
pub(super) const TRANSITIONS: u8 = 2;
const SUMMARY: u8 = 3;

/// A frame of states starts with its kind, their depth and their count.
const BLOCK_HEAD: usize = 9;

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

/// How far a search has come. Each save ends with one.
#[derive(Clone, Default)]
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

/// What the last save left.
pub(super) struct Saved {
    pub(super) summary: Summary,
    pub(super) blocks: Vec<Block>,
    /// The offsets of the frames of transitions.
    pub(super) transitions: Vec<u64>,
}

impl Summary {
    fn frame(&self) -> Result<Vec<u8>> {
        let mut frame = vec![SUMMARY];
        let fields = (
            self.is_symmetric,
            self.depth,
            self.transitions,
            &self.visited,
        );
        encode(&fields, &mut frame)?;
        Ok(frame)
    }

    /// Reads what follows the first byte of a [`frame`](Self::frame).
    fn decode(mut bytes: &[u8]) -> std::result::Result<Self, CheckpointError> {
        let (is_symmetric, depth, transitions, visited) = decode(&mut bytes)?;
        let mut summary = Self {
            is_symmetric,
            depth,
            transitions,
            visited,
        };
        summary.visited.retain(|range| range.start != range.end);
        Ok(summary)
    }

    /// Whether a search that had these states can have come this far.
    fn fits(&self, blocks: &[Block]) -> bool {
        let above = |depth: u64| {
            let last = blocks.iter().rfind(|it| u64::from(it.depth) < depth);
            last.map_or(0, |block| block.numbers.end)
        };
        let deepest = blocks.last().map_or(0, |block| block.depth.into());
        let bounds = self
            .visited
            .iter()
            .flat_map(|range| [range.start, range.end]);
        self.depth.abs_diff(deepest) <= 1
            && self.transitions <= MOST_COUNT
            && bounds.chain([above(self.depth + 1)]).is_sorted()
            && self.unvisited(0..above(self.depth)).is_empty()
    }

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

impl Saved {
    /// Verifies every frame up to the last save, if there is one, and notes where they lie.
    pub(super) fn read(journal: &Journal) -> Result<Option<Self>> {
        let mut summary = None;
        let mut blocks = Vec::<Block>::new();
        let mut transitions = Vec::new();
        journal.replay(journal.saves(), |offset, frame| {
            summary = None;
            let head = [1, 5].map(|at| field(frame, at).map(u32::from_le_bytes));
            match (frame, head) {
                ([STATES, ..], [Some(depth), Some(count)]) => {
                    let depths = blocks
                        .last()
                        .map_or(0..=0, |it| it.depth..=it.depth.saturating_add(1));
                    // Each state takes a byte at least, for its parent.
                    if !depths.contains(&depth) || count as usize > frame.len() - BLOCK_HEAD {
                        return Err(damaged(format!(
                            "the frame at byte {offset} has a wrong depth or count"
                        )));
                    }
                    add_block(&mut blocks, offset, depth, count);
                }
                ([TRANSITIONS, ..], _) => transitions.push(offset),
                ([SUMMARY, rest @ ..], _) => summary = Some(Summary::decode(rest)?),
                _ => return Err(damaged(format!("the frame at byte {offset} is unknown"))),
            }
            Ok(())
        })?;
        match summary {
            None if journal.saves() == 0 => Ok(None),
            None => Err(damaged("the last save has no summary").into()),
            Some(summary) if !summary.fits(&blocks) => {
                Err(damaged("the last save's summary does not fit its states").into())
            }
            Some(summary) => Ok(Some(Self {
                summary,
                blocks,
                transitions,
            })),
        }
    }
}

impl<'a> Store<'a> {
    /// A store that has these blocks of the journal, and ignores the rest.
    pub(super) fn new(journal: &'a Journal, blocks: Vec<Block>) -> Self {
        let blocks = Mutex::new(blocks);
        Self { journal, blocks }
    }

    /// Whether a frame is the last of a save.
    pub(super) fn is_seal(frame: &[u8]) -> bool {
        frame.first() == Some(&SUMMARY)
    }

    pub(super) fn blocks(&self) -> MutexGuard<'_, Vec<Block>> {
        lock(&self.blocks)
    }

    pub(super) fn len(&self) -> u64 {
        self.blocks().last().map_or(0, |block| block.numbers.end)
    }

    pub(super) fn block_of(&self, number: u64) -> Block {
        let blocks = self.blocks();
        blocks[blocks.partition_point(|block| block.numbers.end <= number)].clone()
    }

    /// Adds a batch of new states, and labels each with its number.
    pub(super) fn append(
        &self,
        batch: &mut Batch<'_>,
        writer: &mut Writer,
        shared: &Shared<'_>,
    ) -> Result<Range<u64>> {
        let depth = batch.labels()[0].depth;
        let count = batch.len() as u32;
        writer.frame.clear();
        writer.frame.push(STATES);
        (writer.frame).extend([depth, count].map(u32::to_le_bytes).as_flattened());
        let mut last_parent = 0;
        for (index, label) in batch.labels().iter().enumerate() {
            let parent = match label.origin {
                Origin::SavedParent(Number(parent)) => parent,
                Origin::Initial => 0,
                _ => unreachable!("a new state's parent is in the journal"),
            };
            encode(
                &(parent.wrapping_sub(last_parent) as i64),
                &mut writer.frame,
            )?;
            last_parent = parent;
            writer.put(batch, index, shared)?;
        }
        // Held throughout, so that the numbers are in the journal's order.
        let mut blocks = self.blocks();
        let offset = self.journal.append(&writer.frame)?;
        let first = add_block(&mut blocks, offset, depth, count);
        drop(blocks);
        for (number, label) in (first..).zip(batch.labels_mut()) {
            label.origin = Origin::Saved(Number(number));
        }
        Ok(first..first + u64::from(count))
    }

    /// Reads the `wanted` states of a block. Also returns the number of the last one's parent.
    pub(super) fn read<'s>(
        &self,
        space: &'s dyn Space,
        block: &Block,
        wanted: Range<u64>,
    ) -> Result<(Batch<'s>, u64)> {
        let mut frame = Vec::new();
        self.journal.read(block.offset, &mut frame)?;
        let mut bytes = &frame[BLOCK_HEAD..];
        let mut batch = space.empty_batch();
        let mut parent = 0_u64;
        for number in block.numbers.start..wanted.end {
            parent = parent.wrapping_add_signed(decode(&mut bytes)?);
            batch.read(
                &mut bytes,
                Label::new(block.depth, Origin::Saved(Number(number))),
            )?;
        }
        if wanted.end == block.numbers.end && !bytes.is_empty() {
            return Err(another_type().into());
        }
        if wanted.start > block.numbers.start {
            batch = batch.split_off((wanted.start - block.numbers.start) as usize);
        }
        Ok((batch, parent))
    }

    /// The state with this number and each parent in turn, as bytes.
    pub(super) fn ancestors(&self, space: &dyn Space, mut number: u64) -> Result<Vec<Vec<u8>>> {
        let mut states = Vec::new();
        loop {
            let block = self.block_of(number);
            let (state, parent) = self.read(space, &block, number..number + 1)?;
            let mut bytes = Vec::new();
            state.write(0, &mut bytes)?;
            states.push(bytes);
            if block.depth == 0 {
                return Ok(states);
            } else if parent >= number || self.block_of(parent).depth != block.depth - 1 {
                return Err(damaged(format!("state {number} has no parent")).into());
            }
            number = parent;
        }
    }

    /// Every successor of the visited states must have been appended.
    pub(super) fn save(&self, summary: &Summary) -> Result<()> {
        self.journal.seal(&summary.frame()?)?;
        Ok(self.journal.record()?)
    }
}

/// The number of a state that is in the journal.
pub(super) fn number_of(label: &Label) -> u64 {
    label.number().expect("the state has been saved")
}

/// Returns the number of its first state.
fn add_block(blocks: &mut Vec<Block>, offset: u64, depth: u32, count: u32) -> u64 {
    let first = blocks.last().map_or(0, |block| block.numbers.end);
    let numbers = first..first + u64::from(count);
    blocks.push(Block {
        numbers,
        depth,
        offset,
    });
    first
}
