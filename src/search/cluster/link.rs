//! Rounds of packets between the processes, on timely dataflow.
//!
//! A round is one of timely's times. It is over once every process has closed it and all its
//! packets have arrived, which timely's probe tells. A peer may learn that first, and send for the
//! next round. Such packets are held back, so each is delivered in the round in which it was sent.
//!
//! Each packet is answered by a receipt when it is taken, and a sender that is too far ahead of its
//! receipts [is told so](Link::is_congested).

use std::net::TcpStream;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{io, mem};

use super::carrier::{Backlog, Carrier, Order, Packet};
use super::line::{Fate, Line};
use super::roster::Roster;
use crate::search::error::ClusterError;
use crate::search::error::{self, Error, PANICKED};
use crate::search::explore::{Partition, Peers};
use crate::search::limits::{Monitor, lock};

/// The bytes at which a packet is sent.
pub(super) const PACKET: usize = 32 << 10;
/// The bytes that may be on their way from a process, shared evenly among the others, and the least
/// share.
const IN_FLIGHT: usize = 4 << 20;
const LEAST_SHARE: usize = 128 << 10;

pub(super) struct Link {
    pub(super) roster: Roster,
    orders: Sender<Order>,
    /// `None` ends a round.
    arrivals: Mutex<Receiver<Option<Packet>>>,
    backlog: Arc<Backlog>,
    fate: Arc<Fate>,
    thread: Option<JoinHandle<()>>,
}

impl Link {
    pub(super) fn open(
        roster: &Roster,
        sockets: Vec<Option<TcpStream>>,
        timeout: Duration,
        monitor: &Arc<Monitor>,
    ) -> Result<Self, ClusterError> {
        let fate = Arc::default();
        let backlog = Arc::new(Backlog {
            waiting: AtomicUsize::new(0),
            unanswered: Vec::from_iter(sockets.iter().map(|_| AtomicUsize::new(0))),
        });
        let lines = sockets.into_iter().enumerate().map(|(rank, socket)| {
            let line = socket.map(|socket| Line::new(socket, rank, roster, timeout, &fate));
            line.transpose()
        });
        let lines: io::Result<Vec<_>> = lines.collect();
        let lines = lines.map_err(|error| roster.cannot_start(error))?;
        let ((orders, ordered), (arrived, arrivals)) = (mpsc::channel(), mpsc::channel());
        let carrier = Carrier {
            roster: roster.clone(),
            ordered,
            arrived,
            backlog: Arc::clone(&backlog),
            fate: Arc::clone(&fate),
            monitor: Arc::clone(monitor),
        };
        let builder = thread::Builder::new().name("pending-link".to_owned());
        let thread = builder.spawn(move || carrier.run(lines));
        Ok(Self {
            roster: roster.clone(),
            orders,
            arrivals: Mutex::new(arrivals),
            backlog,
            fate,
            thread: Some(thread.map_err(|error| roster.cannot_start(error))?),
        })
    }

    pub(super) fn send(&self, to: usize, bytes: Vec<u8>) {
        self.backlog.unanswered[to].fetch_add(bytes.len(), Relaxed);
        self.order(Order::Send(to, bytes));
    }

    /// Whether some process has yet to take more than its share of what may be on the way.
    pub(super) fn is_congested(&self) -> bool {
        let share = (IN_FLIGHT / (self.roster.ranks() - 1).max(1)).max(LEAST_SHARE);
        (self.backlog.unanswered.iter()).any(|bytes| bytes.load(Relaxed) > share)
    }

    fn take(&self, packet: Packet) -> Packet {
        self.backlog.waiting.fetch_sub(1, Relaxed);
        self.order(Order::Receipt(packet.from, packet.bytes.len()));
        packet
    }

    /// If the carrier has gone, the end of the round says why.
    fn order(&self, order: Order) {
        let _ = self.orders.send(order);
        if let Some(carrier) = &self.thread {
            carrier.thread().unpark();
        }
    }

    /// A packet of this round, if one is at hand. Not to be called once it is closed.
    #[inline]
    pub(super) fn poll(&self) -> Option<Packet> {
        if self.backlog.waiting.load(Relaxed) == 0 {
            return None;
        }
        let arrival = self.arrivals.try_lock().ok()?.try_recv().ok()?;
        Some(self.take(arrival.expect("a round does not end before it is closed")))
    }

    /// Says that this process sends no more in this round.
    pub(super) fn close_round(&self) {
        self.order(Order::CloseRound);
    }

    /// Waits for the next packet of a round that has been closed, or for its end.
    pub(super) fn receive(&self) -> Result<Option<Packet>, ClusterError> {
        let arrivals = lock(&self.arrivals);
        let arrival = arrivals.recv();
        self.check()?;
        let arrival = arrival.map_err(|_| self.fail(self.roster.rank, "lost its link"))?;
        Ok(arrival.map(|packet| self.take(packet)))
    }

    #[inline]
    pub(super) fn check(&self) -> Result<(), ClusterError> {
        self.fate.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Ends the search in every process. Returns the first failure, which may be an earlier one.
    pub(super) fn fail(&self, rank: usize, reason: &str) -> ClusterError {
        self.fail_with(self.roster.blame(rank, reason))
    }

    pub(super) fn fail_with(&self, error: ClusterError) -> ClusterError {
        self.fate.failure.get_or_init(|| error).clone()
    }
}

impl Peers for Link {
    fn partition(&self) -> Partition {
        Partition {
            rank: self.roster.rank,
            ranks: self.roster.ranks(),
        }
    }

    fn swap_words(&self, mut words: Vec<Vec<u64>>) -> error::Result<Vec<Vec<u64>>> {
        for to in self.roster.others() {
            for part in mem::take(&mut words[to]).chunks(PACKET / 8) {
                let bytes = part.iter().flat_map(|word| word.to_le_bytes());
                self.send(to, bytes.collect());
            }
        }
        self.close_round();
        while let Some(Packet { from, bytes }) = self.receive()? {
            let parts = bytes.chunks(8).filter_map(|part| part.try_into().ok());
            words[from].extend(parts.map(u64::from_le_bytes));
        }
        Ok(words)
    }

    fn blame(&self, rank: usize, reason: &str) -> Error {
        self.fail(rank, reason).into()
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if thread::panicking() {
            self.fail(self.roster.rank, PANICKED);
        }
        self.order(Order::Finish);
        if let Some(carrier) = self.thread.take() {
            // A panic of the carrier has already failed the round that it cut short.
            let _ = carrier.join();
        }
    }
}
