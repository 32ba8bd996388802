//! The list of models, and which flags each takes.

use crate::models::better_mutex::BetterMutex;
use crate::models::block_list::{self, BlockList};
use crate::models::forever::Lockers;
use crate::models::futex_mutex::FutexMutex;
use crate::models::original_queue::{self, OriginalQueue};
use crate::models::paxos::Paxos;
use crate::models::rwlock::RwLock;
use crate::models::two_phase_commit::TwoPhaseCommit;
use crate::models::{Variant, dekker, message_passing, spin_lock, store_buffering, ticket_lock};

use self::Switch::{Freeze, Liveness, Symmetry};
use crate::exit::Stop;
use crate::findings::{Findings, examine};
use crate::runner::Runner;

pub struct Entry {
    pub name: &'static str,
    pub holds: &'static str,
    pub bug: &'static str,
    pub threads: Option<Size>,
    pub nodes: Option<Size>,
    pub switches: &'static [Switch],
    pub check: fn(Variant, Runner<'_>) -> Result<Findings, Stop>,
}

/// A flag that only some models take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Switch {
    Freeze,
    Symmetry,
    Liveness,
}

impl Switch {
    pub fn flag(self) -> &'static str {
        match self {
            Freeze => "--freeze",
            Symmetry => "--symmetry",
            Liveness => "--liveness",
        }
    }
}

/// A size from 1 to `most`.
#[derive(Clone, Copy)]
pub struct Size {
    pub most: u8,
    pub default: u8,
}

const fn up_to(most: usize, default: u8) -> Option<Size> {
    let most = most as u8;
    Some(Size { most, default })
}

/// The model of this name, in any case, and with hyphens, underscores or neither.
pub fn find(name: &str) -> Result<&'static Entry, String> {
    let plain = |name: &str| name.to_lowercase().replace(['-', '_', ' '], "");
    let wanted = plain(name);
    if let Some(model) = CATALOG.iter().find(|model| plain(model.name) == wanted) {
        return Ok(model);
    }
    let likeness = |model: &Entry| strsim::jaro_winkler(&plain(model.name), &wanted);
    let near = CATALOG.iter().filter(|model| likeness(model) > 0.8);
    Err(
        match near.max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
            Some(model) => format!("there is no such model; did you mean {}?", model.name),
            None => "there is no such model; see --help".to_owned(),
        },
    )
}

pub static CATALOG: &[Entry] = &[
    Entry {
        name: "original-queue",
        holds: "Rumur's pending queue: no leak, no double use, no use after free",
        bug: "no re-check after the hazard",
        threads: up_to(original_queue::MAX_THREADS, 2),
        nodes: up_to(original_queue::MAX_NODES, 3),
        switches: &[Freeze],
        check: |variant, runner| match original_queue::words(variant) {
            ..=2 => examine(&OriginalQueue::<2>::new(variant), runner),
            3 => examine(&OriginalQueue::<3>::new(variant), runner),
            _ => examine(&OriginalQueue::<5>::new(variant), runner),
        },
    },
    Entry {
        name: "block-list",
        holds: "this crate's list: FIFO, no use after free, no leak, progress",
        bug: "no re-check after the hazard",
        threads: up_to(block_list::MAX_THREADS, 2),
        nodes: up_to(block_list::MAX_BLOCKS, 3),
        switches: &[Freeze],
        check: |variant, runner| examine(&BlockList(variant), runner),
    },
    Entry {
        name: "futex-mutex",
        holds: "mutual exclusion; all threads can finish",
        bug: "wake before unlock",
        threads: up_to(6, 2),
        nodes: None,
        switches: &[Symmetry, Liveness],
        check: |variant, runner| examine(&FutexMutex(variant), runner),
    },
    Entry {
        name: "better-mutex",
        holds: "the same, skipping the wake when nobody waits",
        bug: "a woken thread forgets the other waiters",
        threads: up_to(6, 3),
        nodes: None,
        switches: &[Symmetry, Liveness],
        check: |variant, runner| examine(&BetterMutex(variant), runner),
    },
    Entry {
        name: "rwlock",
        holds: "a writer excludes all; readers see the stored value",
        bug: "the reader checks the flag before it counts itself",
        threads: up_to(6, 2),
        nodes: None,
        switches: &[Symmetry],
        check: |variant, runner| examine(&RwLock(variant), runner),
    },
    Entry {
        name: "spin-lock",
        holds: "under weak memory, a non-atomic counter loses no update",
        bug: "the lock's flag is non-atomic",
        threads: up_to(6, 2),
        nodes: None,
        switches: &[Symmetry, Liveness],
        check: |variant, runner| examine(&spin_lock::program(variant), runner),
    },
    Entry {
        name: "ticket-lock",
        holds: "the same, with a ticket lock",
        bug: "the turn is non-atomic",
        threads: up_to(6, 2),
        nodes: None,
        switches: &[Symmetry, Liveness],
        check: |variant, runner| examine(&ticket_lock::program(variant), runner),
    },
    Entry {
        name: "dekker",
        holds: "the same, with Dekker's algorithm for two threads",
        bug: "one thread's flag is non-atomic",
        threads: None,
        nodes: None,
        switches: &[Liveness],
        check: |variant, runner| examine(&dekker::program(variant), runner),
    },
    Entry {
        name: "message-passing",
        holds: "under weak memory, the reader sees the data",
        bug: "the flag is non-atomic",
        threads: None,
        nodes: None,
        switches: &[Liveness],
        check: |variant, runner| examine(&message_passing::program(variant), runner),
    },
    Entry {
        name: "store-buffering",
        holds: "under weak memory, atomics never give (0, 0)",
        bug: "the locations are non-atomic",
        threads: None,
        nodes: None,
        switches: &[Liveness],
        check: |variant, runner| examine(&store_buffering::program(variant), runner),
    },
    Entry {
        name: "spin-forever",
        holds: "mutual exclusion for ever; but a thread can starve",
        bug: "test and set are two steps",
        threads: up_to(6, 2),
        nodes: None,
        switches: &[Symmetry, Liveness],
        check: |variant, runner| examine(&Lockers::spin(variant), runner),
    },
    Entry {
        name: "ticket-forever",
        holds: "the same with a ticket lock, where none can starve",
        bug: "taking a ticket is two steps",
        threads: up_to(6, 2),
        nodes: None,
        switches: &[Symmetry, Liveness],
        check: |variant, runner| examine(&Lockers::ticket(variant), runner),
    },
    Entry {
        name: "two-phase-commit",
        holds: "no manager (thread) commits while another aborts",
        bug: "the coordinator commits one vote early",
        threads: up_to(12, 3),
        nodes: None,
        switches: &[Symmetry],
        check: |variant, runner| examine(&TwoPhaseCommit(variant), runner),
    },
    Entry {
        name: "paxos",
        holds: "proposers (threads) and acceptors (nodes) choose one value",
        bug: "a proposer ignores earlier votes",
        threads: up_to(4, 2),
        nodes: up_to(6, 3),
        switches: &[],
        check: |variant, runner| examine(&Paxos(variant), runner),
    },
];
