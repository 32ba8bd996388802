//! A breadth-first search by several processes.
//!
//! Each state belongs to one process, by its hash. That process alone keeps it and visits it.
//!
//! - `join` makes the connections and checks who is at the other end.
//! - `line` keeps a broken connection from timely dataflow, `carrier` runs timely, and `link` gives
//!   the rest rounds of parcels.
//! - `behaviour` is what the processes compare of their models.
//! - `share` turns successors into parcels and back, and `saves` keeps the checkpoint.

mod behaviour;
mod carrier;
mod error;
mod join;
mod line;
mod link;
mod roster;
mod saves;
mod share;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use serde::Serialize;
use serde::de::DeserializeOwned;

use self::behaviour::Behaviour;
pub use self::error::ClusterError;
use self::link::Link;
use self::roster::Roster;
use self::saves::Saves;
use self::share::Couriers;
use super::builder::Search;
use super::checkpoint::{self, Checkpoint, encoding};
use super::explore::{self, Abort, Run, Setup, Traces};
use super::judge::{self, Astray};
use super::launch::Launch;
use super::model::{Limit, Model, Report};

const MOST_PROCESSES: usize = 1024;
const SHORTEST_SECRET: usize = 16;
const ASTRAY: &str =
    "cannot follow a trace: the model is not deterministic, or a message was garbled";

/// One process's place among those that search together, for
/// [`Search::run_on`](super::Search::run_on).
///
/// Processes prove to each other that they know the secret, without sending it. What they send
/// after that is **neither encrypted nor signed**, so use a network that you trust.
pub struct Cluster {
    listener: TcpListener,
    roster: Roster,
    job: String,
    secret: Vec<u8>,
    timeout: Duration,
    checkpoint: Option<Checkpoint>,
}

impl Cluster {
    /// The process that listens on `listener`, among those at `addresses`. A process's *rank* is
    /// its position in that list, which all must give in the same order.
    ///
    /// `job` names the model and its sizes. A process with another `job` or `secret` is turned
    /// away. Make the secret random: an eavesdropper can test guesses at it.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](io::ErrorKind::InvalidInput) if the secret has fewer than 16 bytes, if the
    /// listener's address is not in the list, if an address is listed twice or stands for any host
    /// or port, or if there are more than 1,024.
    pub fn new(
        listener: TcpListener,
        addresses: &[SocketAddr],
        job: &str,
        secret: &[u8],
    ) -> io::Result<Self> {
        let invalid = |reason: String| Err(io::Error::new(io::ErrorKind::InvalidInput, reason));
        if secret.len() < SHORTEST_SECRET {
            return invalid(format!("the secret needs at least {SHORTEST_SECRET} bytes"));
        }
        if addresses.len() > MOST_PROCESSES {
            return invalid(format!("a cluster has at most {MOST_PROCESSES} processes"));
        }
        for (rank, address) in addresses.iter().enumerate() {
            if address.ip().is_unspecified() || address.port() == 0 {
                return invalid(format!("{address} is not the address of one process"));
            } else if addresses[..rank].contains(address) {
                return invalid(format!("{address} is listed twice"));
            }
        }
        let own = listener.local_addr()?;
        let Some(rank) = addresses.iter().position(|&address| address == own) else {
            return invalid(format!(
                "this process listens on {own}, which is not listed"
            ));
        };
        let addresses = addresses.to_vec();
        Ok(Self {
            listener,
            roster: Roster { rank, addresses },
            job: job.to_owned(),
            secret: secret.to_vec(),
            timeout: Duration::from_secs(30),
            checkpoint: None,
        })
    }

    /// How long another process may take to join, or stay silent, before the search fails: 30
    /// seconds by default, and from a second to a day. One that is merely busy is not silent.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.clamp(Duration::from_secs(1), Duration::from_secs(86_400));
        self
    }

    /// Goes on from what `checkpoint` holds, and saves to it: at the first end of a level after
    /// each interval, and when the search ends. Every process needs one, and uses the folder
    /// `rank-I` inside it. The number of processes must stay the same from run to run.
    ///
    /// The frontier stays in memory, and a model with [`goals`](Model::goals) is refused.
    #[must_use]
    pub fn checkpoint(mut self, checkpoint: Checkpoint) -> Self {
        self.checkpoint = Some(checkpoint);
        self
    }
}

