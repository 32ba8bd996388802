//! How a state gets to the process that it belongs to.
//!
//! A packet holds records, each with a state, and ends with the sum of their hashes. The sender
//! tests that each comes back from serde equal, and the receiver must come to the same sum. So neither
//! serde nor a build that hashes differently can hide states.
//!
//! A sample of the visited states also travel, to be *audited*: the receiver's model must find in
//! them what the sender's did.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{mem, thread};

use crossbeam_utils::CachePadded;
use serde::{Deserialize, Serialize};

use super::behaviour::Behaviour;
use super::carrier::Packet;
use super::link::{Link, PACKET};
use crate::search::checkpoint::encoding::{Writer, decode, encode};
use crate::search::error::{CheckpointError, Error, Result};
use crate::search::explore::path::Path;
use crate::search::explore::{Batch, Exchange, Foreign, Label, Origin, Partition, Peers};
use crate::search::explore::{RemoteEdge, Shared, Space, WorkerState};
use crate::search::limits::lock;
use crate::search::model::Limit;
use crate::search::seen::{Arena, Id};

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
enum Record {
    /// With its path's anchor and word.
    Offer(u32, u32),
    /// The same, with the id of its parent.
    OfferAlongEdge(u32, u32, u64),
    /// With the digest of its visit, and its length in bytes.
    Audit(u64, usize),
}

/// The traffic of one attempt. The atomics are Relaxed: they guard no memory.
pub(super) struct PacketExchange<'a> {
    link: &'a Link,
    model: &'a dyn Behaviour,
    space: &'a dyn Space,
    shared: &'a Shared<'a>,
    /// For each worker.
    outboxes: Vec<CachePadded<Mutex<Outbox>>>,
    /// Whether the others have been told that the search is over.
    has_told: AtomicBool,
    balance: CachePadded<AtomicU64>,
    remote_edges: Mutex<Arena<RemoteEdge>>,
}

struct Outbox {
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

/// A packet that is being filled.
#[derive(Clone, Default)]
struct Draft {
    bytes: Vec<u8>,
    sum: u64,
}

impl<'a> PacketExchange<'a> {
    pub(super) fn new(link: &'a Link, model: &'a dyn Behaviour, space: &'a dyn Space) -> Self {
        let shared = space.shared();
        let outbox = |_| {
            CachePadded::new(Mutex::new(Outbox {
                drafts: vec![Draft::default(); link.roster.ranks()],
                // No slot starts with a hash that belongs there.
                recent: (0..RECENT as u64).map(|slot| (!slot, Vec::new())).collect(),
                writer: Writer::default(),
                last_audit: Audit::default(),
            }))
        };
        Self {
            link,
            model,
            space,
            shared,
            outboxes: (0..shared.settings.workers).map(outbox).collect(),
            has_told: AtomicBool::new(false),
            balance: CachePadded::default(),
            remote_edges: Mutex::new(Arena::new()),
        }
    }

    /// Replaces the writer's frame with a state.
    #[inline]
    fn write(&self, writer: &mut Writer, batch: &Batch<'_>, index: usize) -> Result<()> {
        writer.frame.clear();
        writer.put(batch, index, self.shared).map_err(|error| {
            let Error::Checkpoint(cause) = error else {
                return error;
            };
            let reason = match &cause {
                CheckpointError::Encoding(why) => format!("cannot send a state: {why}"),
                _ => "cannot send a state".to_owned(),
            };
            let error = self.link.roster.blame(self.link.roster.rank, reason);
            (self.link.fail_with(error.because(Some(Arc::new(cause))))).into()
        })
    }

    /// Adds a state's bytes to a draft, and sends that if it is full.
    #[inline]
    fn post(&self, to: usize, draft: &mut Draft, state: &[u8], record: &Record) -> Result<()> {
        encode(record, &mut draft.bytes)?;
        draft.bytes.extend_from_slice(state);
        if draft.bytes.len() >= PACKET {
            self.send_draft(to, draft);
            draft.bytes.reserve(PACKET + PACKET / 8);
        }
        Ok(())
    }

