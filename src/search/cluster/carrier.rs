//! The other end of a link: timely's worker, on a thread of its own.
//!
//! It also sends the heartbeat, so a process is heard however long its model takes over a state.
//! And it passes on a stop or a limit on time or memory, whatever the search is waiting for.

use std::cell::RefCell;
use std::mem;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use timely::WorkerConfig;
use timely::communication::Hooks;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::allocator::{Allocator, ProcessBuilder};
use timely::dataflow::InputHandle;
use timely::dataflow::operators::{Exchange, Input, Inspect, Probe};
use timely::worker::Worker;

use super::line::{Fate, Line};
use super::roster::Roster;
use crate::search::error::cluster::{Cause, ClusterError};
use crate::search::limits::{INTERRUPTIONS, Monitor, position_of};

const HEARTBEAT: Duration = Duration::from_millis(200);
/// The carrier looks at least this often whether its process has met a limit.
const LONGEST_PARK: Duration = Duration::from_millis(50);
/// The time in which what a peer sent before its goodbye is surely read.
const LAST_WORDS: Duration = Duration::from_secs(1);

pub(super) struct Packet {
    pub(super) from: usize,
    pub(super) bytes: Vec<u8>,
}

pub(super) enum Order {
    Send(usize, Vec<u8>),
    /// To a rank, for so many bytes.
    Receipt(usize, usize),
    CloseRound,
    Finish,
}

#[derive(Clone, Serialize, Deserialize)]
enum Message {
    Packet {
        from: usize,
        round: u64,
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    Receipt {
        from: usize,
        bytes: usize,
    },
    Heartbeat,
    /// The sender has met the limit with this position in [`INTERRUPTIONS`]. It is in no round, so
    /// it gets through even when the sender has closed its part of one, and waits.
    Interruption(usize),
    /// The sender's last word, so that all name the process that failed first.
    Failure {
        rank: usize,
        reason: String,
        cause: Option<Cause>,
    },
}

/// Relaxed: they are hints, and the end of a round does not use them.
pub(super) struct Backlog {
    /// The packets that have been passed on and not taken.
    pub(super) waiting: AtomicUsize,
    /// For each rank, the bytes that were sent to it and have no receipt.
    pub(super) unanswered: Vec<AtomicUsize>,
}

pub(super) struct Carrier {
    pub(super) roster: Roster,
    pub(super) ordered: Receiver<Order>,
    pub(super) arrived: Sender<Option<Packet>>,
    pub(super) backlog: Arc<Backlog>,
    pub(super) fate: Arc<Fate>,
    pub(super) monitor: Arc<Monitor>,
}

impl Carrier {
    pub(super) fn run(self, lines: Vec<Option<Line>>) {
        let (hooks, rank) = (Hooks::default(), self.roster.rank);
        let local = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
        match initialize_networking_from_sockets(local, lines, rank, 1, hooks) {
            Ok((mut builders, threads)) => {
                let allocator = Allocator::Tcp(builders.remove(0).build());
                // Without a clock, it would never sleep.
                let mut worker =
                    Worker::new(WorkerConfig::default(), allocator, Some(Instant::now()));
                self.carry(&mut worker);
                for dataflow in worker.installed_dataflows() {
                    worker.drop_dataflow(dataflow);
                }
                // The search must not wait for `threads`, which wait for each peer's goodbye.
                drop((self, worker));
                drop(threads);
            }
            Err(error) => drop(self.fate.failure.set(self.roster.cannot_start(error))),
        }
    }

