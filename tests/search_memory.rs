//! What a search does to the memory of the process. There is one test, so that it has the process to
//! itself.

#![cfg(all(feature = "search", target_os = "linux", not(miri)))]

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pending_queue::search::{Failure, Limit, Model, Property, Search, Verdict};
use support::watched;

/// A tree of numbers. States from `heavy_from` on own `bytes` on the heap, which they do not hash.
struct Tree {
    size: u64,
    heavy_from: u64,
    bytes: usize,
    has_goal: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct State(u64, Box<[u8]>);

impl std::hash::Hash for State {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

impl Model for Tree {
    type State = State;
    type Action = u64;

    fn initial_states(&self) -> Vec<State> {
        vec![State(0, Box::default())]
    }

    fn actions(&self, state: &State, actions: &mut Vec<u64>) {
        actions.extend(2 * state.0 + 1..self.size.min(2 * state.0 + 3));
    }

    fn apply(&self, state: &mut State, &number: &u64) -> Result<(), Failure> {
        let bytes = if number >= self.heavy_from {
            self.bytes
        } else {
            0
        };
        *state = State(number, vec![1; bytes].into());
        Ok(())
    }

    fn is_end(&self, _: &State) -> bool {
        true
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        let is_leaf = Property::new("a leaf", |state: &State| 2 * state.0 + 1 >= self.size);
        Vec::from_iter(self.has_goal.then_some(is_leaf))
    }
}

/// A tree of states of 64 bytes, in which those up to `inner` have `width` children.
struct Wide {
    width: u64,
    inner: u64,
}

impl Model for Wide {
    type State = [u64; 8];
    type Action = u32;

    fn initial_states(&self) -> Vec<[u64; 8]> {
        vec![[0; 8]]
    }

    fn actions(&self, state: &[u64; 8], actions: &mut Vec<u32>) {
        if state[0] <= self.inner {
            actions.extend(1..=self.width as u32);
        }
    }

    fn apply(&self, state: &mut [u64; 8], &child: &u32) -> Result<(), Failure> {
        state[0] = state[0]
            .wrapping_mul(self.width + 1)
            .wrapping_add(child.into());
        Ok(())
    }

    fn is_end(&self, _: &[u64; 8]) -> bool {
        true
    }
}

static ALLOCATED: AtomicUsize = AtomicUsize::new(0);

/// Counts all the bytes that are ever asked for.
struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        ALLOCATED.fetch_add(size, Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.realloc(memory, layout, size) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// A copy of the stack needs an allocation, so the bytes show how the copying grows.
fn a_depth_first_search_does_not_copy_its_stack_again_and_again() {
    let bytes = |width, inner, max_states| {
        let before = ALLOCATED.load(Relaxed);
        let search = Search::new().workers(1).depth_first().fingerprints();
        let report = search.max_states(max_states).run(&Wide { width, inner });
        assert!(report.states >= width.max(max_states % u64::MAX));
        ALLOCATED.load(Relaxed) - before
    };
    assert!(bytes(160_000, 0, u64::MAX) < 6 * bytes(40_000, 0, u64::MAX));
    assert!(bytes(32, u64::MAX, 400_000) < 6 * bytes(32, u64::MAX, 100_000));
}

fn one_visit_with_millions_of_successors_keeps_to_the_limit() {
    const LIMIT: u64 = 100 << 20;
    let model = Wide {
        width: 5_000_000,
        inner: u64::MAX,
    };
    fs::write("/proc/self/clear_refs", "5").unwrap();
    let before = status("VmRSS:");
    let report = Search::new().workers(2).max_memory(LIMIT).run(&model);
    assert_eq!(report.verdict, Verdict::Incomplete(Limit::Memory));
    let used = 100 * (status("VmHWM:") - before) / LIMIT;
    assert!(used < 115, "{used}%");
}

/// A figure of `/proc/self/status`, in bytes.
fn status(name: &str) -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(name));
    let kibibytes = line.unwrap().split_whitespace().next().unwrap();
    kibibytes.parse::<u64>().unwrap() << 10
}

fn advised_mappings() -> usize {
    let mappings = fs::read_to_string("/proc/self/smaps").unwrap();
    let flags = mappings.lines().filter(|line| line.starts_with("VmFlags:"));
    flags.filter(|line| line.contains(" hg")).count()
}

#[test]
fn a_search_keeps_to_its_memory_and_leaves_no_advice_behind() {
    const LIMIT: u64 = 64 << 20;
    let endless = |heavy_from, bytes, has_goal| Tree {
        size: 1 << 40,
        heavy_from,
        bytes,
        has_goal,
    };
    watched(move || {
        let advised = advised_mappings();
        let cases = [
            (Search::new(), endless(0, 0, false)),
            (Search::new().fingerprints(), endless(0, 0, false)),
            (Search::new().depth_first(), endless(0, 0, true)),
            (Search::new(), endless(0, 1000, false)),
            (Search::new().fingerprints(), endless(0, 1000, false)),
            (Search::new(), endless(20_000, 20_000, false)),
        ];
        for (index, (search, model)) in cases.into_iter().enumerate() {
            // This resets the peak.
            fs::write("/proc/self/clear_refs", "5").unwrap();
            let before = status("VmRSS:");
            let report = search.workers(2).max_memory(LIMIT).run(&model);
            assert_eq!(report.verdict, Verdict::Incomplete(Limit::Memory));
            let used = 100 * (status("VmHWM:") - before) / LIMIT;
            println!("case {index}: {used}% for {} states", report.states);
            assert!((80..115).contains(&used));
        }
        let mut small = endless(0, 100, true);
        small.size = 1000;
        assert!(Search::new().max_memory(LIMIT).run(&small).verdict.is_ok());
        assert_eq!(advised_mappings(), advised);
        one_visit_with_millions_of_successors_keeps_to_the_limit();
        a_depth_first_search_does_not_copy_its_stack_again_and_again();
        #[cfg(feature = "cluster")]
        cluster::a_rank_stops_sending_when_memory_runs_out_and_loses_no_state();
    });
}

#[cfg(feature = "cluster")]
mod cluster {
    use std::net::{Ipv4Addr, TcpListener};
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    use std::time::Duration;
    use std::{hint, thread};

