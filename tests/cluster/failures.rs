//! Processes that fail or do not belong, and what a cluster refuses.

use std::io::Write;
use std::net::TcpStream;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use pending_queue::search::{
    Checkpoint, Cluster, ClusterError, Failure, Limit, Model, Search, Verdict,
};
use serde::{Deserialize, Serialize};
use support::graph::Case;
use support::{concurrently, watched};

use crate::{Grid, Outcome, SECRET, assert_whole, clusters, impatient, listen, together, walk};

#[track_caller]
fn assert_blames(outcome: Outcome, culprit: usize, words: &str) {
    let error = outcome.unwrap_err();
    let is_named = matches!(error, ClusterError::Process { rank, .. } if rank == culprit);
    assert!(is_named && error.to_string().contains(words), "{error}");
}

#[test]
fn a_process_that_never_starts_is_named() {
    watched(|| {
        concurrently(0..3, |absent| {
            let mut clusters = clusters(3);
            // It keeps its port, so that no other test can take it.
            let _absent = clusters.remove(absent);
            for outcome in concurrently(clusters, |cluster| walk(9, impatient(cluster))) {
                assert_blames(outcome, absent, "did not join within 2s");
            }
        });
    });
}

#[test]
fn a_process_that_panics_is_named() {
    watched(|| {
        let mut outcomes = together(3, |rank, cluster| {
            let visit = |[x, y]: [u16; 2]| assert!(rank != 1 || x + y < 50, "the model's panic");
            let search = || Search::new().run_on(&Grid(99, &visit), cluster);
            panic::catch_unwind(AssertUnwindSafe(search))
        });
        let payload = outcomes.remove(1).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&"the model's panic"));
        (outcomes.into_iter()).for_each(|each| assert_blames(each.unwrap(), 1, "panicked"));
    });
}

#[test]
fn a_process_that_is_busy_for_longer_than_the_timeout_is_waited_for() {
    watched(|| {
        let visit = |state| thread::sleep(Duration::from_secs(4 * u64::from(state == [29, 29])));
        let search = |_, cluster| Search::new().run_on(&Grid(30, &visit), impatient(cluster));
        (together(3, search).into_iter()).for_each(|outcome| assert_whole(outcome, 30));
    });
}

#[test]
fn a_limit_in_one_process_ends_the_search_in_all() {
    watched(|| {
        for outcome in together(3, |rank, cluster| {
            let time = Duration::from_millis(if rank == 2 { 300 } else { 1 << 30 });
            let search = Search::new().max_time(time);
            search.run_on(&Grid(u16::MAX / 2, &|_| {}), cluster)
        }) {
            assert_eq!(outcome.unwrap().verdict, Verdict::Incomplete(Limit::Time));
        }
    });
}

#[test]
fn those_who_do_not_belong_are_turned_away_and_the_job_goes_on() {
    watched(|| {
        let (mut listeners, addresses) = listen(2);
        let (second, first) = (listeners.remove(1), listeners.remove(0));
        let first = Cluster::new(first, &addresses, "test", SECRET).unwrap();
        let first = thread::spawn(move || walk(9, first.timeout(Duration::from_secs(120))));
        let second = |job, secret| {
            Cluster::new(second.try_clone().unwrap(), &addresses, job, secret).unwrap()
        };
        let _silent = TcpStream::connect(addresses[0]).unwrap();
        let mut browser = TcpStream::connect(addresses[0]).unwrap();
        browser.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
        let (same, model) = (|| impatient(second("test", SECRET)), Grid(9, &|_| {}));
        concurrently(0..4, |case| {
            let (outcome, words) = match case {
                0 => (
                    walk(9, impatient(second("test", &[7; 16]))),
                    "another secret",
                ),
                1 => (walk(9, impatient(second("other", SECRET))), "another model"),
                2 => (walk(8, same()), "another model"),
                _ => (
                    Search::new().fingerprints().run_on(&model, same()),
                    "settings",
                ),
            };
            assert_blames(outcome, 0, words);
        });
        assert_whole(walk(9, second("test", SECRET)), 9);
        assert_whole(first.join().unwrap(), 9);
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
fn what_a_cluster_cannot_do_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (byte, words) in [(8, "depth-first"), (10, "liveness"), (3, "goals")] {
        let mut bytes = [0; 12];
        bytes[byte] = 1;
        let (case, checkpoint) = (Case::from(&bytes[..]), Checkpoint::new(folder.path(), ""));
        let cluster = clusters(2).remove(0).checkpoint(checkpoint);
        let error = case.search().run_on(&case.graph, cluster).unwrap_err();
        assert!(matches!(error, ClusterError::Unsupported(what) if what.contains(words)));
    }
}

#[test]
fn a_cluster_needs_a_secret_and_its_own_address() {
    let (listeners, addresses) = listen(2);
    let new = |addresses: &[_], secret| {
        Cluster::new(listeners[0].try_clone().unwrap(), addresses, "", secret)
    };
    let error = |addresses, secret| new(addresses, secret).unwrap_err().to_string();
    assert!(error(&addresses, &SECRET[..15]).contains("16 bytes"));
    assert!(error(&addresses[1..], SECRET).contains("not listed"));
    let twice = [addresses[0]; 2];
    assert!(error(&twice, SECRET).contains("twice"));
}

fn walk_saving(ranks: usize, folder: &Path, depth: u64) -> Vec<Outcome> {
    together(ranks, |_, cluster| {
        let cluster = cluster.checkpoint(Checkpoint::new(folder, "grid").every(Duration::ZERO));
        (Search::new().max_depth(depth)).run_on(&Grid(9, &|_| {}), cluster)
    })
}

#[test]
fn folders_that_do_not_go_together_are_refused_and_kept() {
    watched(|| {
        let [ours, theirs] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let (ours, theirs) = (ours.path(), theirs.path());
        let assert_refused = |ranks, words| {
            for outcome in walk_saving(ranks, ours, 99) {
                let error = outcome.unwrap_err().to_string();
                assert!(error.contains(words), "{error}");
            }
        };
        drop((walk_saving(2, ours, 6), walk_saving(2, theirs, 6)));
        assert_refused(3, "not this search's");
        let (second, aside) = (ours.join("rank-1"), theirs.join("aside"));
        fs::rename(&second, &aside).unwrap();
        assert_refused(2, "rank 1 lacks saves");
        fs::remove_dir_all(&second).unwrap();
        fs::rename(theirs.join("rank-1"), &second).unwrap();
        assert_refused(2, "different runs");
        fs::remove_dir_all(&second).unwrap();
        fs::rename(&aside, &second).unwrap();

        // One rank's last save is torn, so both go on from the one before: 6 levels, not 7.
        let saves = fs::read(second.join("saves")).unwrap();
        fs::write(second.join("saves"), &saves[..saves.len() - 1]).unwrap();
        for outcome in walk_saving(2, ours, 99) {
            assert_eq!(outcome.as_ref().unwrap().resumed_states, 21);
            assert_whole(outcome, 9);
        }
    });
}
