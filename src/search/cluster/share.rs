//! How a state gets to the process that it belongs to.
//!
//! A parcel holds states, each with its path, and ends with the sum of their hashes. The receiver
//! hashes what it has decoded, and must come to the same sum. So a state that serde does not carry
//! whole, or a build that hashes differently, fails the search and cannot hide states.

use std::mem;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

use crossbeam_utils::CachePadded;

use super::link::{Link, Parcel};
use crate::search::checkpoint::encoding::{decode, encode};
use crate::search::explore::path::Path;
use crate::search::explore::{Abort, Member, Partition, Peers, Pile, Place, Result, Shared};
use crate::search::limits::lock;
use crate::search::seen::Id;

/// The bytes at which a parcel is sent.
const PARCEL: usize = 32 << 10;
/// A worker remembers this many of the states that it has sent, if they have at most so many bytes.
const RECENT: usize = 4096;
const RECENT_BYTES: usize = 256;
const GARBLED: &str = "sent a state that changed on the way: serde must carry all of a state, \
                       and all builds must hash it alike";

/// The traffic of one attempt.
pub(super) struct Couriers<'a> {
    link: &'a Link,
    /// For each worker.
    desks: Vec<CachePadded<Mutex<Desk>>>,
    /// Whether the others have been told that the search is over. Relaxed: it guards no memory.
    has_told: AtomicBool,
}

struct Desk {
    /// For each rank.
    drafts: Vec<Draft>,
    /// The bytes of states that were sent lately, by their hashes. Many successors repeat one.
    recent: Vec<(u64, Vec<u8>)>,
}

/// A parcel that is being filled.
#[derive(Clone, Default)]
struct Draft {
    bytes: Vec<u8>,
    sum: u64,
}

impl<'a> Couriers<'a> {
    pub(super) fn new(link: &'a Link, workers: usize) -> Self {
        let desk = |_| {
            let drafts = vec![Draft::default(); link.roster.ranks()];
            // No slot starts with a hash that belongs there.
            let recent = (0..RECENT as u64).map(|slot| (!slot, Vec::new())).collect();
            CachePadded::new(Mutex::new(Desk { drafts, recent }))
        };
        Self {
            link,
            desks: (0..workers).map(desk).collect(),
            has_told: AtomicBool::new(false),
        }
    }

