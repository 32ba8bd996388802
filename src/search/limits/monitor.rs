//! What ends a search from outside: time, memory and the stop handle.
//!
//! Each of the three sets one flag, which a worker reads before every action. Time and memory are
//! polled twice over. A watchdog thread catches states that suddenly turn slow or large. The
//! workers poll too, now and then, in case the watchdog is kept waiting or could not be spawned.
//!
//! The atomics are Relaxed, as they guard no memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::Settings;
use crate::search::model::Limit;

/// The limits that the flag can name, by their position plus one.
pub(crate) const INTERRUPTIONS: [Limit; 3] = [Limit::Time, Limit::Memory, Limit::Stopped];

pub(crate) fn position_of(interruption: Limit) -> usize {
    let position = INTERRUPTIONS.iter().position(|&each| each == interruption);
    position.expect("the limit is an interruption")
}

const PAUSED: u64 = u64::MAX;

/// Stops a [`Search`](crate::search::Search) from any thread. [`stop_handle`](crate::search::Search::stop_handle)
/// has an example.
#[derive(Clone, Debug)]
pub struct StopHandle(Arc<CachePadded<AtomicU8>>);

impl StopHandle {
    pub(crate) fn new() -> Self {
        Self(Arc::default())
    }

    /// Ends the search with [`Limit::Stopped`], without waiting for it. A search that has not begun
    /// will visit nothing. This is one atomic operation, so a signal handler may call it.
    pub fn stop(&self) {
        self.interrupt(Limit::Stopped);
    }

    /// How many handles there are to this flag. A monitor has one.
    #[cfg(test)]
    pub(crate) fn holders(&self) -> usize {
        Arc::strong_count(&self.0)
    }

    /// The first reason stays.
    fn interrupt(&self, limit: Limit) {
        let code = position_of(limit) as u8 + 1;
        let _ = self.0.compare_exchange(0, code, Relaxed, Relaxed);
    }
}

pub(crate) struct Monitor {
    start: Instant,
    max_time: Duration,
    /// The nanoseconds that do not count towards that, or [`PAUSED`].
    excused: AtomicU64,
    /// The resident memory that the process may reach, if there is a limit.
    ceiling: Option<u64>,
    /// Memory is tight once less than this is left below the ceiling.
    ample: u64,
    is_tight: AtomicBool,
    /// Set while every allocation is admitted.
    is_lenient: AtomicBool,
    /// The most bytes that the workers are taken to fill in a nanosecond.
    fill_rate: u64,
    /// When memory is next to be measured, in nanoseconds from the start.
    measure_at: AtomicU64,
    flag: StopHandle,
}

fn resident_memory() -> Option<u64> {
    memory_stats::memory_stats().map(|stats| stats.physical_mem as u64)
}

impl Monitor {
    /// Returns `None` if there is a limit on memory, and memory cannot be measured.
    pub(crate) fn start(settings: &Settings, flag: StopHandle) -> Option<Self> {
        let ceiling = match settings.max_memory {
            u64::MAX => None,
            bytes => Some(resident_memory()?.saturating_add(bytes)),
        };
        Some(Self {
            start: Instant::now(),
            max_time: settings.max_time,
            excused: AtomicU64::new(0),
            ceiling,
            ample: settings.max_memory / 8 * 7,
            is_tight: AtomicBool::new(false),
            is_lenient: AtomicBool::new(false),
            fill_rate: 8 * settings.at_once as u64,
            measure_at: AtomicU64::new(0),
            flag,
        })
    }

    pub(crate) fn now(&self) -> Duration {
        self.start.elapsed()
    }

    /// Why the search must end, if it must.
    #[inline]
    pub(crate) fn interruption(&self) -> Option<Limit> {
        let position = self.flag.0.load(Relaxed).checked_sub(1)?;
        Some(INTERRUPTIONS[usize::from(position)])
    }