    fn send_draft(&self, to: usize, draft: &mut Draft) {
        let Draft { mut bytes, sum } = mem::take(draft);
        if !bytes.is_empty() {
            bytes.extend(sum.to_le_bytes());
            self.link.send(to, bytes);
        }
    }

    /// An empty packet says that the search is over.
    fn tell_if_over(&self) {
        if self.shared.has_given_up() && !self.has_told.swap(true, Relaxed) {
            (self.link.roster.others()).for_each(|to| self.link.send(to, Vec::new()));
        }
    }

    /// Makes a packet's states a worker's candidates, unless the search is over.
    fn unpack(&self, Packet { from, bytes }: Packet, worker: &mut WorkerState) -> Result<()> {
        let shared = self.shared;
        let Some((records, sum)) = bytes.split_last_chunk().filter(|_| !shared.has_given_up())
        else {
            shared.give_up();
            return Ok(());
        };
        let mut parents = Vec::new();
        let batch = self.read_records(from, records, &mut parents)?;
        self.balance.fetch_sub(batch.len() as u64, Relaxed);
        let mut targets = worker.recorder.is_some().then(Arena::new);
        if parents.len() != if targets.is_some() { batch.len() } else { 0 } {
            return Err(self.link.blame(from, GARBLED));
        }
        let offered = batch.offer(targets.as_mut(), worker);
        if shared.has_given_up() {
            return Ok(());
        } else if offered.foreign.is_some() || offered.hash_sum != u64::from_le_bytes(*sum) {
            return Err(self.link.blame(from, GARBLED));
        }
        if let Some(targets) = targets {
            let mut edges = lock(&self.remote_edges);
            let rank = from as u16;
            for (source, &target) in parents.into_iter().zip(targets.chunks().flatten()) {
                edges.push(RemoteEdge {
                    rank,
                    source,
                    target,
                });
            }
        }
        Ok(())
    }

    /// Makes a packet's audits, and returns its other states. `parents` gets the ids that came too.
    fn read_records(
        &self,
        from: usize,
        mut bytes: &[u8],
        parents: &mut Vec<Id>,
    ) -> Result<Batch<'a>> {
        let garbled = || self.link.blame(from, GARBLED);
        let depth = u32::try_from(self.shared.level.load(Relaxed) + 1).unwrap_or(u32::MAX);
        let mut batch = self.space.empty_batch();
        while !bytes.is_empty() && !self.shared.has_given_up() {
            let path = match decode(&mut bytes).map_err(|_| garbled())? {
                Record::Offer(anchor, word) => Path { anchor, word },
                Record::OfferAlongEdge(anchor, word, parent) => {
                    parents.push(Id::from_word(parent));
                    Path { anchor, word }
                }
                Record::Audit(theirs, length) => {
                    let state;
                    (state, bytes) = bytes.split_at_checked(length).ok_or_else(garbled)?;
                    let ours = self.digest(state).map_err(|_| garbled())?;
                    if ours.is_some_and(|ours| ours != theirs) {
                        let rank = self.link.roster.rank;
                        let reason = format!("has another model than rank {rank}: {UNLIKE}");
                        return Err(self.link.blame(from, &reason));
                    }
                    continue;
                }
            };
            let label = Label::new(depth, Origin::Path(path));
            batch.read(&mut bytes, label).map_err(|_| garbled())?;
        }
        Ok(batch)
    }

    /// All panics that are caught have the same digest. There is none if the search must end first.
    fn digest(&self, mut state: &[u8]) -> Result<Option<u64>> {
        let mut digest = Ok(Some(u64::MAX));
        let must_end = &|| self.must_end();
        (self.shared.settings).catch(&mut || digest = self.model.digest(&mut state, must_end));
        digest
    }

    fn must_end(&self) -> bool {
        self.shared.has_given_up() || self.shared.monitor.interruption().is_some()
    }
}