    fn desk(&self, member: &mut Member<'_>) -> MutexGuard<'_, Desk> {
        lock(&self.desks[member.notes().index])
    }

    /// Adds a member's foreign states to its drafts, and sends those that are full.
    fn pack(&self, shared: &Shared<'_>, member: &mut Member<'_>) -> Result<()> {
        let Desk { drafts, recent } = &mut *self.desk(member);
        // Goals need every transition, and the explorer drops repeated fingerprints itself.
        let drops_repeats = !shared.keeps_graph && !shared.settings.fingerprints;
        let (mut hashes, mut sent) = (mem::take(&mut member.notes().foreign), 0);
        for (index, hash) in hashes.drain(..).enumerate() {
            let to = shared.partition.owner(hash);
            let (draft, last) = (&mut drafts[to], &mut recent[hash as usize % RECENT]);
            let start = draft.bytes.len();
            member
                .write(Pile::Foreign, index, &mut draft.bytes)
                .map_err(|error| {
                    self.link.fail(
                        shared.partition.rank,
                        &format!("cannot send a state ({error})"),
                    )
                })?;
            let state = &draft.bytes[start..];
            if drops_repeats && last.0 == hash && last.1 == state {
                draft.bytes.truncate(start);
                continue;
            } else if drops_repeats && state.len() <= RECENT_BYTES {
                last.0 = hash;
                state.clone_into(&mut last.1);
            }
            let Place { path, id, .. } = *member.place(Pile::Foreign, index);
            let parent = shared.keeps_graph.then(|| id.to_word());
            encode(&(path.anchor, path.word, parent), &mut draft.bytes)?;
            draft.sum = draft.sum.wrapping_add(hash);
            sent += 1;
            if draft.bytes.len() >= PARCEL {
                self.send(to, draft);
                draft.bytes.reserve(PARCEL + PARCEL / 8);
            }
        }
        member.truncate(Pile::Foreign, 0);
        let notes = member.notes();
        (notes.foreign, notes.balance) = (hashes, notes.balance.wrapping_add(sent));
        // An empty parcel says that the search is over.
        if shared.is_over() && !self.has_told.swap(true, Relaxed) {
            (self.link.roster.others()).for_each(|to| self.link.send(to, Vec::new()));
        }
        Ok(())
    }

    fn send(&self, to: usize, draft: &mut Draft) {
        let Draft { mut bytes, sum } = mem::take(draft);
        if !bytes.is_empty() {
            bytes.extend(sum.to_le_bytes());
            self.link.send(to, bytes);
        }
    }

    /// Has a member offer a parcel's states, unless the search is over. Returns whether there was one.
    fn unpack(
        &self,
        parcel: Option<Parcel>,
        shared: &Shared<'_>,
        member: &mut Member<'_>,
    ) -> Result<bool> {
        let Some(Parcel { from, bytes }) = parcel else {
            return Ok(false);
        };
        let Some((mut rest, sum)) = bytes.split_last_chunk() else {
            shared.give_up();
            return Ok(true);
        };
        let garbled = || self.link.fail(from, GARBLED);
        let depth = u32::try_from(shared.depth.load(Relaxed) + 1).unwrap_or(u32::MAX);
        let (mut sum, mut received) = (u64::from_le_bytes(*sum), 0);
        while !rest.is_empty() && !shared.is_over() {
            let place = member.read(&mut rest).map_err(|_| garbled())?;
            let (anchor, word, parent): (_, _, Option<u64>) =
                decode(&mut rest).map_err(|_| garbled())?;
            *place = Place::new(depth, Path { anchor, word });
            let edge = parent.and_then(|parent| {
                Some((member.notes().recorder.as_mut()?).add_arrival(from, Id::from_word(parent)))
            });
            sum = sum.wrapping_sub(member.offer(edge));
            received += 1;
        }
        let notes = member.notes();
        notes.balance = notes.balance.wrapping_sub(received);
        match sum == 0 || shared.is_over() {
            true => Ok(true),
            false => Err(garbled().into()),
        }
    }
}

impl Peers for Couriers<'_> {
    fn partition(&self) -> Partition {
        let (rank, ranks) = (self.link.roster.rank, self.link.roster.ranks());
        Partition { rank, ranks }
    }

    fn exchange(&self, mut words: Vec<Vec<u64>>) -> Result<Vec<Vec<u64>>> {
        for to in self.link.roster.others() {
            for part in mem::take(&mut words[to]).chunks(PARCEL / 8) {
                let bytes = part.iter().flat_map(|word| word.to_le_bytes());
                self.link.send(to, bytes.collect());
            }
        }
        self.link.close_round();
        while let Some(Parcel { from, bytes }) = self.link.receive()? {
            let parts = bytes.chunks(8).filter_map(|part| part.try_into().ok());
            words[from].extend(parts.map(u64::from_le_bytes));
        }
        Ok(words)
    }

    fn trade(&self, shared: &Shared<'_>, member: &mut Member<'_>) -> Result<bool> {
        self.link.check()?;
        self.pack(shared, member)?;
        self.unpack(self.link.poll(), shared, member)
    }

    fn close(&self, shared: &Shared<'_>, members: &mut [&mut Member<'_>]) -> Result<()> {
        for member in members {
            self.pack(shared, member)?;
            (self.desk(member).drafts.iter_mut().enumerate())
                .for_each(|(to, it)| self.send(to, it));
        }
        self.link.close_round();
        Ok(())
    }

    fn receive(&self, shared: &Shared<'_>, member: &mut Member<'_>) -> Result<bool> {
        self.unpack(self.link.receive()?, shared, member)
    }

    fn blame(&self, rank: usize) -> Abort {
        self.link.fail(rank, "is out of step").into()
    }
}