/// It leaves out the secret.
impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster")
            .field("rank", &self.roster.rank)
            .field("addresses", &self.roster.addresses)
            .field("job", &self.job)
            .field("timeout", &self.timeout)
            .field("checkpoint", &self.checkpoint)
            .finish_non_exhaustive()
    }
}

impl Search<'_> {
    /// Like [`run`](Self::run), but together with the other processes of `cluster`, each of which
    /// keeps and visits a share of the states. It needs the feature `cluster`.
    ///
    /// All call this with the same model, and all get the same verdict, counts and traces.
    /// They must agree on [`fingerprints`](Self::fingerprints), on
    /// [`catch_panics`](Self::catch_panics), and on the limits on states and depth, which count for
    /// all together. The other settings are each one's own, and a limit or a stop in one ends the
    /// search in all.
    ///
    /// # Errors
    ///
    /// If a process fails, or the search is depth-first, or the model has
    /// [`always_eventually`](Model::always_eventually) properties or does not repeat a trace.
    ///
    /// # Panics
    ///
    /// As `run` does. The other processes then return an error.
    pub fn run_on<M>(
        self,
        model: &M,
        cluster: Cluster,
    ) -> Result<Report<M::State, M::Action>, ClusterError>
    where
        M: Model<State: Serialize + DeserializeOwned>,
    {
        let mut cluster = Some(cluster);
        let report = self.0.run(model, Some(encoding::codec()), &mut |launch| {
            let cluster = cluster.take().expect("a plan is made once");
            Ok(search(launch, cluster, model)?)
        });
        let error = |abort: Abort| {
            abort
                .downcast::<ClusterError>()
                .expect("the plan has no others")
        };
        Ok(*report.map_err(|abort| *error(abort))?)
    }
}

fn search(
    launch: &Launch<'_>,
    cluster: Cluster,
    model: &dyn Behaviour,
) -> Result<(), ClusterError> {
    if launch.settings.depth_first {
        return Err(ClusterError::Unsupported("search depth-first"));
    } else if !launch.names.liveness.is_empty() {
        return Err(ClusterError::Unsupported("check liveness"));
    } else if cluster.checkpoint.is_some() && !launch.names.goals.is_empty() {
        return Err(ClusterError::Unsupported(
            "save the search of a model with goals",
        ));
    }
    let mut hashes = Vec::new();
    (launch.monitor).off_the_clock(|| launch.settings.catches(&mut || model.sample(&mut hashes)));
    let job = join::job(&cluster, launch, &hashes);
    let is_stopped = || launch.monitor.interruption() == Some(Limit::Stopped);
    let joined = (launch.monitor).off_the_clock(|| join::join(&cluster, job, &is_stopped));
    let Some(sockets) = joined? else {
        return Ok(());
    };
    drop(cluster.listener);
    let link = Link::open(&cluster.roster, sockets, cluster.timeout)?;
    let result = search_on(&link, launch, model, cluster.checkpoint.as_ref());
    result.map_err(
        |abort| match abort.is::<Astray>() && cluster.checkpoint.is_none() {
            true => link.fail(cluster.roster.rank, ASTRAY),
            false => fail(&link, abort),
        },
    )
}

fn search_on(
    link: &Link,
    launch: &Launch<'_>,
    model: &dyn Behaviour,
    checkpoint: Option<&Checkpoint>,
) -> explore::Result<()> {
    let peers = Couriers::new(link, model, 0);
    let saves = checkpoint.map(|checkpoint| Saves::open(checkpoint, launch, &peers));
    let saves = saves.transpose()?;
    let setup = Setup {
        // A parent may lie in another process.
        traces: Traces::Paths,
        is_symmetric: saves.as_ref().is_some_and(Saves::is_symmetric),
        ..launch.setup(&peers)
    };
    launch.conduct(setup, &|shared, members| {
        let peers = &Couriers::new(link, model, members.len());
        let log = saves.as_ref().map(|saves| saves.log(shared));
        let log = log.as_ref().map(|log| log as _);
        judge::search(Run { shared, peers, log }, members)
    })
}

/// Ends the search in every process. This one's own error says more than what the others are told.
fn fail(link: &Link, abort: Abort) -> ClusterError {
    let told = (link.roster).blame(link.roster.rank, format!("cannot go on: {abort}"));
    let own = checkpoint::from_abort(abort).ok().map(Arc::new);
    let told = link.fail_with(told.because(own.clone()));
    own.map_or(told, ClusterError::Checkpoint)
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/scale.md")]
struct Manual;
