//! Which process a state belongs to, and how it gets there.
//!
//! A parcel holds states, each with its path, and ends with the sum of their hashes. The receiver
//! hashes what it has decoded, and must come to the same sum. So a state that serde does not carry
//! whole, or a build that hashes differently, fails the search and cannot hide states.

use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};
use std::slice::IterMut;

use super::goals::{Edge, Nodes};
use super::link::{Link, Parcel};
use super::saves::Saves;
use super::{ClusterError, Portable};
use crate::search::checkpoint::encoding::{decode, encode};
use crate::search::explorer::Explorer;
use crate::search::path::Path;
use crate::search::seen::{Candidate, Id};
use crate::search::shared::{Pending, Shared};

/// The bytes at which a parcel is sent.
const PARCEL: usize = 32 << 10;
const GARBLED: &str = "sent a state that changed on the way: serde must carry all of a state, \
                       and all builds must hash it alike";

type Frontier<'a, S> = &'a mut dyn FnMut(Pending<S>);

/// Where an explorer leaves what it must not look up itself.
pub(in crate::search) struct Outbox<S> {
    rank: usize,
    ranks: usize,
    pub(in crate::search) foreign: Vec<Candidate<S>>,
    /// Each transition to a state of this process, if there are goals.
    pub(super) edges: Option<Vec<Edge>>,
}

impl<S> Outbox<S> {
    /// It mixes all the bits, so that those which the seen set uses stay evenly spread.
    #[inline]
    fn owner(&self, hash: u64) -> usize {
        let mixed = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        ((mixed * self.ranks as u64) >> 32) as usize
    }

    #[inline]
    pub(in crate::search) fn is_foreign(&self, hash: u64) -> bool {
        self.owner(hash) != self.rank
    }

    /// If edges are kept, adds one for each candidate, whose target is still to be set.
    #[inline]
    pub(in crate::search) fn add_edges(
        &mut self,
        candidates: &[Candidate<S>],
    ) -> Option<IterMut<'_, Edge>> {
        let edges = self.edges.as_mut()?;
        let (first, target) = (edges.len(), Id::NONE);
        edges.extend((candidates.iter().map(|c| c.parent)).map(|source| Edge { source, target }));
        Some(edges[first..].iter_mut())
    }
}

/// A parcel that is being filled.
#[derive(Default)]
struct Draft {
    bytes: Vec<u8>,
    sum: u64,
}

/// One worker: an explorer, and its traffic.
pub(super) struct Courier<'a, M: Portable> {
    shared: &'a Shared<'a, M>,
    link: &'a Link,
    pub(super) explorer: Explorer<'a, M>,
    /// For each rank.
    drafts: Vec<Draft>,
    /// States that were sent lately, by their hashes. Many successors repeat one of those.
    recent: Vec<Option<(u64, M::State)>>,
    pub(super) nodes: Nodes,
    /// The visited states that are still to be written to the checkpoint.
    pub(super) frame: Vec<u8>,
    pub(super) logged_anchors: usize,
    /// The anchors of earlier runs, with their numbers.
    pub(super) resumed_anchors: Vec<(u32, Path)>,
    pub(super) sent: u64,
    pub(super) received: u64,
}

impl<'a, M: Portable> Courier<'a, M> {
    pub(super) fn new(shared: &'a Shared<'a, M>, link: &'a Link) -> Self {
        let (mut explorer, has_goals) = (Explorer::new(shared), !shared.goals.is_empty());
        explorer.outbox = Some(Outbox {
            rank: link.roster.rank,
            ranks: link.roster.ranks(),
            foreign: Vec::new(),
            edges: has_goals.then(Vec::new),
        });
        // Goals need every transition, and the explorer drops repeated fingerprints itself.
        let slots = match has_goals || shared.settings.fingerprints {
            true => 0,
            false => ((128 << 10) / (16 + size_of::<M::State>())).next_power_of_two(),
        };
        Self {
            shared,
            link,
            explorer,
            drafts: Vec::from_iter(link.roster.addresses.iter().map(|_| Draft::default())),
            recent: Vec::from_iter((0..slots).map(|_| None)),
            nodes: Nodes::default(),
            frame: Vec::new(),
            logged_anchors: 0,
            resumed_anchors: Vec::new(),
            sent: 0,
            received: 0,
        }
    }

    pub(super) fn outbox(&mut self) -> &mut Outbox<M::State> {
        self.explorer.outbox.as_mut().expect("it was given one")
    }

    /// The anchor of this number, if this worker has it.
    pub(super) fn anchor(&self, number: u32) -> Option<Path> {
        let resumed = || self.resumed_anchors.iter().find(|each| each.0 == number);
        (self.explorer.anchors.get(number)).or_else(|| resumed().map(|each| each.1))
    }

    /// Every process knows all the initial states, and keeps its own.
    pub(super) fn begin(&mut self, frontier: Frontier<'_, M::State>) -> ControlFlow<()> {
        let begun = self.explorer.begin(frontier);
        self.outbox().foreign.clear();
        begun
    }

