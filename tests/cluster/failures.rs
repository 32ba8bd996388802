//! Processes that fail or do not belong, and what a cluster refuses.

use std::io::Write;
use std::net::TcpStream;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use pending_queue::search::{
    Checkpoint, Cluster, ClusterError, Failure, Limit, Model, Search, Verdict,
};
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

#[test]
fn a_rank_that_is_started_again_while_the_others_wait_can_join() {
    watched(|| {
        for restarted in 0..2 {
            let (listeners, addresses) = listen(3);
            let cluster = |rank: usize| {
                let listener = listeners[rank].try_clone().unwrap();
                Cluster::new(listener, &addresses, "test", SECRET).unwrap()
            };
            let outcomes = concurrently([1 - restarted, restarted], |rank| {
                if rank != restarted {
                    return vec![walk(9, cluster(rank))];
                }
                // It meets the one that stays, and gives up on the last.
                assert_blames(walk(9, impatient(cluster(rank))), 2, "did not join");
                concurrently([rank, 2], |rank| walk(9, cluster(rank)))
            });
            (outcomes.into_iter().flatten()).for_each(|outcome| assert_whole(outcome, 9));
        }
    });
}

#[test]
fn a_process_that_pauses_holds_its_senders_back() {
    /// 50,000 states in one level, each with a successor of a kibibyte.
    struct Wide<'a>(&'a (dyn Fn() + Sync));

    impl Model for Wide<'_> {
        type State = (u32, String);
        type Action = ();

        fn initial_states(&self) -> Vec<Self::State> {
            Vec::from_iter((0..50_000).map(|number| (number, String::new())))
        }

        fn actions(&self, (_, load): &Self::State, actions: &mut Vec<()>) {
            if load.is_empty() {
                self.0();
                actions.push(());
            }
        }

        fn apply(&self, (_, load): &mut Self::State, (): &()) -> Result<(), Failure> {
            *load = "x".repeat(1024);
            Ok(())
        }

        fn is_end(&self, _: &Self::State) -> bool {
            true
        }
    }

    watched(|| {
        let (visits, pause, ahead) = (AtomicU64::new(0), Once::new(), AtomicU64::new(0));
        let count = || _ = visits.fetch_add(1, Relaxed);
        let wait = || {
            pause.call_once(|| {
                // Until the other has begun, and has then come to a halt.
                while ahead.swap(visits.load(Relaxed), Relaxed).max(1000) != visits.load(Relaxed) {
                    thread::sleep(Duration::from_millis(500));
                }
            });
        };
        for outcome in together(2, |rank, cluster| {
            let model = Wide(if rank == 0 { &count } else { &wait });
            Search::new().workers(1).run_on(&model, cluster)
        }) {
            let report = outcome.unwrap();
            assert!(report.verdict.is_ok() && report.states == 100_000);
        }
        // Half the successors are sent, and 4 MiB may be on the way. It has 25,000 to visit.
        let ahead = ahead.into_inner();
        assert!(ahead < 10_000, "{ahead}");
    });
}

#[test]
fn a_rank_that_has_finished_its_share_of_a_level_passes_on_its_stop() {
    const LEVEL: u16 = 200;
    let searches = [Search::new().workers(1), Search::new().workers(1)];
    let stop = searches[0].stop_handle();
    let visits = AtomicU64::new(0);
    // Rank 1 dawdles in one level. After half a second of that, rank 0 is long since waiting.
    let dawdle = |[x, y]: [u16; 2]| {
        if x + y == LEVEL {
            thread::sleep(Duration::from_millis(100));
            if visits.fetch_add(1, Relaxed) == 5 {
                stop.stop();
            }
        }
    };
    let ranks = searches.into_iter().zip(crate::clusters(2)).enumerate();
    let outcomes = support::concurrently(ranks, |(rank, (search, cluster))| {
        let quick = &|_| {};
        search.run_on(
            &Grid(2 * LEVEL, if rank == 1 { &dawdle } else { quick }),
            cluster,
        )
    });
    for outcome in outcomes {
        assert_eq!(
            outcome.unwrap().verdict,
            Verdict::Incomplete(Limit::Stopped)
        );
    }
    // Its share is about 100 states.
    assert!(visits.into_inner() < 50);
}