    fn carry(&self, worker: &mut Worker) {
        let mut input = InputHandle::new();
        let inbox = Rc::new(RefCell::new(Vec::new()));
        let received = Rc::clone(&inbox);
        let probe = worker.dataflow::<u64, _, _>(|scope| {
            let stream = scope.input_from(&mut input);
            // An input holds back what it has for an exchange until its time moves on. An operator
            // between the two passes that on at each step.
            (stream.container::<Vec<(usize, Message)>>().inspect(|_| {}))
                .exchange(|&(to, _)| to as u64)
                .inspect(move |(_, message)| received.borrow_mut().push(message.clone()))
                .probe()
                .0
        });
        let (from, mut current, mut beaten) = (self.roster.rank, 0, Instant::now());
        let mut has_interrupted = false;
        while self.goes_on() {
            for order in self.ordered.try_iter() {
                let round = *input.time();
                match order {
                    Order::Send(to, bytes) => {
                        input.send((to, Message::Packet { from, round, bytes }));
                    }
                    Order::Receipt(to, bytes) => input.send((to, Message::Receipt { from, bytes })),
                    Order::CloseRound => input.advance_to(round + 1),
                    Order::Finish if self.fate.failure.get().is_some() => {}
                    Order::Finish => {
                        // The others may need this worker's word to see the last round end.
                        drop(input);
                        while self.goes_on() && worker.step_or_park(Some(HEARTBEAT)) {
                            self.deliver(&mut inbox.borrow_mut(), current);
                        }
                        return;
                    }
                }
            }
            if beaten.elapsed() >= HEARTBEAT {
                beaten = Instant::now();
                (self.roster.others()).for_each(|to| input.send((to, Message::Heartbeat)));
            }
            if let Some(limit) = self.monitor.interruption().filter(|_| !has_interrupted) {
                has_interrupted = true;
                let message = Message::Interruption(position_of(limit));
                (self.roster.others()).for_each(|to| input.send((to, message.clone())));
            }
            input.flush();
            worker.step_or_park(Some(LONGEST_PARK));
            self.deliver(&mut inbox.borrow_mut(), current);
            if !probe.less_equal(&current) {
                let _ = self.arrived.send(None);
                current += 1;
                self.deliver(&mut inbox.borrow_mut(), current);
            }
        }
        if let Some(ClusterError::Process {
            rank,
            reason,
            cause,
            ..
        }) = self.fate.failure.get().cloned()
        {
            let cause = cause.as_deref().map(Cause::from);
            let message = Message::Failure {
                rank,
                reason,
                cause,
            };
            (self.roster.others()).for_each(|to| input.send((to, message.clone())));
            input.flush();
            worker.step();
        }
        // The input closes only now, and the worker takes no further step. So no peer hears that
        // this process has closed a round in which it has not sent all.
    }

    /// A peer says goodbye once all have finished, or after it has told of a failure. Otherwise a round
    /// would wait for it for ever, and no time-out would notice.
    fn goes_on(&self) -> bool {
        let Fate { failure, departure } = &*self.fate;
        if let Some(gone) = departure.get().filter(|it| it.at.elapsed() > LAST_WORDS) {
            let _ = failure.set(self.roster.blame(gone.rank, "has left before the end"));
        }
        failure.get().is_none()
    }

    fn makes_sense(&self, message: &Message, current: u64) -> bool {
        let is_other = |rank: usize| rank < self.roster.ranks() && rank != self.roster.rank;
        match *message {
            // No peer sees the next round end until this process has closed it.
            Message::Packet { from, round, .. } => {
                is_other(from) && (current..=current + 1).contains(&round)
            }
            // The bytes were counted before the order to send them came to this thread.
            Message::Receipt { from, bytes } => {
                is_other(from) && bytes <= self.backlog.unanswered[from].load(Relaxed)
            }
            Message::Heartbeat => true,
            Message::Interruption(position) => position < INTERRUPTIONS.len(),
            Message::Failure { rank, .. } => rank < self.roster.ranks(),
        }
    }

    /// Passes on what has arrived, but for the packets of a later round.
    fn deliver(&self, inbox: &mut Vec<Message>, current: u64) {
        for message in mem::take(inbox) {
            match message {
                _ if !self.makes_sense(&message, current) => {
                    let error = self.roster.blame(self.roster.rank, "got a garbled message");
                    let _ = self.fate.failure.set(error);
                }
                Message::Packet { round, .. } if round > current => inbox.push(message),
                Message::Packet { from, bytes, .. } => {
                    self.backlog.waiting.fetch_add(1, Relaxed);
                    let _ = self.arrived.send(Some(Packet { from, bytes }));
                }
                Message::Heartbeat => {}
                Message::Interruption(position) => self.monitor.interrupt(INTERRUPTIONS[position]),
                Message::Receipt { from, bytes } => {
                    self.backlog.unanswered[from].fetch_sub(bytes, Relaxed);
                }
                Message::Failure {
                    rank,
                    reason,
                    cause,
                } => {
                    let cause = cause.map(|cause| Arc::new(cause.into()));
                    let _ = self
                        .fate
                        .failure
                        .set(self.roster.blame(rank, reason).because(cause));
                }
            }
        }
    }
}
