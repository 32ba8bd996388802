//! The hand-over of jobs from the callers of runs to a pool's *helpers*.
//!
//! A caller puts the other members' jobs *on offer*, and starts on its own at once. A helper takes one
//! only if it sees the same offer twice, some microseconds apart. When its own job ends, the caller
//! withdraws what is left, and waits only for the jobs that were taken. So a short run meets no other
//! thread, and nothing ever waits for a helper that is busy elsewhere.
//!
//! All of this happens under one lock, which is never held during a job.
//!
//! # Why a job may borrow from its caller
//!
//! A job leaves its offer in one of two ways. (J1) A helper takes it and counts it as running, in one
//! step, and (J2) counts it out once it has ended and been dropped. Or (C1) the caller withdraws it. After
//! C1 no job can be taken, and (C2) the caller stays until none is running, after a panic too. The lock
//! orders J2 before the end of C2, so the caller also sees all that the jobs did.
//!
//! # Why help always comes
//!
//! A helper is busy, asleep, or a *watcher*: one that will look at the offers again without being woken.
//! **While a job is on offer and a helper is asleep, there is a watcher.** Three steps could end that,
//! and each mends it before it gives up the lock:
//!
//! * (W1) A caller that makes an offer wakes a helper, if there is no watcher.
//! * (W2) A watcher that takes a job wakes up to two, for the jobs that are left.
//! * (W3) A watcher goes to sleep only if no job is on offer.
//!
//! None of these needs the caller again, so it may block in its first item.

use std::any::Any;
use std::ops::DerefMut;
use std::panic::{self, AssertUnwindSafe};
use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{hint, mem, process};

use crossbeam_utils::{Backoff, CachePadded};

use crate::sync::{AtomicU64, CHECKED, Mutex, Parker, Unparker, reach, reach_if};

/// A member's part in a run. Boxed, so that the code which hands it to a thread is compiled once.
pub(crate) type Job<'j> = Box<dyn FnOnce() + Send + 'j>;

/// A run is worth joining once it has lasted this long.
const WORTH_JOINING: Duration = Duration::from_micros(if CHECKED { 0 } else { 5 });
/// How long a helper spins after a job, and a caller for the end of one. Parking can take as long.
const SPIN: Duration = Duration::from_micros(if CHECKED { 0 } else { 100 });
/// While runs come in quick succession, the last watcher looks this often, so that no caller pays to wake it.
const NAP: Duration = Duration::from_micros(100);
/// It goes to sleep after this many naps with no new run.
const QUIET_NAPS: u32 = if CHECKED { 0 } else { 8 };

/// Stands for an offer's number while no job is on offer.
const NO_OFFER: u64 = 0;

pub(crate) struct Board {
    /// The number of the oldest offer that has a job left. It changes under the lock. Relaxed
    /// throughout: it only tells a watcher when to take the lock.
    oldest: CachePadded<AtomicU64>,
    state: Mutex<State>,
}

/// What the lock guards.
struct State {
    /// One for each run, the oldest first.
    offers: Vec<Offer>,
    /// The number of the newest offer that there has been.
    newest: u64,
    watchers: usize,
    sleepers: Vec<SleepingHelper>,
    is_closed: bool,
}

struct Offer {
    number: u64,
    /// The next to be taken is the last. They borrow from a caller that is inside [`Board::run`].
    jobs: Vec<Job<'static>>,
    running: usize,
    /// Those of the jobs that have ended. A payload's destructor must not run under the lock.
    panics: Vec<Box<dyn Any + Send>>,
    /// The caller, if it has parked until no job is running.
    caller: Option<Unparker>,
}

struct SleepingHelper {
    index: usize,
    unparker: Unparker,
}

impl State {
    fn position(&self, number: u64) -> Option<usize> {
        self.offers.iter().position(|offer| offer.number == number)
    }

    fn offer(&mut self, number: u64) -> Option<&mut Offer> {
        self.offers.iter_mut().find(|offer| offer.number == number)
    }

    fn jobs_on_offer(&self) -> usize {
        self.offers.iter().map(|offer| offer.jobs.len()).sum()
    }

    /// Makes watchers of up to `most` sleepers, which the caller must then [`wake`].
    fn rouse(&mut self, most: usize) -> Vec<SleepingHelper> {
        let roused = (self.sleepers).split_off(self.sleepers.len().saturating_sub(most));
        self.watchers += roused.len();
        roused
    }
}

/// It makes a system call, so it comes after the lock is given up.
fn wake(roused: Vec<SleepingHelper>) {
    for helper in roused {
        helper.unparker.unpark();
    }
}

impl Board {
    /// For so many helpers, each a watcher from the start, even before it calls [`help`](Self::help).
    pub(crate) fn new(helpers: usize) -> Self {
        Self {
            oldest: CachePadded::new(AtomicU64::new(NO_OFFER)),
            state: Mutex::new(State {
                offers: Vec::new(),
                newest: NO_OFFER,
                watchers: helpers,
                sleepers: Vec::new(),
                is_closed: false,
            }),
        }
    }

    /// Nothing of a caller's runs under the lock, so no job's panic poisons it.
    fn lock(&self) -> impl DerefMut<Target = State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// After any change to the jobs on offer.
    fn show(&self, state: &State) {
        let open = state.offers.iter().find(|offer| !offer.jobs.is_empty());
        (self.oldest).store(open.map_or(NO_OFFER, |offer| offer.number), Relaxed);
    }

