//! Connects each process to each other, and turns away whoever does not belong.
//!
//! The higher rank calls the lower. Every message has a fixed size, so nothing is decoded:
//!
//! 1. The caller sends the protocol's name and a random challenge. The callee sends its own.
//! 2. The caller sends its rank, the digest of its job, and a proof.
//! 3. If that proof is right, the callee sends the digest of its own job, and a proof.
//! 4. If that is right too and the jobs are the same, the caller sends one byte to say so.
//!
//! A proof is an HMAC-SHA-256, under the secret, of both challenges, both ranks, the sender's role
//! and its job. So it is of no use on another connection, or sent back.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};

use super::Cluster;
use crate::search::error::ClusterError;
use crate::search::session::Session;

/// Its number goes up with any change to what processes send.
const PROTOCOL: &[u8; 16] = b"pending-queue 3\n";
/// The most callers that are heard at once, beyond the cluster's own.
const MOST_STRANGERS: usize = 64;
/// The longest wait for each message of a greeting.
const PATIENCE: Duration = Duration::from_secs(5);

type Bytes = [u8; 32];

/// A digest of all that the processes must agree on.
///
/// That includes the `sample`, which tells apart most models that were given one name, and builds
/// that hash differently.
pub(super) fn job(cluster: &Cluster, session: &Session<'_>, sample: &[u64]) -> Bytes {
    let Session {
        settings, names, ..
    } = session;
    let job = (
        (env!("CARGO_PKG_VERSION"), &cluster.job),
        (cluster.roster.ranks(), cluster.checkpoint.is_some()),
        settings.fingerprints.then_some(settings.fingerprint_seed),
        (
            settings.max_states,
            settings.max_depth,
            settings.catches_panics,
        ),
        (&names.invariants, &names.goals, &names.sometimes, sample),
    );
    Sha256::digest(postcard::to_stdvec(&job).expect("these types serialise")).into()
}

/// Returns a connection to each other rank, or `None` if the search was stopped first.
pub(super) fn join(
    cluster: &Cluster,
    job: Bytes,
    is_stopped: &dyn Fn() -> bool,
) -> Result<Option<Vec<Option<TcpStream>>>, ClusterError> {
    let (roster, deadline) = (&cluster.roster, Instant::now() + cluster.timeout);
    let cannot_start = |error| roster.cannot_start(error);
    let greeter = Arc::new(Greeter {
        key: Hmac::new_from_slice(&cluster.secret).expect("a key may have any length"),
        rank: roster.rank,
        ranks: roster.ranks(),
        job,
    });
    let (news, heard) = mpsc::channel();
    let call = |rank: usize| {
        let (greeter, news, address) = (
            Arc::downgrade(&greeter),
            news.clone(),
            roster.addresses[rank],
        );
        let call = move || keep_calling(&greeter, rank, address, &news);
        thread::Builder::new()
            .spawn(call)
            .map(drop)
            .map_err(cannot_start)
    };
    (0..roster.rank).try_for_each(call)?;
    let listener = &cluster.listener;
    listener.set_nonblocking(true).map_err(cannot_start)?;
    let mut sockets = Vec::from_iter(roster.addresses.iter().map(|_| None));
    let mut errors = Vec::from_iter(roster.addresses.iter().map(|_| String::new()));
    let first_absent =
        |sockets: &[Option<_>]| roster.others().find(|&rank| sockets[rank].is_none());
    for turn in 0_u64.. {
        // A process that has joined and gone may be started again.
        if turn % 32 == 0 || first_absent(&sockets).is_none() {
            for rank in roster.others() {
                if sockets[rank]
                    .take_if(|socket| has_hung_up(socket))
                    .is_some()
                {
                    errors[rank] = ": it came, and went again".to_owned();
                    (rank < roster.rank).then(|| call(rank)).transpose()?;
                }
            }
        }
        let Some(absent) = first_absent(&sockets) else {
            break;
        };
        if is_stopped() {
            return Ok(None);
        } else if Instant::now() > deadline {
            let (timeout, error) = (cluster.timeout, &errors[absent]);
            return Err(roster.blame(absent, format!("did not join within {timeout:?}{error}")));
        }
        let has_room = Arc::strong_count(&greeter) <= roster.ranks() + MOST_STRANGERS;
        if let Some(Ok((socket, _))) = has_room.then(|| listener.accept()) {
            let (greeter, news) = (Arc::clone(&greeter), news.clone());
            // On a thread, so that a silent caller holds up nobody. Without one, it calls again.
            let _ = thread::Builder::new().spawn(move || {
                if let Ok(answer) = greeter.answer(socket) {
                    let _ = news.send(answer);
                }
            });
        }
        match heard.recv_timeout(Duration::from_millis(1)) {
            Ok((rank, Ok(socket))) => sockets[rank] = Some(socket),
            Ok((rank, Err(error))) => errors[rank] = format!(": {error}"),
            Err(_) => {}
        }
    }
    Ok(Some(sockets))
}

