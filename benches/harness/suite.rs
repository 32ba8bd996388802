//! Times the rows of a benchmark target.
//!
//! By default criterion does so, one entry after another. With `--interleave ID...`, as the report
//! passes, the named entries of a row take turns, so that a drift in the machine's speed falls on
//! all alike. Each then prints `ROW/ENTRY TIME... ns`, with its time for an item in every turn.

use std::env;
use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode, Throughput};

use crate::is_measuring;

/// An entry repeats its round until a turn takes this long.
const TURN: Duration = Duration::from_millis(10);
/// A row ends when each entry has had this many turns, or after [`ROW_TIME`].
const TURNS: usize = 9;
const ROW_TIME: Duration = Duration::from_millis(1200);
/// A round as long as this needs no warm-up.
const LONG_ROUND: Duration = Duration::from_millis(500);

/// One way to do a row's work.
pub struct Entry<'a> {
    name: &'a str,
    time: Box<dyn FnMut(u64) -> Duration + 'a>,
}

impl<'a> Entry<'a> {
    /// `round` does the work once, checks the result, and returns the time that counts.
    pub fn new(name: &'a str, mut round: impl FnMut() -> Duration + 'a) -> Self {
        Self::repeating(name, move |rounds| (0..rounds).map(|_| round()).sum())
    }

    /// For rounds too short to time singly: `time` does as many as it is told.
    pub fn repeating(name: &'a str, time: impl FnMut(u64) -> Duration + 'a) -> Self {
        let time = Box::new(time);
        Self { name, time }
    }
}

/// A workload, and the entries that are compared on it. Ours comes first.
pub struct Row<'a> {
    name: String,
    items: u64,
    entries: Vec<Entry<'a>>,
}

impl<'a> Row<'a> {
    /// `items` is the number in one round.
    pub fn new(name: impl Into<String>, items: u64) -> Self {
        Self {
            name: name.into(),
            items,
            entries: Vec::new(),
        }
    }

    /// Adds an [`Entry::new`].
    pub fn add(&mut self, name: &'a str, round: impl FnMut() -> Duration + 'a) {
        self.entries.push(Entry::new(name, round));
    }

    /// Adds `entries`.
    #[must_use]
    pub fn with(mut self, entries: impl IntoIterator<Item = Entry<'a>>) -> Self {
        self.entries.extend(entries);
        self
    }
}

/// Measures rows as the command line asks.
pub struct Suite(Timer);

enum Timer {
    Criterion(Box<Criterion>),
    Interleaved { ids: Vec<String> },
}

impl Suite {
    /// Reads the command line.
    pub fn from_args() -> Self {
        // glibc keeps more freed memory once it has seen a large buffer freed, up to a size of
        // 32 MiB. Freeing one now gives every entry the same allocator, whichever ran before it.
        drop(black_box(Vec::<u8>::with_capacity(31 << 20)));

        let mut args = env::args().skip_while(|arg| arg != "--interleave");
        if args.next().is_some() {
            let ids = args.collect();
            return Self(Timer::Interleaved { ids });
        }
        let criterion = Criterion::default()
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_millis(800))
            .sample_size(10)
            .nresamples(10_000)
            .configure_from_args();
        Self(Timer::Criterion(Box::new(criterion)))
    }

    /// Times those entries of `row` that were asked for, and prints the results.
    pub fn measure(&mut self, mut row: Row<'_>) {
        match &mut self.0 {
            Timer::Criterion(criterion) => one_by_one(criterion, row),
            Timer::Interleaved { ids } => {
                let is_wanted = |name| ids.contains(&format!("{}/{name}", row.name));
                row.entries.retain(|entry| is_wanted(entry.name));
                interleave(row);
            }
        }
    }
}

fn one_by_one(criterion: &mut Criterion, row: Row<'_>) {
    let mut group = criterion.benchmark_group(row.name);
    group.throughput(Throughput::Elements(row.items));
    group.sampling_mode(SamplingMode::Flat);
    for mut entry in row.entries {
        group.bench_function(entry.name, |bencher| bencher.iter_custom(&mut entry.time));
    }
}

fn interleave(row: Row<'_>) {
    let mut timings: Vec<_> = row.entries.into_iter().map(Timing::warmed_up).collect();
    let start = Instant::now();
    for turn in 0..if is_measuring() { TURNS } else { 2 } {
        let due = |timing: &&mut Timing| timing.turns.len() == turn;
        // Back and forth, so that a steady drift favours neither end of the row.
        if turn % 2 == 0 {
            timings.iter_mut().filter(due).for_each(Timing::turn);
        } else {
            timings.iter_mut().rev().filter(due).for_each(Timing::turn);
        }
        if start.elapsed() > ROW_TIME || timings.iter().any(|t| t.turns[0] > ROW_TIME) {
            break;
        }
    }
    for timing in timings {
        let items = (timing.rounds * row.items) as f64;
        print!("{}/{}", row.name, timing.entry.name);
        for turn in timing.turns {
            print!(" {:.4}", turn.as_nanos() as f64 / items);
        }
        println!(" ns");
    }
}

/// An entry, and the times of its turns so far.
struct Timing<'a> {
    entry: Entry<'a>,
    /// In each turn.
    rounds: u64,
    turns: Vec<Duration>,
}

impl<'a> Timing<'a> {
    /// Finds how many rounds fill a turn. A long first round counts as the first turn.
    fn warmed_up(mut entry: Entry<'a>) -> Self {
        let (mut rounds, mut elapsed) = (1, (entry.time)(1));
        let turns = Vec::from_iter((elapsed >= LONG_ROUND).then_some(elapsed));
        if is_measuring() && elapsed < TURN {
            while elapsed < TURN / 4 {
                rounds *= 2;
                elapsed = (entry.time)(rounds);
            }
            rounds = (rounds as f64 * TURN.div_duration_f64(elapsed)).ceil() as u64;
        }
        Self {
            entry,
            rounds,
            turns,
        }
    }

    fn turn(&mut self) {
        self.turns.push((self.entry.time)(self.rounds));
    }
}
