//! The states in a journal. They are numbered in its order, and each frame has a block of them.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard};

use crate::search::checkpoint::encoding::{Writer, another_type, decode, encode};
use crate::search::checkpoint::error::{CheckpointError, damaged};
use crate::search::checkpoint::folder::field;
use crate::search::checkpoint::journal::Journal;
use crate::search::explore::path::Path;
use crate::search::explore::{MOST_COUNT, Member, Pile, Place, Result, Shared, Way};
use crate::search::limits::lock;

/// The first byte of each kind of frame.
const STATES: u8 = 1;
pub(super) const TRANSITIONS: u8 = 2;
const SUMMARY: u8 = 3;

/// A frame of states starts with its kind, their depth and their count.
const BLOCK_HEAD: usize = 9;

pub(crate) struct Store<'a> {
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
pub(crate) struct Summary {
    pub(crate) is_symmetric: bool,
    /// The level that is being visited.
    pub(super) depth: u64,
    /// The actions of the visited states.
    pub(super) transitions: u64,
    /// The states that passed their checks, and all of whose successors are in the journal. The
    /// ranges are in order, with gaps between them.
    pub(super) visited: Vec<Range<u64>>,
}

/// What the last save left, besides its states.
pub(crate) struct Saved {
    pub(crate) summary: Summary,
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

impl<'a> Store<'a> {
    /// A store that ignores what the journal holds.
    pub(crate) fn new(journal: &'a Journal) -> Self {
        let blocks = Mutex::default();
        Self { journal, blocks }
    }

    /// Whether a frame is the last of a save.
    pub(crate) fn is_seal(frame: &[u8]) -> bool {
        frame.first() == Some(&SUMMARY)
    }

    /// Verifies every frame up to the last save, and notes where they lie.
    pub(crate) fn open(journal: &'a Journal) -> Result<(Self, Option<Saved>)> {
        let store = Self::new(journal);
        let (mut summary, mut transitions) = (None, Vec::new());
        journal.replay(journal.saves(), |offset, frame| {
            summary = None;
            let head = [1, 5].map(|at| field(frame, at).map(u32::from_le_bytes));
            match (frame, head) {
                ([STATES, ..], [Some(depth), Some(count)]) => {
                    let mut blocks = store.blocks();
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
        if journal.saves() > 0 && summary.is_none() {
            return Err(damaged("the last save has no summary").into());
        } else if summary.as_ref().is_some_and(|it| !it.fits(&store.blocks())) {
            return Err(damaged("the last save's summary does not fit its states").into());
        }
        let saved = summary.map(|summary| Saved {
            summary,
            transitions,
        });
        Ok((store, saved))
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

    /// Adds some of the states that a member has found, whose paths are their parents' numbers.
    /// Returns the number of the first.
    pub(super) fn append(
        &self,
        member: &mut Member<'_>,
        found: Range<usize>,
        writer: &mut Writer,
        shared: &Shared<'_>,
    ) -> Result<u64> {
        let (depth, count) = (
            member.place(Pile::Found, found.start).depth,
            found.len() as u32,
        );
        writer.frame.clear();
        writer.frame.push(STATES);
        (writer.frame).extend([depth, count].map(u32::to_le_bytes).as_flattened());
        let mut last_parent = 0;
        for index in found {
            let path = member.place(Pile::Found, index).path;
            let parent = if depth == 0 { 0 } else { path.number() };
            let step = parent.wrapping_sub(std::mem::replace(&mut last_parent, parent)) as i64;
            encode(&step, &mut writer.frame)?;
            writer.put(member, Pile::Found, index, shared)?;
        }
        // Held throughout, so that the numbers are in the journal's order.
        let mut blocks = self.blocks();
        let offset = self.journal.append(&writer.frame)?;
        Ok(add_block(&mut blocks, offset, depth, count))
    }

    /// Opens the `wanted` states of a block, with their numbers for paths. Returns the number of the
    /// last one's parent.
    pub(super) fn read(
        &self,
        member: &mut Member<'_>,
        block: &Block,
        wanted: Range<u64>,
    ) -> Result<u64> {
        let (mut frame, open) = (Vec::new(), member.len(Pile::Open));
        self.journal.read(block.offset, &mut frame)?;
        let (mut bytes, mut parent) = (&frame[BLOCK_HEAD..], 0_u64);
        for number in block.numbers.start..wanted.end {
            parent = parent.wrapping_add_signed(decode(&mut bytes)?);
            *member.read(&mut bytes)? = Place::new(block.depth, Path::from_number(number));
            if number < wanted.start {
                member.truncate(Pile::Open, open);
            }
        }
        match wanted.end < block.numbers.end || bytes.is_empty() {
            true => Ok(parent),
            false => Err(another_type().into()),
        }
    }

    /// Follows the parents back from a state.
    pub(super) fn way_to(&self, member: &mut Member<'_>, mut number: u64) -> Result<Way> {
        let mut states = Vec::new();
        loop {
            let (block, mut bytes) = (self.block_of(number), Vec::new());
            member.truncate(Pile::Open, 0);
            let parent = self.read(member, &block, number..number + 1)?;
            member.write(Pile::Open, 0, &mut bytes)?;
            member.truncate(Pile::Open, 0);
            states.push(bytes);
            if block.depth == 0 {
                return Ok(Way::States(states));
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