impl Exchange for PacketExchange<'_> {
    fn audit(&self, batch: &Batch<'_>, worker: &WorkerState) -> Result<()> {
        let Partition { rank, ranks } = self.shared.partition;
        let index = batch.len() - 1;
        let depth = batch.labels()[index].depth;
        let visits = worker.done.visits;
        let outbox = &mut *lock(&self.outboxes[worker.index]);
        let last = &outbox.last_audit;
        let is_due =
            visits >= last.visits + AUDIT_PERIOD || last.quick_at.is_some_and(|it| it != depth);
        if ranks == 1 || !is_due {
            return Ok(());
        }
        let number = last.number + 1;
        let start = Instant::now();
        self.write(&mut outbox.writer, batch, index)?;
        let state = &outbox.writer.frame;
        let Some(digest) = self.digest(state)? else {
            return Ok(());
        };
        let record = Record::Audit(digest, state.len());
        outbox.last_audit = Audit {
            number,
            visits,
            quick_at: (start.elapsed() < QUICK_AUDIT).then_some(depth),
        };
        let to = (rank + 1 + number % (ranks - 1)) % ranks;
        self.post(to, &mut outbox.drafts[to], state, &record)
    }

    fn send(&self, foreign: Foreign<'_>, worker: &WorkerState) -> Result<()> {
        let Outbox {
            drafts,
            recent,
            writer,
            ..
        } = &mut *lock(&self.outboxes[worker.index]);
        let shared = self.shared;
        // Goals need every transition, and the worker has dropped repeated fingerprints already.
        let drops_repeats = !shared.keeps_graph && !shared.settings.fingerprints;
        let mut sent = 0;
        for (index, &hash) in foreign.hashes.iter().enumerate() {
            // Packets take memory too. A level in which a process has given up is neither saved
            // nor taken to be complete, so nothing needs the states that are left out.
            if shared.has_given_up() || shared.monitor.interruption() == Some(Limit::Memory) {
                shared.give_up();
                break;
            }
            self.write(writer, &foreign.batch, index)?;
            let (last_hash, last_bytes) = &mut recent[hash as usize % RECENT];
            if drops_repeats && *last_hash == hash && *last_bytes == writer.frame {
                continue;
            } else if drops_repeats && writer.frame.len() <= RECENT_BYTES {
                *last_hash = hash;
                last_bytes.clone_from(&writer.frame);
            }
            let Path { anchor, word } = path_of(&foreign.batch.labels()[index]);
            let record = if shared.keeps_graph {
                Record::OfferAlongEdge(anchor, word, foreign.parents[index].to_word())
            } else {
                Record::Offer(anchor, word)
            };
            let to = shared.partition.owner(hash);
            drafts[to].sum = drafts[to].sum.wrapping_add(hash);
            sent += 1;
            self.post(to, &mut drafts[to], &writer.frame, &record)?;
        }
        self.balance.fetch_add(sent, Relaxed);
        Ok(())
    }

    /// A worker that is held back goes on taking packets, so no two processes wait for each other.
    fn poll(&self, worker: &mut WorkerState) -> Result<bool> {
        self.link.check()?;
        self.tell_if_over();
        if let Some(packet) = self.link.poll() {
            return self.unpack(packet, worker).map(|()| true);
        }
        let must_wait = !self.must_end() && self.link.is_congested();
        if must_wait {
            thread::sleep(PAUSE);
        }
        Ok(must_wait)
    }

    fn close(&self) {
        self.tell_if_over();
        for outbox in &self.outboxes {
            for (to, draft) in lock(outbox).drafts.iter_mut().enumerate() {
                self.send_draft(to, draft);
            }
        }
        self.link.close_round();
    }

    fn receive(&self, worker: &mut WorkerState) -> Result<bool> {
        match self.link.receive()? {
            Some(packet) => self.unpack(packet, worker).map(|()| true),
            None => Ok(false),
        }
    }

    fn balance(&self) -> u64 {
        self.balance.load(Relaxed)
    }

    fn take_remote_edges(&self) -> Arena<RemoteEdge> {
        mem::replace(&mut lock(&self.remote_edges), Arena::new())
    }
}

pub(super) fn path_of(label: &Label) -> Path {
    label.path().expect("in a cluster, each state has a path")
}