    /// Visits a state, and logs it in `saves`.
    pub(super) fn visit(
        &mut self,
        pending: Pending<M::State>,
        saves: Option<&Saves<'_>>,
        frontier: Frontier<'_, M::State>,
    ) -> ControlFlow<()> {
        if saves.is_some_and(|saves| saves.log(&pending, &mut self.frame).is_err()) {
            return Break(());
        }
        let place = pending.place;
        let holds = self.shared.goals.iter().map(|g| g.holds(&pending.state));
        // A goal, like an action, is asked only of a state that has passed the invariants.
        let is_sound = || (self.shared.invariants.iter()).all(|i| i.holds(&pending.state));
        if !self.shared.goals.is_empty() && is_sound() {
            self.nodes.add(place, holds);
        }
        self.explorer.visit(pending, frontier)?;
        self.exchange(frontier)
    }

    /// Offers a state that an earlier run found.
    pub(super) fn restore(
        &mut self,
        pending: Pending<M::State>,
        frontier: Frontier<'_, M::State>,
    ) -> ControlFlow<()> {
        self.explorer.restore(pending, frontier)?;
        self.exchange(frontier)
    }

    /// Takes in the parcels at hand, so that they do not pile up, and packs what is to go.
    #[inline]
    fn exchange(&mut self, frontier: Frontier<'_, M::State>) -> ControlFlow<()> {
        while let Some(parcel) = self.link.poll() {
            self.unpack(&parcel, frontier)?;
        }
        let mut foreign = mem::take(&mut self.outbox().foreign);
        let packed = foreign.drain(..).try_for_each(|each| self.pack(each));
        self.outbox().foreign = foreign;
        packed
    }

    #[inline]
    fn pack(&mut self, candidate: Candidate<M::State>) -> ControlFlow<()> {
        let (hash, state, path) = (candidate.hash, candidate.state, candidate.path);
        let to = self.outbox().owner(hash);
        let slot = hash as usize & self.recent.len().wrapping_sub(1);
        let slot = self.recent.get_mut(slot);
        if matches!(&slot, Some(Some(last)) if last.0 == hash && last.1 == state) {
            return Continue(());
        }
        let Id { shard, index } = candidate.parent;
        let parent = (!self.shared.goals.is_empty()).then_some((shard, index));
        let draft = &mut self.drafts[to];
        let record = (&state, path.anchor, path.word, parent);
        if let Err(error) = encode(&record, &mut draft.bytes) {
            let reason = format!("cannot send a state ({error})");
            self.link.fail(self.link.roster.rank, &reason);
            return Break(());
        }
        draft.sum = draft.sum.wrapping_add(hash);
        self.sent += 1;
        if let Some(slot) = slot {
            *slot = Some((hash, state));
        }
        if draft.bytes.len() >= PARCEL {
            self.send(to);
            self.drafts[to].bytes.reserve(PARCEL + PARCEL / 8);
        }
        Continue(())
    }

    fn send(&mut self, to: usize) {
        let Draft { mut bytes, sum } = mem::take(&mut self.drafts[to]);
        if !bytes.is_empty() {
            bytes.extend(sum.to_le_bytes());
            self.link.send(to, bytes);
        }
    }

    pub(super) fn send_all(&mut self) {
        (0..self.drafts.len()).for_each(|to| self.send(to));
    }

    /// Ends the round, and takes in its parcels while the search goes on. Returns whether it does.
    pub(super) fn end_round(
        &mut self,
        mut goes_on: bool,
        frontier: Frontier<'_, M::State>,
    ) -> Result<bool, ClusterError> {
        self.send_all();
        self.link.end_round(&mut |parcel| {
            goes_on = goes_on && self.unpack(&parcel, frontier).is_continue();
        })?;
        Ok(goes_on)
    }

    /// Offers a parcel's states to the seen set. An empty parcel says that the search is over.
    fn unpack(&mut self, parcel: &Parcel, frontier: Frontier<'_, M::State>) -> ControlFlow<()> {
        let Some((mut rest, sum)) = parcel.bytes.split_last_chunk() else {
            return Break(());
        };
        let (mut sum, depth) = (u64::from_le_bytes(*sum), self.shared.progress().depth + 1);
        while !rest.is_empty() {
            let Ok(record) = decode(&mut rest) else { break };
            let (state, anchor, word, parent): (M::State, u32, u32, Option<(u32, u32)>) = record;
            let parent = parent.map(|(shard, index)| Id { shard, index });
            let candidate = Candidate {
                hash: self.explorer.hash(&state)?,
                state,
                parent: parent.map_or(Id::NONE, |id| Edge::foreign(parcel.from, id)),
                path: Path { anchor, word },
                depth: depth.try_into().unwrap_or(u32::MAX),
            };
            sum = sum.wrapping_sub(candidate.hash);
            self.received += 1;
            self.explorer.offer(candidate, frontier)?;
        }
        if sum != 0 || !rest.is_empty() {
            self.link.fail(parcel.from, GARBLED);
            return Break(());
        }
        Continue(())
    }
}
