//! Rounds of parcels between the processes, on timely dataflow.
//!
//! A round is one of timely's times. It is over once every process has closed it and all its
//! parcels have arrived, which timely's probe tells. A peer may learn that first, and send for the
//! next round. Such parcels are held back, so each is delivered in the round in which it was sent.
//!
//! timely's worker has a thread of its own, which also sends the heartbeat. So a process is heard
//! however long its model takes over a state.

use std::cell::RefCell;
use std::net::TcpStream;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, mem};

use serde::{Deserialize, Serialize};
use timely::WorkerConfig;
use timely::communication::Hooks;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::allocator::{Allocator, ProcessBuilder};
use timely::dataflow::InputHandle;
use timely::dataflow::operators::{Exchange, Input, Inspect, Probe};
use timely::worker::Worker;

use super::line::Line;
use super::{ClusterError, Roster};
use crate::search::limits::lock;

const HEARTBEAT: Duration = Duration::from_millis(200);

pub(super) struct Parcel {
    pub(super) from: usize,
    pub(super) bytes: Vec<u8>,
}

enum Order {
    Send(usize, Vec<u8>),
    CloseRound,
    Finish,
}

#[derive(Clone, Serialize, Deserialize)]
enum Message {
    Parcel {
        from: usize,
        round: u64,
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    Heartbeat,
    /// The sender's last word, so that all name the process that failed first.
    Failure {
        rank: usize,
        reason: String,
    },
}

pub(super) struct Link {
    pub(super) roster: Roster,
    orders: Sender<Order>,
    /// `None` ends a round.
    arrivals: Mutex<Receiver<Option<Parcel>>>,
    /// The parcels in `arrivals`. Relaxed: it is a hint, and the end of a round does not use it.
    waiting: Arc<AtomicUsize>,
    failure: Arc<OnceLock<ClusterError>>,
    thread: Option<JoinHandle<()>>,
}

impl Link {
    pub(super) fn open(
        roster: &Roster,
        sockets: Vec<Option<TcpStream>>,
        timeout: Duration,
    ) -> Result<Self, ClusterError> {
        let (failure, waiting) = (Arc::default(), Arc::default());
        let lines = sockets.into_iter().enumerate().map(|(rank, socket)| {
            let line = socket.map(|socket| Line::new(socket, rank, roster, timeout, &failure));
            line.transpose()
        });
        let lines: io::Result<Vec<_>> = lines.collect();
        let lines = lines.map_err(|error| roster.cannot_start(&error))?;
        let ((orders, ordered), (arrived, arrivals)) = (mpsc::channel(), mpsc::channel());
        let carrier = Carrier {
            roster: roster.clone(),
            ordered,
            arrived,
            waiting: Arc::clone(&waiting),
            failure: Arc::clone(&failure),
        };
        let builder = thread::Builder::new().name("pending-link".to_owned());
        let thread = builder.spawn(move || carrier.run(lines));
        Ok(Self {
            roster: roster.clone(),
            orders,
            arrivals: Mutex::new(arrivals),
            waiting,
            failure,
            thread: Some(thread.map_err(|error| roster.cannot_start(&error))?),
        })
    }

    pub(super) fn send(&self, to: usize, bytes: Vec<u8>) {
        self.order(Order::Send(to, bytes));
    }

    /// If the carrier has gone, the end of the round says why.
    fn order(&self, order: Order) {
        let _ = self.orders.send(order);
        if let Some(carrier) = &self.thread {
            carrier.thread().unpark();
        }
    }

    /// A parcel of this round, if one is at hand. Not to be called once it is closed.
    #[inline]
    pub(super) fn poll(&self) -> Option<Parcel> {
        if self.waiting.load(Relaxed) == 0 {
            return None;
        }
        let arrival = self.arrivals.try_lock().ok()?.try_recv().ok()?;
        self.waiting.fetch_sub(1, Relaxed);
        Some(arrival.expect("a round does not end before it is closed"))
    }

    /// Says that this process sends no more in this round.
    pub(super) fn close_round(&self) {
        self.order(Order::CloseRound);
    }

    /// Waits for the next parcel of a round that has been closed, or for its end.
    pub(super) fn receive(&self) -> Result<Option<Parcel>, ClusterError> {
        let arrivals = lock(&self.arrivals);
        let arrival = arrivals.recv();
        self.check()?;
        let arrival = arrival.map_err(|_| self.fail(self.roster.rank, "lost its link"))?;
        self.waiting.fetch_sub(arrival.is_some().into(), Relaxed);
        Ok(arrival)
    }

    #[inline]
    pub(super) fn check(&self) -> Result<(), ClusterError> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Ends the search in every process. Returns the first failure, which may be an earlier one.
    pub(super) fn fail(&self, rank: usize, reason: &str) -> ClusterError {
        let failure = self.failure.get_or_init(|| self.roster.blame(rank, reason));
        failure.clone()
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if thread::panicking() {
            self.fail(self.roster.rank, "panicked");
        }
        self.order(Order::Finish);
        if let Some(carrier) = self.thread.take() {
            // A panic of the carrier has already failed the round that it cut short.
            let _ = carrier.join();
        }
    }
}

/// The other end of a [`Link`], on the thread of timely's worker.
struct Carrier {
    roster: Roster,
    ordered: Receiver<Order>,
    arrived: Sender<Option<Parcel>>,
    waiting: Arc<AtomicUsize>,
    failure: Arc<OnceLock<ClusterError>>,
}

impl Carrier {
    fn run(self, lines: Vec<Option<Line>>) {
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
            Err(error) => drop(self.failure.set(self.roster.cannot_start(&error))),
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
        while self.failure.get().is_none() {
            for order in self.ordered.try_iter() {
                let round = *input.time();
                match order {
                    Order::Send(to, bytes) => {
                        input.send((to, Message::Parcel { from, round, bytes }));
                    }
                    Order::CloseRound => input.advance_to(round + 1),
                    Order::Finish if self.failure.get().is_some() => {}
                    Order::Finish => {
                        // The others may need this worker's word to see the last round end.
                        drop(input);
                        while self.failure.get().is_none() && worker.step_or_park(Some(HEARTBEAT)) {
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
            input.flush();
            worker.step_or_park(Some(HEARTBEAT));
            self.deliver(&mut inbox.borrow_mut(), current);
            if !probe.less_equal(&current) {
                let _ = self.arrived.send(None);
                current += 1;
                self.deliver(&mut inbox.borrow_mut(), current);
            }
        }
        if let Some(ClusterError::Process { rank, reason, .. }) = self.failure.get().cloned() {
            let message = Message::Failure { rank, reason };
            (self.roster.others()).for_each(|to| input.send((to, message.clone())));
            input.flush();
            worker.step();
        }
        // The input closes only now, and the worker takes no further step. So no peer hears that
        // this process has closed a round in which it has not sent all.
    }

    /// Passes on what has arrived, but for the parcels of a later round.
    fn deliver(&self, inbox: &mut Vec<Message>, current: u64) {
        for message in mem::take(inbox) {
            match message {
                Message::Parcel { round, .. } if round > current => inbox.push(message),
                Message::Parcel { from, round, bytes } => {
                    assert_eq!(round, current, "a parcel came after its round");
                    self.waiting.fetch_add(1, Relaxed);
                    let _ = self.arrived.send(Some(Parcel { from, bytes }));
                }
                Message::Heartbeat => {}
                Message::Failure { rank, reason } => {
                    let _ = self.failure.set(self.roster.blame(rank, reason));
                }
            }
        }
    }
}