    /// Runs `own`, and meanwhile offers `others` to the helpers, in their order. It drops those that none
    /// has taken, and raises the panic of any job.
    pub(crate) fn run<'j>(&self, own: Job<'j>, mut others: Vec<Job<'j>>) {
        others.reverse();
        // SAFETY: only the lifetime changes. When `withdraw` returns, each job has ended or is back here
        // (C1 and C2), where it is dropped. Until then the guard lets no panic leave this call.
        let others = unsafe { mem::transmute::<Vec<Job<'j>>, Vec<Job<'static>>>(others) };
        let if_it_unwinds = AbortOnDrop;
        let number = self.post(others);
        let outcome = panic::catch_unwind(AssertUnwindSafe(own));
        let Offer { jobs, panics, .. } = self.withdraw(number);
        mem::forget(if_it_unwinds);
        drop(jobs);
        if let Some(payload) = outcome.err().into_iter().chain(panics).next() {
            panic::resume_unwind(payload);
        }
    }

    /// Returns the offer's number.
    fn post(&self, jobs: Vec<Job<'static>>) -> u64 {
        let mut state = self.lock();
        state.newest += 1;
        let number = state.newest;
        state.offers.push(Offer {
            number,
            jobs,
            running: 0,
            panics: Vec::new(),
            caller: None,
        });
        self.show(&state);
        // W1.
        let wanted = usize::from(state.watchers == 0);
        let roused = state.rouse(wanted);
        drop(state);
        reach_if(!roused.is_empty(), "a caller woke a helper");
        wake(roused);
        number
    }

    /// Steps C1 and C2. The offer that it returns has the jobs that were not taken.
    fn withdraw(&self, number: u64) -> Offer {
        const POSTED: &str = "only its caller removes an offer";
        let mut state = self.lock();
        let jobs = mem::take(&mut state.offer(number).expect(POSTED).jobs);
        self.show(&state);
        let mut spin = None;
        loop {
            let position = state.position(number).expect(POSTED);
            if state.offers[position].running == 0 {
                let offer = state.offers.remove(position);
                return Offer { jobs, ..offer };
            }
            let spin = spin.get_or_insert_with(Spin::new);
            if spin.is_over() {
                let parker = Parker::new();
                state.offers[position].caller = Some(parker.unparker());
                drop(state);
                reach("a caller waited for a helper");
                parker.sleep(Duration::MAX);
            } else {
                drop(state);
                spin.backoff.snooze();
            }
            state = self.lock();
        }
    }

    /// Has the helpers end. No run may be under way.
    pub(crate) fn close(&self) {
        let mut state = self.lock();
        state.is_closed = true;
        let roused = state.rouse(usize::MAX);
        drop(state);
        wake(roused);
    }

    /// A helper's life, until the board is closed. Each has an `index` of its own.
    pub(crate) fn help(&self, index: usize) {
        let parker = Parker::new();
        let mut spin = Spin::new();
        let mut last_seen = NO_OFFER;
        let mut naps_left = 0;
        loop {
            if self.lasting_offer().is_some_and(|it| self.do_job(it)) {
                spin = Spin::new();
                continue;
            } else if !spin.is_over() {
                spin.backoff.snooze();
                continue;
            }
            let mut state = self.lock();
            if state.is_closed {
                return;
            }
            if last_seen != state.newest {
                last_seen = state.newest;
                naps_left = QUIET_NAPS;
            }
            let expects_runs = state.watchers == 1 && naps_left > 0;
            // W3.
            if expects_runs || state.jobs_on_offer() > 0 {
                drop(state);
                naps_left = naps_left.saturating_sub(1);
                parker.pause(NAP);
                continue;
            }
            state.watchers -= 1;
            let unparker = parker.unparker();
            state.sleepers.push(SleepingHelper { index, unparker });
            while state.sleepers.iter().any(|helper| helper.index == index) {
                drop(state);
                parker.sleep(Duration::MAX);
                state = self.lock();
            }
        }
    }

    /// The number of an offer that is worth joining.
    fn lasting_offer(&self) -> Option<u64> {
        let number = self.oldest.load(Relaxed);
        if number == NO_OFFER {
            return None;
        }
        let start = Instant::now();
        while start.elapsed() < WORTH_JOINING {
            hint::spin_loop();
        }
        (self.oldest.load(Relaxed) == number).then_some(number)
    }

    /// Steps J1 and J2. Returns whether the offer still had a job.
    fn do_job(&self, number: u64) -> bool {
        let mut state = self.lock();
        let Some(offer) = state.offer(number) else {
            return false;
        };
        let Some(job) = offer.jobs.pop() else {
            return false;
        };
        offer.running += 1;
        self.show(&state);
        // W2.
        state.watchers -= 1;
        let unwatched = state.jobs_on_offer().saturating_sub(state.watchers);
        let roused = state.rouse(unwatched.min(2));
        drop(state);
        reach_if(!roused.is_empty(), "a helper woke another");
        wake(roused);

        let outcome = panic::catch_unwind(AssertUnwindSafe(job));

        let mut state = self.lock();
        state.watchers += 1;
        let offer = state.offer(number).expect("its caller waits for this job");
        offer.panics.extend(outcome.err());
        offer.running -= 1;
        let caller = offer.caller.take_if(|_| offer.running == 0);
        drop(state);
        if let Some(caller) = caller {
            caller.unpark();
        }
        true
    }
}

/// A job's panic is caught. The only other is that of std's parker in a thread's last destructors, on the
/// systems that use it.
struct AbortOnDrop;

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        process::abort();
    }
}

/// A wait that is not yet worth parking for.
struct Spin {
    start: Instant,
    backoff: Backoff,
}

impl Spin {
    fn new() -> Self {
        Self {
            start: Instant::now(),
            backoff: Backoff::new(),
        }
    }

    fn is_over(&self) -> bool {
        self.start.elapsed() >= SPIN
    }
}
