//! Models that could make a cluster say `Ok` wrongly, and models that panic.

use std::hash::{Hash, Hasher};
use std::panic::{self, AssertUnwindSafe};

use pending_queue::search::{
    Checkpoint, CheckpointError, ClusterError, Failure, Fault, Model, Refusal, Search, Verdict,
};
use serde::{Deserialize, Serialize};
use support::flawed::Wordy;
use support::flawed::{Oddity, Rare, Twins};
use support::watched;

use crate::{Grid, together};

#[test]
fn a_hash_that_merges_one_state_in_two_hundred_is_refused() {
    watched(|| {
        let (leaves, period) = (1 << 16, 100);
        for seed in 0..6 {
            for outcome in together(2 + seed as usize % 3, |_, cluster| {
                let search = Search::new().fingerprints().fingerprint_seed(seed);
                search.run_on(&Twins { leaves, period }, cluster)
            }) {
                let refused = Verdict::Refused(Refusal::FingerprintCollision);
                assert_eq!(outcome.unwrap().verdict, refused);
            }
        }
    });
}

#[test]
fn a_state_that_serde_does_not_carry_whole_fails_the_search() {
    #[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
    struct Count(u8, #[serde(skip)] u8);

    impl Model for Count {
        type State = Self;
        type Action = ();

        fn initial_states(&self) -> Vec<Self> {
            vec![Self::default()]
        }

        fn actions(&self, _: &Self, actions: &mut Vec<()>) {
            actions.push(());
        }

        fn apply(&self, state: &mut Self, (): &()) -> Result<(), Failure> {
            *state = Self(state.0.wrapping_add(1), 1);
            Ok(())
        }
    }

    watched(|| {
        for outcome in together(2, |_, cluster| Search::new().run_on(&Count(0, 0), cluster)) {
            let error = outcome.unwrap_err().to_string();
            assert!(error.contains("changed on the way"), "{error}");
        }
    });
}

#[test]
fn a_rare_state_that_serde_loses_is_never_used() {
    watched(|| {
        let rare: [fn(u32) -> bool; 3] = [|n| n == 12_345, |n| n == 12_346, |n| n == 12_347];
        for oddity in Oddity::ALL {
            let mut errors = 0;
            for is_rare in rare {
                let size = 60_000;
                let model = Rare {
                    size,
                    is_rare,
                    oddity,
                };
                for outcome in together(4, |_, cluster| Search::new().run_on(&model, cluster)) {
                    match outcome {
                        // The state has stayed where it was made.
                        Ok(report) => assert!(report.verdict.violation().is_some()),
                        Err(ClusterError::Process { cause, reason, .. }) => {
                            assert!(matches!(*cause.unwrap(), CheckpointError::Encoding(_)));
                            assert!(reason.contains(oddity.words()), "{reason}");
                            errors += 1;
                        }
                        Err(other) => panic!("{other}"),
                    }
                }
            }
            assert!(errors > 0);
        }
    });
}

#[test]
fn a_rank_whose_model_differs_far_from_the_start_fails_the_search() {
    watched(|| {
        for older in 0..3 {
            for outcome in together(3, |rank, cluster| {
                let side = if rank == older { 200 } else { 201 };
                Search::new().run_on(&Grid(side, &|_| {}), cluster)
            }) {
                let error = outcome.unwrap_err().to_string();
                let is_named = error.contains(&format!("rank {older}"));
                assert!(is_named && error.contains("has another model"), "{error}");
            }
        }
    });
}

#[test]
fn a_panic_that_is_caught_is_the_verdict_of_all() {
    watched(|| {
        // One is met while the processes join.
        for at in [[1, 1], [30, 40]] {
            let visit = |state| assert!(state != at, "the model's panic");
            let model = Grid(99, &visit);
            for outcome in together(3, |_, it| Search::new().catch_panics().run_on(&model, it)) {
                let report = outcome.unwrap();
                let found = report.verdict.violation().unwrap();
                assert_eq!(found.fault, Fault::Panic("the model's panic".to_owned()));
                assert!(*found.trace.last_state() == at && found.replays_on(&model));
            }
        }
    });
}

#[test]
fn a_failure_whose_message_varies_is_reported_by_all() {
    let model = Wordy::default();
    for report in together(2, |_, cluster| Search::new().run_on(&model, cluster)) {
        Wordy::assert_is_caught_in(&report.unwrap());
    }
}

#[test]
fn an_error_of_the_system_is_among_the_sources() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let checkpoint = Checkpoint::new(file.path().join("below"), "grid");
    let errors = together(1, |_, cluster| {
        crate::walk(5, cluster.checkpoint(checkpoint.clone()))
    });
    assert!(support::has_system_error(errors[0].as_ref().unwrap_err()));
}

/// It counts up from 6 by ones and twos, and its `Hash` or else its `Eq` panics on 7.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Touchy {
    count: u32,
    is_in_hash: bool,
}

impl PartialEq for Touchy {
    fn eq(&self, other: &Self) -> bool {
        let has_seven = self.count == 7 || other.count == 7;
        assert!(self.is_in_hash || !has_seven, "seven");
        self.count == other.count
    }
}

impl Eq for Touchy {}

impl Hash for Touchy {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        assert!(!self.is_in_hash || self.count != 7, "seven");
        self.count.hash(hasher);
    }
}

impl Model for Touchy {
    type State = Self;
    type Action = u32;

    fn initial_states(&self) -> Vec<Self> {
        vec![self.clone()]
    }

    fn actions(&self, _: &Self, actions: &mut Vec<u32>) {
        actions.extend([1, 2]);
    }

    fn apply(&self, state: &mut Self, step: &u32) -> Result<(), Failure> {
        state.count += step;
        Ok(())
    }
}

#[test]
fn a_panic_in_eq_or_hash_is_raised_by_its_rank_and_named_by_the_others() {
    watched(|| {
        // The ranks race to the end, so each case is run several times.
        for run in 0..48 {
            let model = Touchy {
                count: 6,
                is_in_hash: run % 2 == 0,
            };
            let folder = tempfile::tempdir().unwrap();
            let mut outcomes = together(2 + run % 3, |_, mut cluster| {
                if run % 4 >= 2 {
                    cluster = cluster.checkpoint(Checkpoint::new(folder.path(), "touchy"));
                }
                let search = Search::new().workers(1).catch_panics();
                panic::catch_unwind(AssertUnwindSafe(|| search.run_on(&model, cluster)))
            });
            let culprit = outcomes.iter().position(Result::is_err);
            let culprit = culprit.expect("a rank raises the panic");
            let payload = outcomes.remove(culprit).unwrap_err();
            assert_eq!(payload.downcast_ref(), Some(&"seven"));
            for outcome in outcomes {
                let error = outcome.unwrap().unwrap_err();
                let is_named =
                    matches!(error, ClusterError::Process { rank, .. } if rank == culprit);
                assert!(
                    is_named && error.to_string().ends_with("panicked"),
                    "{error}"
                );
            }
        }
    });
}
