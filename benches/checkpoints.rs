//! What a checkpoint costs, against the same search without one. The folders lie under `target`.

use std::fs;
use std::path::Path;

use harness::{cores, is_measuring, probe};
use pending_check::models::block_list::BlockList;
use pending_check::models::original_queue::OriginalQueue;
use pending_check::models::paxos::Paxos;
use pending_check::models::two_phase_commit::TwoPhaseCommit;
use pending_check::models::{Describe, Variant};
use pending_queue::search::{Checkpoint, Model, Report, Search};
use serde::{Serialize, de::DeserializeOwned};
use tempfile::TempDir;

fn main() {
    probe::main(&[("checkpoint", checkpoint)]);
}

fn variant(measured: [u8; 2], tested: [u8; 2]) -> Variant {
    let [threads, nodes] = if is_measuring() { measured } else { tested };
    Variant {
        threads,
        nodes,
        ..Variant::default()
    }
}

fn folder() -> TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("a folder can be made")
}

fn saved<M>(search: Search<'_>, model: &M, folder: &Path) -> Report<M::State, M::Action>
where
    M: Model<State: Serialize + DeserializeOwned>,
{
    let report = search.run_with_checkpoint(model, &Checkpoint::new(folder, "benchmark"));
    report.expect("the folder can be written")
}

/// How many times as long as `plain` the other search took. Both must be right.
fn ratio<S, A>(other: &Report<S, A>, plain: &Report<S, A>) -> f64 {
    assert!(other.verdict.is_ok() && plain.verdict.is_ok());
    assert_eq!(other.states, plain.states);
    assert_eq!(other.transitions, plain.transitions);
    other.elapsed.as_secs_f64() / plain.elapsed.as_secs_f64()
}

fn checkpoint() {
    let whole = || Search::new().workers(cores());
    let fingerprints = || whole().fingerprints();
    let queue = OriginalQueue::<2>::new(variant([2, 3], [2, 1]));
    cost("original-queue", whole, &queue);
    cost("block-list", whole, &BlockList(variant([3, 2], [2, 1])));
    let two_phase = TwoPhaseCommit(variant([8, 0], [3, 0]));
    cost("two-phase", fingerprints, &two_phase);
    cost("paxos", fingerprints, &Paxos(variant([3, 4], [2, 2])));
}

fn cost(case: &str, search: impl Fn() -> Search<'static>, model: &impl Describe) {
    let rounds = [(); 3].map(|()| {
        let (plain, folder) = (search().run(model), folder());
        let [saving, resuming] = [(); 2].map(|()| saved(search(), model, folder.path()));
        assert_eq!(resuming.resumed_states, plain.states);
        let frames = fs::metadata(folder.path().join("frames")).expect("it was written");
        let bytes = frames.len() as f64 / plain.states as f64;
        let trusting = saved(search().trust_serde(), model, self::folder().path());
        let [saving, trusting, resuming] =
            [saving, trusting, resuming].map(|it| ratio(&it, &plain));
        [saving, trusting, resuming, bytes]
    });
    let figures = [
        ("saving", "times"),
        ("trusting", "times"),
        ("resuming", "times"),
        ("disk", "bytes"),
    ];
    for (index, (name, unit)) in figures.into_iter().enumerate() {
        let value = probe::median(rounds.iter().map(|round| round[index]));
        probe::record("checkpoint", case, name, value, unit);
    }
}