fn has_hung_up(socket: &TcpStream) -> bool {
    let peeked = (socket.set_nonblocking(true)).and_then(|()| socket.peek(&mut [0]));
    let is_open = peeked.map_or_else(|error| error.kind() == ErrorKind::WouldBlock, |it| it > 0);
    socket.set_nonblocking(false).is_err() || !is_open
}

/// What came of greeting a rank.
type News = (usize, io::Result<TcpStream>);

/// Whoever has the address now may yet make way for the right process, so no failure is final.
fn keep_calling(greeter: &Weak<Greeter>, rank: usize, address: SocketAddr, news: &Sender<News>) {
    let mut pause = Duration::from_millis(2);
    while let Some(result) = greeter.upgrade().map(|g| g.call(rank, address)) {
        let has_joined = result.is_ok();
        if news.send((rank, result)).is_err() || has_joined {
            return;
        }
        thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_millis(200));
    }
}

struct Greeter {
    key: Hmac<Sha256>,
    rank: usize,
    ranks: usize,
    job: Bytes,
}

#[derive(Clone, Copy)]
enum Role {
    Caller,
    Callee,
}

impl Greeter {
    fn call(&self, callee: usize, address: SocketAddr) -> io::Result<TcpStream> {
        let mut socket = prepare(TcpStream::connect_timeout(&address, PATIENCE)?)?;
        let ours = challenge()?;
        socket.write_all(&[&PROTOCOL[..], &ours].concat())?;
        let theirs = read(&mut socket, "it does not answer as this version does")?;
        let mac = |role, job| self.mac([ours, theirs], [self.rank, callee], role, job);
        let proof = mac(Role::Caller, self.job).finalize().into_bytes();
        let rank = (self.rank as u32).to_be_bytes();
        socket.write_all(&[&rank[..], &self.job, &proof].concat())?;
        let other_secret = "it has another secret or list of addresses";
        let job = read(&mut socket, other_secret)?;
        let proof: Bytes = read(&mut socket, other_secret)?;
        let verified = mac(Role::Callee, job).verify_slice(&proof);
        verified.map_err(|_| io::Error::other(other_secret))?;
        self.has_job(job)?;
        socket.write_all(&[1])?;
        Ok(socket)
    }

    /// An error is a stranger, of whom nothing is known.
    fn answer(&self, socket: TcpStream) -> io::Result<News> {
        let (mut socket, stranger) = (prepare(socket)?, "a stranger");
        if read(&mut socket, stranger)? != *PROTOCOL {
            return Err(io::Error::other(stranger));
        }
        let (theirs, ours) = (read(&mut socket, stranger)?, challenge()?);
        socket.write_all(&ours)?;
        let caller = u32::from_be_bytes(read(&mut socket, stranger)?) as usize;
        let job = read(&mut socket, stranger)?;
        let proof: Bytes = read(&mut socket, stranger)?;
        let mac = |role, job| self.mac([theirs, ours], [caller, self.rank], role, job);
        let verified = mac(Role::Caller, job).verify_slice(&proof);
        if caller <= self.rank || caller >= self.ranks {
            return Err(io::Error::other(stranger));
        } else if verified.is_err() {
            let reason = "a caller of that rank has another secret or list of addresses";
            return Ok((caller, Err(io::Error::other(reason))));
        }
        let proof = mac(Role::Callee, self.job).finalize().into_bytes();
        socket.write_all(&[&self.job[..], &proof].concat())?;
        let agreed = (self.has_job(job)).and_then(|()| read::<1>(&mut socket, "it hung up"));
        Ok((caller, agreed.map(|_| socket)))
    }

    fn has_job(&self, job: Bytes) -> io::Result<()> {
        let other = || io::Error::other("it has another model, build or settings");
        (job == self.job).then_some(()).ok_or_else(other)
    }

    /// The caller's challenge and rank come first.
    fn mac(
        &self,
        challenges: [Bytes; 2],
        ranks: [usize; 2],
        role: Role,
        job: Bytes,
    ) -> Hmac<Sha256> {
        let ranks = ranks.map(|rank| (rank as u32).to_be_bytes());
        (self.key.clone().chain_update(PROTOCOL))
            .chain_update(challenges.as_flattened())
            .chain_update(ranks.as_flattened())
            .chain_update([role as u8])
            .chain_update(job)
    }
}

fn prepare(socket: TcpStream) -> io::Result<TcpStream> {
    socket.set_nonblocking(false)?;
    socket.set_nodelay(true)?;
    socket.set_read_timeout(Some(PATIENCE))?;
    Ok(socket)
}

fn challenge() -> io::Result<Bytes> {
    let mut bytes = Bytes::default();
    getrandom::fill(&mut bytes)?;
    Ok(bytes)
}

/// `meaning` is what it means if the other side hangs up instead.
fn read<const N: usize>(socket: &mut TcpStream, meaning: &'static str) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    match socket.read_exact(&mut bytes) {
        Ok(()) => Ok(bytes),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(io::Error::other(meaning)),
        Err(error) if super::line::is_timeout(&error) => Err(io::Error::other("it is silent")),
        Err(error) => Err(error),
    }
}
