//! Version 1 of the format. Every release must pass these tests as they are: neither the files in
//! `version-1` nor this model may ever change.

use std::fs;

use pending_queue::search::{Checkpoint, Failure, Fault, Model, Property, Search};
use serde::{Deserialize, Serialize};
use tempfile::tempdir;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::contents;

/// A counter that goes up by each of `steps`, round a ring of `size`.
struct Ring {
    size: u32,
    steps: &'static [u32],
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct State {
    at: u32,
    label: Option<String>,
}

impl Model for Ring {
    type State = State;
    type Action = u32;

    fn initial_states(&self) -> Vec<State> {
        vec![State { at: 0, label: None }]
    }

    fn actions(&self, _: &State, actions: &mut Vec<u32>) {
        actions.extend(self.steps);
    }

    fn apply(&self, state: &mut State, step: &u32) -> Result<(), Failure> {
        state.at = (state.at + step) % self.size;
        state.label = (state.at % 2 == 1).then(|| "odd".to_owned());
        Ok(())
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("a", |state: &State| state.at < self.size)]
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("b", |state: &State| state.at == 0)]
    }

    fn sometimes(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("c", |state: &State| state.at % 8 == 1)]
    }

    fn always_eventually(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("d", |state: &State| state.at % 7 == 0)]
    }

    fn actor(&self, step: &u32) -> Option<usize> {
        (*step == 1).then_some(5)
    }
}

const KEPT: Ring = Ring {
    size: 200,
    steps: &[1, 7, 50],
};

#[test]
fn the_kept_checkpoint_resumes() {
    let folder = tempdir().unwrap();
    let frames: &[u8] = include_bytes!("version-1/frames");
    let saves: &[u8] = include_bytes!("version-1/saves");
    for (name, bytes) in [("frames", frames), ("saves", saves)] {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    let checkpoint = Checkpoint::new(folder.path(), "ring");
    let report = Search::new()
        .run_with_checkpoint(&KEPT, &checkpoint)
        .unwrap();
    assert_eq!(report.resumed_states, 120);
    assert_eq!((report.states, report.transitions), (200, 600));
    assert_eq!(report.depth, Search::new().run(&KEPT).depth);
    assert_eq!(report.witnesses[0].trace.steps.len(), 1);
    let violation = report.verdict.violation().unwrap();
    assert_eq!(violation.fault, Fault::Liveness("d".to_owned()));
    assert!(violation.trace.steps.len() == 1 && violation.replays_on(&KEPT));
}

#[test]
fn the_files_are_as_the_manual_says() {
    let payloads: [&[u8]; 4] = [
        &[1, 0, 0, 0, 0, 1, 0, 0, 0, /* state 0 */ 0, 0, 0],
        &[1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 3, b'o', b'd', b'd'],
        &[
            2, /* from 0 */ 0, 1, 2, 1, 5, /* from 1 */ 1, 1, 1, 1, 5,
        ],
        &[3, 0, 1, 2, /* visited */ 1, 0, 2],
    ];
    let (mut frames, mut chain) = (Vec::new(), 0);
    for payload in payloads {
        let checksum = xxh3_64(payload).to_le_bytes();
        frames.extend(
            [
                &checksum[..],
                &(payload.len() as u32).to_le_bytes(),
                payload,
            ]
            .concat(),
        );
        chain = xxh3_64_with_seed(&checksum, chain);
    }
    let identity = b"\x06\x0amodel ring\x18fingerprints with seed 9\x0binvariant a\x06goal b\
        \x0bsometimes c\x13always eventually d";
    let length = (identity.len() as u32).to_le_bytes();
    let mut saves = [&b"PQSAVES\n\x01\0\0\0"[..], &length, identity].concat();
    let checksum = xxh3_64(&saves);
    let record = [frames.len() as u64, chain].map(u64::to_le_bytes).concat();
    saves.extend(checksum.to_le_bytes());
    saves.extend(&record);
    saves.extend(xxh3_64_with_seed(&record, checksum).to_le_bytes());

    let (folder, steps) = (tempdir().unwrap(), &[1]);
    let search = Search::new().workers(1).fingerprints().fingerprint_seed(9);
    let checkpoint = Checkpoint::new(folder.path(), "ring");
    let report = search.run_with_checkpoint(&Ring { size: 2, steps }, &checkpoint);
    assert!(report.unwrap().verdict.is_ok());
    let expected = [("frames".to_owned(), frames), ("saves".to_owned(), saves)];
    assert_eq!(contents(folder.path()), expected.into());
}