    use pending_queue::search::{Checkpoint, Cluster, Failure, Limit, Model};
    use pending_queue::search::{Report, Search, Verdict};
    use serde::{Deserialize, Serialize, Serializer};

    const LIMIT: u64 = 64 << 20;
    const LEAVES: u32 = 10_000;
    /// This write of a state passes the limit, for long enough that the watchdog sees it.
    const GREEDY_WRITE: u32 = 100;
    static WRITES: AtomicU32 = AtomicU32::new(0);

    /// A root, which is 0, and its leaves.
    #[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
    struct Star(#[serde(serialize_with = "write")] u32);

    fn write<S: Serializer>(number: &u32, serializer: S) -> Result<S::Ok, S::Error> {
        if WRITES.fetch_add(1, Relaxed) + 1 == GREEDY_WRITE {
            let _ballast = hint::black_box(vec![1_u8; 2 * LIMIT as usize]);
            thread::sleep(Duration::from_millis(500));
        }
        number.serialize(serializer)
    }

    impl Model for Star {
        type State = Self;
        type Action = u32;

        fn initial_states(&self) -> Vec<Self> {
            vec![Self(0)]
        }

        fn actions(&self, state: &Self, leaves: &mut Vec<u32>) {
            if state.0 == 0 {
                leaves.extend(1..=LEAVES);
            }
        }

        fn apply(&self, state: &mut Self, &leaf: &u32) -> Result<(), Failure> {
            state.0 = leaf;
            Ok(())
        }

        fn is_end(&self, _: &Self) -> bool {
            true
        }
    }

    /// The first rank's report, of two.
    fn search(checkpoint: Option<&Checkpoint>) -> Report<Star, u32> {
        let listeners = [0, 1].map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap());
        let addresses = listeners.each_ref().map(|it| it.local_addr().unwrap());
        let mut reports = support::concurrently(listeners, |listener| {
            let mut cluster = Cluster::new(listener, &addresses, "star", &[7; 16]).unwrap();
            if let Some(checkpoint) = checkpoint {
                cluster = cluster.checkpoint(checkpoint.clone());
            }
            let search = Search::new().workers(1).max_memory(LIMIT);
            search.run_on(&Star(0), cluster).unwrap()
        });
        reports.remove(0)
    }

    pub fn a_rank_stops_sending_when_memory_runs_out_and_loses_no_state() {
        assert_eq!(search(None).verdict, Verdict::Incomplete(Limit::Memory));
        assert_eq!(WRITES.swap(0, Relaxed), GREEDY_WRITE);

        let folder = tempfile::tempdir().unwrap();
        let checkpoint = Checkpoint::new(folder.path(), "star");
        let cut_short = search(Some(&checkpoint));
        assert_eq!(cut_short.verdict, Verdict::Incomplete(Limit::Memory));
        let resumed = search(Some(&checkpoint));
        assert!(resumed.verdict.is_ok());
        assert_eq!(resumed.states, u64::from(LEAVES) + 1);
    }
}
