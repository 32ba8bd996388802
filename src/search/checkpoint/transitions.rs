//! The transitions in a journal, which only a search with goals or liveness keeps.
//!
//! In memory a transition names its target by [`Id`], which holds for one run. On disk it names it
//! by its number in the journal.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::encoding::{decode, encode};
use super::error::{Result, damaged};
use super::store::{Store, TRANSITIONS};
use crate::search::graph::Recorder;
use crate::search::model::Model;
use crate::search::path::Path;
use crate::search::seen::Id;
use crate::search::shared::{Place, Shared};

/// A frame is full at this many bytes.
const FRAME: usize = 64 << 10;

/// Turns ids into numbers and back. It is empty if transitions are not kept.
pub(super) struct Names {
    /// By shard, and then by index.
    numbers: Option<Mutex<Vec<Vec<u64>>>>,
    /// By number, for the states of earlier runs.
    resumed: OnceLock<Vec<Id>>,
}

impl Names {
    pub(super) fn new(shared: &Shared<'_, impl Model>) -> Self {
        let shards = || Mutex::new(vec![Vec::new(); shared.seen.shards()]);
        Self {
            numbers: shared.keeps_graph.then(shards),
            resumed: OnceLock::new(),
        }
    }

    pub(super) fn are_kept(&self) -> bool {
        self.numbers.is_some()
    }

    fn numbers(&self) -> Option<MutexGuard<'_, Vec<Vec<u64>>>> {
        let locked = self.numbers.as_ref()?.lock();
        Some(locked.unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn add(&self, names: impl Iterator<Item = (Id, u64)>) {
        let Some(mut numbers) = self.numbers() else {
            return;
        };
        for (id, number) in names {
            let (shard, index) = (&mut numbers[id.shard as usize], id.index as usize);
            if index >= shard.len() {
                shard.resize(index + 1024, u64::MAX);
            }
            shard[index] = number;
        }
    }

    /// Notes that the `count` states so far are those of earlier runs.
    pub(super) fn end_resumed(&self, count: u64) {
        let Some(numbers) = self.numbers() else {
            return;
        };
        let mut ids = vec![Id::NONE; count as usize];
        for (shard, numbers) in (0..).zip(numbers.iter()) {
            for (index, &number) in (0..).zip(numbers).filter(|&(_, &n)| n < count) {
                ids[number as usize] = Id { shard, index };
            }
        }
        self.resumed.get_or_init(|| ids);
    }

    /// [`Id::NONE`] if there is no such state, or nothing needs its id.
    #[inline]
    pub(super) fn resumed_id(&self, number: u64) -> Id {
        let id = self.resumed.get().and_then(|ids| ids.get(number as usize));
        id.copied().unwrap_or(Id::NONE)
    }

    /// Appends the transitions of some of a worker's nodes. Their targets must be in the journal.
    pub(super) fn write(&self, store: &Store, from: &Recorder, nodes: Range<usize>) -> Result<()> {
        let numbers = self.numbers().expect("a search with a recorder has names");
        let (mut frame, mut targets) = (vec![TRANSITIONS], Vec::new());
        for node in nodes.clone() {
            let (place, edges) = from.node(node);
            let ids = edges.clone().map(|edge| from.target(edge));
            targets.extend(ids.map(|id| numbers[id.shard as usize][id.index as usize]));
            let mut last = place.path.number();
            encode(&(last, targets.len() as u64), &mut frame)?;
            for (edge, target) in edges.zip(targets.drain(..)) {
                encode(&(target.wrapping_sub(last) as i64), &mut frame)?;
                last = target;
                if let Some(actor) = from.actor(edge) {
                    encode(&actor, &mut frame)?;
                }
            }
            if frame.len() >= FRAME || node + 1 == nodes.end {
                store.journal.append(&frame)?;
                frame.truncate(1);
            }
        }
        Ok(())
    }

    /// Adds the nodes of one frame to `recorder`. `marks` says, state after state, whether each goal
    /// and each liveness property holds.
    pub(super) fn read(
        &self,
        shared: &Shared<'_, impl Model>,
        store: &Store,
        frame: &[u8],
        marks: &[bool],
        recorder: &mut Recorder,
    ) -> Result<()> {
        let id = |number| match self.resumed_id(number) {
            Id::NONE => Err(damaged(format!("state {number} is named but missing"))),
            id => Ok(id),
        };
        let (mut bytes, width) = (&frame[1..], shared.goals.len() + shared.liveness.len());
        while !bytes.is_empty() {
            let (number, count): (u64, u64) = decode(&mut bytes)?;
            let place = Place {
                id: id(number)?,
                path: Path::from_number(number),
                depth: store.block_of(number).depth,
            };
            let marks = &marks[number as usize * width..][..width];
            recorder.add_node(place, marks.iter().copied());
            let mut target = number;
            for _ in 0..count {
                target = target.wrapping_add_signed(decode(&mut bytes)?);
                recorder.add_edge(id(target)?);
                if !shared.liveness.is_empty() {
                    recorder.add_actor(decode(&mut bytes)?);
                }
            }
        }
        Ok(())
    }
}
