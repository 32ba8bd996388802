//! Searches by a cluster, whose processes are threads here. They talk over loopback.

#![cfg(feature = "cluster")]

mod bag;
mod failures;
mod graphs;
mod interruptions;
mod mistakes;
mod saves;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::time::Duration;

use pending_queue::search::{Cluster, ClusterError, Failure, Model, Report, Search};
use support::concurrently;

const SECRET: &[u8] = b"sixteen bytes, and more";

fn listen(ranks: usize) -> (Vec<TcpListener>, Vec<SocketAddr>) {
    let bind = |_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let listeners = Vec::from_iter((0..ranks).map(bind));
    let addresses = listeners.iter().map(|each| each.local_addr().unwrap());
    let addresses = addresses.collect();
    (listeners, addresses)
}

fn clusters(ranks: usize) -> Vec<Cluster> {
    let (listeners, addresses) = listen(ranks);
    let cluster = |listener| Cluster::new(listener, &addresses, "test", SECRET).unwrap();
    listeners.into_iter().map(cluster).collect()
}

/// Calls `rank` for each rank, all at once.
fn together<R: Send>(ranks: usize, rank: impl Fn(usize, Cluster) -> R + Sync) -> Vec<R> {
    concurrently(clusters(ranks).into_iter().enumerate(), |(i, c)| rank(i, c))
}

/// A walk across a square of this side. It calls a function at each state that it visits.
struct Grid<'a>(u16, &'a (dyn Fn([u16; 2]) + Sync));

type Outcome = Result<Report<[u16; 2], usize>, ClusterError>;

impl Model for Grid<'_> {
    type State = [u16; 2];
    type Action = usize;

    fn initial_states(&self) -> Vec<[u16; 2]> {
        vec![[0, 0]]
    }

    fn actions(&self, state: &[u16; 2], actions: &mut Vec<usize>) {
        self.1(*state);
        actions.extend((0..2).filter(|&axis| state[axis] + 1 < self.0));
    }

    fn apply(&self, state: &mut [u16; 2], &axis: &usize) -> Result<(), Failure> {
        state[axis] += 1;
        Ok(())
    }

    fn is_end(&self, _: &[u16; 2]) -> bool {
        true
    }
}

fn walk(side: u16, cluster: Cluster) -> Outcome {
    Search::new()
        .workers(2)
        .run_on(&Grid(side, &|_| {}), cluster)
}

#[track_caller]
fn assert_whole(outcome: Outcome, side: u64) {
    let report = outcome.unwrap();
    assert!(report.verdict.is_ok(), "{report:?}");
    let counts = [report.states, report.transitions, report.depth];
    assert_eq!(counts, [side * side, 2 * side * (side - 1), 2 * (side - 1)]);
}

fn impatient(cluster: Cluster) -> Cluster {
    cluster.timeout(Duration::from_secs(2))
}
