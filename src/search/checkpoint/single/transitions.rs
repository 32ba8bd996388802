//! The transitions in a journal, which only a search with goals or liveness keeps.
//!
//! In memory a transition names its target by [`Id`], which holds for one run. On disk it names it
//! by its number in the journal.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use super::store::{Saved, Store, TRANSITIONS, number_of};
use crate::search::checkpoint::encoding::{decode, encode};
use crate::search::error::Result;
use crate::search::error::checkpoint::damaged;
use crate::search::explore::{Label, Number, Origin, Recorder, Shared};
use crate::search::limits::lock;
use crate::search::seen::Id;

/// A frame is full at this many bytes.
const FRAME: usize = 64 << 10;

/// It is empty if transitions are not kept.
pub(super) struct Transitions<'a> {
    shared: &'a Shared<'a>,
    /// The number of each state, by shard and then by index.
    numbers: Mutex<Vec<Vec<u64>>>,
    /// By number, for the states of earlier runs.
    resumed: OnceLock<Vec<Id>>,
    /// For each of those, whether each goal and each liveness property holds. Relaxed: they are read
    /// after the crew that wrote them has ended.
    marks: Vec<AtomicBool>,
}

impl<'a> Transitions<'a> {
    pub(super) fn new(shared: &'a Shared<'a>, store: &Store<'_>) -> Self {
        let marks = 0..store.len() as usize * shared.names.marks();
        Self {
            shared,
            numbers: Mutex::new(vec![Vec::new(); shared.shards]),
            resumed: OnceLock::new(),
            marks: marks.map(|_| AtomicBool::new(false)).collect(),
        }
    }

    fn marks(&self, number: u64) -> &[AtomicBool] {
        let width = self.shared.names.marks();
        &self.marks[number as usize * width..][..width]
    }

    #[inline]
    pub(super) fn note_marks(&self, number: u64, marks: &[bool]) {
        (marks.iter().zip(self.marks(number))).for_each(|(&mark, to)| to.store(mark, Relaxed));
    }

    /// Notes the numbers of states that have been looked up and saved.
    pub(super) fn note_numbers(&self, labels: &[Label]) {
        if !self.shared.keeps_graph {
            return;
        }
        let mut numbers = lock(&self.numbers);
        for label in labels {
            let shard = &mut numbers[usize::from(label.id.shard)];
            let index = label.id.index as usize;
            if index >= shard.len() {
                shard.resize(index + 1024, u64::MAX);
            }
            shard[index] = number_of(label);
        }
    }

    /// Gives states of an earlier run, which have just been read, their ids.
    pub(super) fn give_ids(&self, labels: &mut [Label]) {
        if let Some(ids) = self.resumed.get() {
            for label in labels {
                label.id = ids[number_of(label) as usize];
            }
        }
    }

    /// Appends the transitions of some of a worker's nodes. Their targets must be in the journal.
    pub(super) fn write(
        &self,
        store: &Store<'_>,
        from: &Recorder,
        nodes: Range<usize>,
    ) -> Result<()> {
        let numbers = lock(&self.numbers);
        let (mut frame, mut targets) = (vec![TRANSITIONS], Vec::new());
        for node in nodes.clone() {
            let (label, edges) = from.node(node);
            let ids = edges.clone().map(|edge| from.targets[edge]);
            targets.extend(ids.map(|id| numbers[usize::from(id.shard)][id.index as usize]));
            let mut last = number_of(&label);
            encode(&(last, targets.len() as u64), &mut frame)?;
            for (edge, target) in edges.zip(targets.drain(..)) {
                encode(&(target.wrapping_sub(last) as i64), &mut frame)?;
                last = target;
                if let Some(actor) = from.actors.get(edge) {
                    encode(actor, &mut frame)?;
                }
            }
            if frame.len() >= FRAME || node + 1 == nodes.end {
                store.journal.append(&frame)?;
                frame.truncate(1);
            }
        }
        Ok(())
    }

    /// Gives a recorder the transitions of a save, once all its states' numbers have been noted.
    /// Returns whether it got to the end, which only a limit keeps it from.
    pub(super) fn load(
        &self,
        store: &Store<'_>,
        saved: &Saved,
        recorder: &mut Recorder,
    ) -> Result<bool> {
        let (mut ids, mut frame) = (vec![Id::NONE; store.len() as usize], Vec::new());
        for (shard, numbers) in (0..).zip(lock(&self.numbers).iter()) {
            for (index, &number) in (0..).zip(numbers).filter(|&(_, &n)| n != u64::MAX) {
                ids[number as usize] = Id { shard, index };
            }
        }
        let ids = self.resumed.get_or_init(|| ids);
        let mut is_due = Vec::from_iter((0..store.len()).map(|it| saved.summary.has_visited(it)));
        for &offset in &saved.transitions {
            if self.shared.monitor.interruption().is_some() {
                return Ok(false);
            }
            store.journal.read(offset, &mut frame)?;
            self.read(store, &frame[1..], ids, &mut is_due, recorder)?;
        }
        match is_due.contains(&true) {
            false => Ok(true),
            true => Err(damaged("the transitions of some states are missing").into()),
        }
    }

    /// `is_due` says, by number, which states have been visited and have had no entry yet.
    fn read(
        &self,
        store: &Store<'_>,
        mut bytes: &[u8],
        ids: &[Id],
        is_due: &mut [bool],
        recorder: &mut Recorder,
    ) -> Result<()> {
        let id = |number: u64| {
            let id = usize::try_from(number)
                .ok()
                .and_then(|at| ids.get(at).copied());
            id.ok_or_else(|| damaged(format!("state {number} is named but missing")))
        };
        while !bytes.is_empty() {
            let (number, count): (u64, u64) = decode(&mut bytes)?;
            let label = Label {
                id: id(number)?,
                origin: Origin::Saved(Number(number)),
                depth: store.block_of(number).depth,
            };
            if !std::mem::take(&mut is_due[number as usize]) {
                return Err(damaged(format!("state {number} has transitions to spare")).into());
            }
            recorder.add_node(label, self.marks(number).iter().map(|it| it.load(Relaxed)));
            let mut target = number;
            for _ in 0..count {
                target = target.wrapping_add_signed(decode(&mut bytes)?);
                recorder.add_edge(id(target)?);
                if !self.shared.names.liveness.is_empty() {
                    recorder.add_actor(decode(&mut bytes)?);
                }
            }
        }
        Ok(())
    }
}
