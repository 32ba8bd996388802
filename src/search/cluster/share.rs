//! How a state gets to the process that it belongs to.
//!
//! A parcel holds states, each with its errand, and ends with the sum of their hashes. The sender
//! tests that each comes back from serde equal, and the receiver must come to the same sum. So neither
//! serde nor a build that hashes differently can hide states.
//!
//! A sample of the visited states also travel, to be *audited*: the receiver's model must find in
//! them what the sender's did.

use std::mem;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use serde::{Deserialize, Serialize};

use super::behaviour::Behaviour;
use super::carrier::Parcel;
use super::link::Link;
use crate::search::checkpoint::encoding::{Writer, decode, encode};
use crate::search::checkpoint::{CheckpointError, from_abort};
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

const UNLIKE: &str = "the two do not visit a state alike";

/// A worker has about one visit in so many audited, and also the first of each level if the last audit
/// took no longer than this.
const AUDIT_PERIOD: u64 = 64;
const QUICK_AUDIT: Duration = Duration::from_millis(1);
/// How long a worker that is held back waits before it looks again.
const PAUSE: Duration = Duration::from_micros(250);

/// What to do with the state that follows.
#[derive(Serialize, Deserialize)]
enum Errand {
    /// With its path's anchor and word.
    Offer(u32, u32),
    /// The same, with the id of its parent.
    OfferAlongEdge(u32, u32, u64),
    /// With the digest of its visit, and its length in bytes.
    Audit(u64, usize),
}

/// The traffic of one attempt.
pub(super) struct Couriers<'a> {
    link: &'a Link,
    model: &'a dyn Behaviour,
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
    writer: Writer,
    last_audit: Audit,
}

#[derive(Default)]
struct Audit {
    number: usize,
    /// Those of the worker until then.
    visits: u64,
    /// The depth of its state, if it was quick.
    quick_at: Option<u32>,
}

/// A parcel that is being filled.
#[derive(Clone, Default)]
struct Draft {
    bytes: Vec<u8>,
    sum: u64,
}

impl<'a> Couriers<'a> {
    pub(super) fn new(link: &'a Link, model: &'a dyn Behaviour, workers: usize) -> Self {
        let desk = |_| {
            let drafts = vec![Draft::default(); link.roster.ranks()];
            // No slot starts with a hash that belongs there.
            let recent = (0..RECENT as u64).map(|slot| (!slot, Vec::new())).collect();
            let (writer, last_audit) = Default::default();
            CachePadded::new(Mutex::new(Desk {
                drafts,
                recent,
                writer,
                last_audit,
            }))
        };
        Self {
            link,
            model,
            desks: (0..workers).map(desk).collect(),
            has_told: AtomicBool::new(false),
        }
    }

