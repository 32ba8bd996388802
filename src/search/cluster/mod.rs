//! A breadth-first search by several processes.
//!
//! Each state belongs to one process, by its hash. That process alone keeps it and visits it.
//!
//! - `join` makes the connections and checks who is at the other end.
//! - `line` keeps a broken connection from timely dataflow, `carrier` runs timely, and `link` gives
//!   the rest rounds of packets.
//! - `behaviour` is what the processes compare of their models.
//! - `exchange` turns successors into packets and back, and `saves` keeps the checkpoint.

mod behaviour;
mod carrier;
mod exchange;
mod join;
mod line;
mod link;
mod roster;
mod saves;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use serde::Serialize;
use serde::de::DeserializeOwned;

use self::behaviour::Behaviour;
use self::exchange::PacketExchange;
use self::link::Link;
use self::roster::Roster;
use self::saves::RankSaves;
use super::builder::Search;
use super::checkpoint::{Checkpoint, encoding};
use super::error::checkpoint::not_repeated;
use super::error::{self, ClusterError, Error};
use super::explore::{Names, Traces, TypedSpace};
use super::model::{Limit, Model, Report, Verdict};
use super::properties::Attempt;
use super::session::{BoxedReport, Request, Session, attempt, on_large_stack, unbegun};

const MOST_PROCESSES: usize = 1024;
const SHORTEST_SECRET: usize = 16;
const NOT_REPEATED: &str =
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
        let report = on_large_stack::<M, _>(self.0, |request| search(request, model, cluster))?;
        Ok(*report)
    }
}

fn search<M>(
    request: &Request<'_>,
    model: &M,
    cluster: Cluster,
) -> Result<BoxedReport<M>, ClusterError>
where
    M: Model<State: Serialize + DeserializeOwned>,
{
    let session = match Session::start(request, Names::of(model)) {
        Ok(session) => session,
        Err(refusal) => return Ok(unbegun(Verdict::Refused(refusal))),
    };
    let checkpoint = cluster.checkpoint.clone();
    let Some(link) = connect(&session, cluster, model)? else {
        return Ok(session.finish(unbegun(Verdict::Incomplete(Limit::Stopped))));
    };
    match search_on(&link, &session, model, checkpoint.as_ref()) {
        Ok(report) => Ok(session.finish(report)),
        Err(error) => Err(fail(&link, error, checkpoint.as_ref())),
    }
}

/// Joins the other processes. Returns `None` if the search is stopped first.
fn connect(
    session: &Session<'_>,
    cluster: Cluster,
    model: &dyn Behaviour,
) -> Result<Option<Link>, ClusterError> {
    let Session {
        settings,
        names,
        monitor,
        ..
    } = session;
    if settings.depth_first {
        return Err(ClusterError::Unsupported("search depth-first"));
    } else if !names.liveness.is_empty() {
        return Err(ClusterError::Unsupported("check liveness"));
    } else if cluster.checkpoint.is_some() && !names.goals.is_empty() {
        return Err(ClusterError::Unsupported(
            "save the search of a model with goals",
        ));
    }
    let is_stopped = || monitor.interruption() == Some(Limit::Stopped);
    let mut hashes = Vec::new();
    monitor.off_the_clock(|| settings.catch(&mut || model.sample(&mut hashes, &is_stopped)));
    // The others would take a part of the sample for that of another model.
    if is_stopped() && cluster.roster.ranks() > 1 {
        return Ok(None);
    }
    let job = join::job(&cluster, session, &hashes);
    let Some(sockets) = monitor.off_the_clock(|| join::join(&cluster, job, &is_stopped))? else {
        return Ok(None);
    };
    drop(cluster.listener);
    Link::open(&cluster.roster, sockets, cluster.timeout, monitor).map(Some)
}

fn search_on<M>(
    link: &Link,
    session: &Session<'_>,
    model: &M,
    checkpoint: Option<&Checkpoint>,
) -> error::Result<BoxedReport<M>>
where
    M: Model<State: Serialize + DeserializeOwned>,
{
    let saves = checkpoint.map(|checkpoint| RankSaves::open(checkpoint, session, link));
    let saves = saves.transpose()?;
    let _watchdog = session.monitor.watch();
    let is_symmetric = saves.as_ref().is_some_and(RankSaves::is_symmetric);
    // A parent may lie in another process.
    let mut setup = session.setup(link, Traces::Paths, is_symmetric);
    loop {
        let space = TypedSpace::new(model, setup, Some(encoding::codec()));
        let exchange = PacketExchange::new(link, model, &space);
        let log = saves.as_ref().map(|saves| saves.log(&space));
        match attempt(
            &space,
            link,
            Some(&exchange),
            log.as_ref().map(|log| log as _),
        )? {
            Attempt::Concluded(report) => return Ok(report),
            Attempt::StartAgainWithSymmetry => setup.is_symmetric = true,
        }
    }
}

/// Ends the search in every process. This one's own error says more than what the others are told.
fn fail(link: &Link, error: Error, checkpoint: Option<&Checkpoint>) -> ClusterError {
    let rank = link.roster.rank;
    let own = Arc::new(match error {
        Error::Cluster(error) => return link.fail_with(error),
        Error::NotRepeated if checkpoint.is_none() => return link.fail(rank, NOT_REPEATED),
        Error::NotRepeated => not_repeated(),
        Error::Checkpoint(error) => error,
    });
    let told = link.roster.blame(rank, format!("cannot go on: {own}"));
    link.fail_with(told.because(Some(Arc::clone(&own))));
    ClusterError::Checkpoint(own)
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/scale.md")]
struct Manual;