    /// Starts the watchdog, if there is anything to watch.
    pub(crate) fn watch(self: &Arc<Self>) -> Option<Watchdog> {
        if self.max_time == Duration::MAX && self.ceiling.is_none() {
            return None;
        }
        let mut pause = self.poll(self.now());
        let (running, ended) = mpsc::channel();
        let monitor = Arc::clone(self);
        let watch = move || {
            while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout)
                && monitor.interruption().is_none()
            {
                pause = monitor.poll(monitor.now());
            }
        };
        // Without this thread, the workers' polls still keep the limits, only less closely.
        let builder = thread::Builder::new().name("pending-watchdog".to_owned());
        let thread = Some(builder.spawn(watch).ok()?);
        Some(Watchdog { running, thread })
    }

    /// Compares time and memory with their limits, and returns how long the next poll can wait.
    fn poll(&self, now: Duration) -> Duration {
        let time_left = match self.excused.load(Relaxed) {
            PAUSED => Duration::from_millis(10),
            nanos => {
                (self.max_time.saturating_add(Duration::from_nanos(nanos))).saturating_sub(now)
            }
        };
        if time_left.is_zero() {
            self.flag.interrupt(Limit::Time);
        }
        if self.ceiling.is_none() {
            return time_left;
        }
        let now = now.as_nanos() as u64;
        let mut due = self.measure_at.load(Relaxed);
        if now >= due {
            let room = self.room_after(0).unwrap_or(0);
            due = now + (room / self.fill_rate).clamp(250_000, 20_000_000);
            self.measure_at.store(due, Relaxed);
        }
        time_left.min(Duration::from_nanos(due - now))
    }

    /// Ends the search for a limit that another process has met.
    #[cfg(feature = "cluster")]
    pub(crate) fn interrupt(&self, limit: Limit) {
        self.flag.interrupt(limit);
    }

    /// Asks before an allocation that could pass the limit on memory in one leap.
    pub(crate) fn admit(&self, bytes: usize) -> Result<(), Limit> {
        if bytes >= 64 << 10 && !self.is_lenient.load(Relaxed) {
            self.room_after(bytes as u64)?;
        }
        Ok(())
    }

    /// The memory that would be left after taking `bytes`. If there is none, the search ends.
    fn room_after(&self, bytes: u64) -> Result<u64, Limit> {
        // A measurement that fails is tried again soon.
        let Some((ceiling, used)) = self.ceiling.and_then(|c| Some((c, resident_memory()?))) else {
            return Ok(0);
        };
        if ceiling.saturating_sub(used) < self.ample {
            self.is_tight.store(true, Relaxed);
        }
        ceiling.checked_sub(used + bytes).ok_or_else(|| {
            self.flag.interrupt(Limit::Memory);
            Limit::Memory
        })
    }

    /// Whether the search has taken an eighth of its memory. What a frontier has taken is seldom
    /// given back to the system, so it must make way early.
    #[cfg(feature = "checkpoint")]
    pub(crate) fn is_memory_tight(&self) -> bool {
        self.is_tight.load(Relaxed)
    }

    /// The time that `work` takes does not count towards the limit.
    #[cfg(feature = "checkpoint")]
    pub(crate) fn off_the_clock<R>(&self, work: impl FnOnce() -> R) -> R {
        let (start, before) = (Instant::now(), self.excused.swap(PAUSED, Relaxed));
        let result = work();
        (self.excused).store(before + start.elapsed().as_nanos() as u64, Relaxed);
        result
    }

    /// Lets `work` pass the limit on memory, by the little that it takes to end in good order.
    #[cfg(feature = "checkpoint")]
    pub(crate) fn leniently<R>(&self, work: impl FnOnce() -> R) -> R {
        self.is_lenient.store(true, Relaxed);
        let result = work();
        self.is_lenient.store(false, Relaxed);
        result
    }
}

/// The thread that polls the limits. It has ended once this has been dropped.
pub(crate) struct Watchdog {
    running: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let _ = self.running.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Spaces one worker's polls: after each state while they are slow, and ever more rarely while they
/// are quick.
pub(crate) struct Pace {
    stride: u32,
    left: u32,
    last_poll: Duration,
}

impl Pace {
    const LONGEST_STRIDE: u32 = 128;
    const QUICK: Duration = Duration::from_micros(50);

    pub(crate) fn new() -> Self {
        Self {
            stride: 1,
            left: 1,
            last_poll: Duration::ZERO,
        }
    }

    /// The steps until the next poll.
    pub(crate) fn left(&self) -> usize {
        self.left as usize
    }

    /// Counts steps, up to those that are left. If a poll is due, it makes one and returns the time.
    #[inline]
    pub(crate) fn tick(&mut self, steps: usize, monitor: &Monitor) -> Option<Duration> {
        self.left -= steps as u32;
        (self.left == 0).then(|| self.poll(monitor))
    }

    fn poll(&mut self, monitor: &Monitor) -> Duration {
        let now = monitor.now();
        monitor.poll(now);
        self.stride = if now.saturating_sub(self.last_poll) < Self::QUICK {
            (2 * self.stride).min(Self::LONGEST_STRIDE)
        } else {
            1
        };
        (self.left, self.last_poll) = (self.stride, now);
        now
    }
}
