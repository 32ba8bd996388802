//! What only a cluster does must end at a stop too: comparing models, and sending states.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pending_queue::search::{Failure, Limit, Model, Search, Verdict};
use serde::{Deserialize, Serialize, Serializer};
use support::{concurrently, watched};

use crate::clusters;

const WIDTH: u32 = 1000;

/// It counts up to `stem`, and that state has `WIDTH` actions, each of which calls `on_action`.
struct Broom<'a> {
    stem: u32,
    on_action: &'a (dyn Fn() + Sync),
}

/// Only the test of sending has a stem of `SENDING_STEM`, so the states beyond are its own.
const SENDING_STEM: u32 = 0;
static LEAVES_WRITTEN: AtomicU32 = AtomicU32::new(0);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Node {
    Stem(u32),
    Leaf(#[serde(serialize_with = "write_leaf")] (u32, u32)),
}

fn write_leaf<S: Serializer>(leaf: &(u32, u32), serializer: S) -> Result<S::Ok, S::Error> {
    if leaf.0 == SENDING_STEM {
        LEAVES_WRITTEN.fetch_add(1, Relaxed);
    }
    leaf.serialize(serializer)
}

impl Model for Broom<'_> {
    type State = Node;
    type Action = Node;

    fn initial_states(&self) -> Vec<Node> {
        vec![Node::Stem(0)]
    }

    fn actions(&self, node: &Node, next: &mut Vec<Node>) {
        match *node {
            Node::Stem(at) if at < self.stem => next.push(Node::Stem(at + 1)),
            Node::Stem(at) => next.extend((0..WIDTH).map(|leaf| Node::Leaf((at, leaf)))),
            Node::Leaf(_) => {}
        }
    }

    fn apply(&self, node: &mut Node, next: &Node) -> Result<(), Failure> {
        if let Node::Leaf(_) = next {
            (self.on_action)();
        }
        node.clone_from(next);
        Ok(())
    }

    fn is_end(&self, _: &Node) -> bool {
        true
    }
}

/// Stops two ranks once they have taken so many of a broom's wide actions between them. Returns how
/// many they took after that, or `None` if they never came so far.
fn actions_after_a_stop(stem: u32, stop_at: u32) -> Option<u32> {
    let searches = [Search::new().workers(1), Search::new().workers(1)];
    let handles = searches.each_ref().map(Search::stop_handle);
    let taken = std::sync::Mutex::new(0);
    let on_action = &|| {
        let mut taken = taken.lock().unwrap();
        *taken += 1;
        if *taken == stop_at {
            handles.iter().for_each(|handle| handle.stop());
        }
    };
    let ranks = searches.into_iter().zip(clusters(2));
    let reports = concurrently(ranks, |(search, cluster)| {
        search.run_on(&Broom { stem, on_action }, cluster).unwrap()
    });
    let after = taken.into_inner().unwrap().checked_sub(stop_at)?;
    for report in reports {
        assert_eq!(report.verdict, Verdict::Incomplete(Limit::Stopped));
    }
    Some(after)
}

#[test]
fn a_stop_ends_the_sample_that_ranks_compare_as_they_join() {
    // The other rank may be in the middle of an action.
    watched(|| assert!(actions_after_a_stop(1, 1).unwrap() <= 1));
}

/// A stem of 300 is beyond the sample, and by then nearly every level is audited.
#[test]
fn a_stop_ends_an_audit_in_its_sender() {
    watched(|| {
        for stem in 300..303 {
            assert_eq!(actions_after_a_stop(stem, 1), Some(0));
        }
    });
}

#[test]
fn a_stop_ends_an_audit_in_its_receiver() {
    watched(|| {
        // The sender takes each action for the audit and for the visit.
        let after = (300..400).find_map(|stem| actions_after_a_stop(stem, 2 * WIDTH + 1));
        assert_eq!(after, Some(0));
    });
}

#[test]
fn the_successors_of_a_visit_that_is_cut_short_are_not_sent() {
    watched(|| {
        // Each rank's sample takes 256 actions, so this is late in the visit.
        assert_eq!(actions_after_a_stop(SENDING_STEM, WIDTH + 256), Some(0));
        assert_eq!(LEAVES_WRITTEN.load(Relaxed), 0);
    });
}