    fn desk(&self, member: &mut Member<'_>) -> MutexGuard<'_, Desk> {
        lock(&self.desks[member.notes().index])
    }

    /// Replaces the writer's frame with a state.
    #[inline]
    fn write(
        &self,
        writer: &mut Writer,
        member: &Member<'_>,
        (pile, index): (Pile, usize),
        shared: &Shared<'_>,
    ) -> Result<()> {
        writer.frame.clear();
        writer.put(member, pile, index, shared).map_err(|abort| {
            let cause = from_abort(abort).ok().map(Arc::new);
            let reason = match cause.as_deref() {
                Some(CheckpointError::Encoding(why)) => format!("cannot send a state: {why}"),
                _ => "cannot send a state".to_owned(),
            };
            let error = self.link.roster.blame(shared.partition.rank, reason);
            self.link.fail_with(error.because(cause)).into()
        })
    }

    /// Adds a state's bytes to a draft, and sends that if it is full.
    #[inline]
    fn post(&self, to: usize, draft: &mut Draft, state: &[u8], errand: &Errand) -> Result<()> {
        encode(errand, &mut draft.bytes)?;
        draft.bytes.extend_from_slice(state);
        if draft.bytes.len() >= PARCEL {
            self.send(to, draft);
            draft.bytes.reserve(PARCEL + PARCEL / 8);
        }
        Ok(())
    }

    /// Adds a member's foreign states to its drafts.
    fn pack(&self, shared: &Shared<'_>, member: &mut Member<'_>) -> Result<()> {
        let Desk {
            drafts,
            recent,
            writer,
            ..
        } = &mut *self.desk(member);
        // Goals need every transition, and the explorer drops repeated fingerprints itself.
        let drops_repeats = !shared.keeps_graph && !shared.settings.fingerprints;
        let (mut hashes, mut sent) = (mem::take(&mut member.notes().foreign), 0);
        for (index, hash) in hashes.drain(..).enumerate() {
            let to = shared.partition.owner(hash);
            let (draft, last) = (&mut drafts[to], &mut recent[hash as usize % RECENT]);
            self.write(writer, member, (Pile::Foreign, index), shared)?;
            if drops_repeats && last.0 == hash && last.1 == writer.frame {
                continue;
            } else if drops_repeats && writer.frame.len() <= RECENT_BYTES {
                last.0 = hash;
                last.1.clone_from(&writer.frame);
            }
            let Place { path, id, .. } = *member.place(Pile::Foreign, index);
            let errand = match shared.keeps_graph {
                true => Errand::OfferAlongEdge(path.anchor, path.word, id.to_word()),
                false => Errand::Offer(path.anchor, path.word),
            };
            draft.sum = draft.sum.wrapping_add(hash);
            sent += 1;
            self.post(to, draft, &writer.frame, &errand)?;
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
            let (anchor, word, parent) = match decode(&mut rest).map_err(|_| garbled())? {
                Errand::Offer(anchor, word) => (anchor, word, None),
                Errand::OfferAlongEdge(anchor, word, parent) => (anchor, word, Some(parent)),
                Errand::Audit(theirs, length) => {
                    let state;
                    (state, rest) = rest.split_at_checked(length).ok_or_else(garbled)?;
                    if self.digest(state, shared).map_err(|_| garbled())? != theirs {
                        let rank = shared.partition.rank;
                        let reason = format!("has another model than rank {rank}: {UNLIKE}");
                        return Err(self.link.fail(from, &reason).into());
                    }
                    continue;
                }
            };
            *member.read(&mut rest).map_err(|_| garbled())? =
                Place::new(depth, Path { anchor, word });
            let edge = match (parent, &mut member.notes().recorder) {
                (Some(parent), Some(recorder)) => {
                    Some(recorder.add_arrival(from, Id::from_word(parent)))
                }
                (None, None) => None,
                _ => return Err(garbled().into()),
            };
            let hash = member.offer(edge);
            if shared.partition.owner(hash) != shared.partition.rank && !shared.is_over() {
                return Err(garbled().into());
            }
            sum = sum.wrapping_sub(hash);
            received += 1;
        }
        let notes = member.notes();
        notes.balance = notes.balance.wrapping_sub(received);
        match sum == 0 || shared.is_over() {
            true => Ok(true),
            false => Err(garbled().into()),
        }
    }

    /// All panics that are caught have the same digest.
    fn digest(&self, mut state: &[u8], shared: &Shared<'_>) -> Result<u64> {
        let mut digest = Ok(u64::MAX);
        (shared.settings).catches(&mut || digest = self.model.digest(&mut state));
        digest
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

    fn audit(&self, shared: &Shared<'_>, member: &mut Member<'_>) -> Result<()> {
        let (Partition { rank, ranks }, index) = (shared.partition, member.len(Pile::Open) - 1);
        let (depth, visits) = (
            member.place(Pile::Open, index).depth,
            member.notes().done.visits,
        );
        let desk = &mut *self.desk(member);
        let last = &desk.last_audit;
        let is_due =
            visits >= last.visits + AUDIT_PERIOD || last.quick_at.is_some_and(|it| it != depth);
        if ranks == 1 || !is_due {
            return Ok(());
        }
        let (number, start) = (last.number + 1, Instant::now());
        self.write(&mut desk.writer, member, (Pile::Open, index), shared)?;
        let state = &desk.writer.frame;
        let errand = Errand::Audit(self.digest(state, shared)?, state.len());
        let quick_at = (start.elapsed() < QUICK_AUDIT).then_some(depth);
        desk.last_audit = Audit {
            number,
            visits,
            quick_at,
        };
        let to = (rank + 1 + number % (ranks - 1)) % ranks;
        self.post(to, &mut desk.drafts[to], state, &errand)
    }

    /// A member that is held back goes on taking parcels, so no two processes wait for each other.
    fn trade(&self, shared: &Shared<'_>, member: &mut Member<'_>) -> Result<bool> {
        self.link.check()?;
        self.pack(shared, member)?;
        if self.unpack(self.link.poll(), shared, member)? {
            return Ok(true);
        }
        let goes_on = !shared.is_over() && shared.monitor.interruption().is_none();
        let must_wait = goes_on && self.link.is_congested();
        if must_wait {
            thread::sleep(PAUSE);
        }
        Ok(must_wait)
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

    fn blame(&self, rank: usize, reason: &str) -> Abort {
        self.link.fail(rank, reason).into()
    }
}
