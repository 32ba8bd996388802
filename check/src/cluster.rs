//! This process's place in a cluster: from a hosts file, or among local processes that it starts.
//!
//! A process that was started by `--processes` listens on a free port, and prints its address. It
//! then reads the secret and all the addresses from its standard input, a line each.

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::{env, fs, thread};

use pending_queue::search::Cluster;

use crate::exit::{Exit, Stop};
use crate::hosts;
use crate::options::Options;

const SECRET: &str = "PENDING_CHECK_SECRET";

/// The processes that this one has started. None outlives this.
#[derive(Default)]
pub struct Children(Vec<Child>);

impl Drop for Children {
    fn drop(&mut self) {
        for child in &mut self.0 {
            // It may have ended already.
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

struct Place {
    listener: TcpListener,
    addresses: Vec<SocketAddr>,
    secret: Vec<u8>,
}

/// Returns `None` if the flags ask for no cluster.
pub fn join(options: &Options, children: &mut Children) -> Result<Option<Cluster>, Stop> {
    let flags = &options.flags;
    let failed = |error| Stop::new(Exit::ProcessFailed, error);
    let place = match (flags.processes, &flags.hosts, flags.rank) {
        (Some(_), ..) if flags.started => started().map_err(failed)?,
        (Some(processes), ..) => start(options, processes, children).map_err(failed)?,
        (None, Some(file), Some(rank)) => listed(file, rank)?,
        _ => return Ok(None),
    };
    let name = format!(
        "{} build={:x}",
        options.search_name(),
        build().map_err(failed)?
    );
    let cluster = Cluster::new(place.listener, &place.addresses, &name, &place.secret);
    let cluster = cluster.map_err(|error| Stop::new(Exit::Usage, error))?;
    Ok(Some(cluster.timeout(options.peer_timeout())))
}

/// A hash of this program's file. Another build may have another model under the same name.
fn build() -> io::Result<u64> {
    // Linux still has the file there if a new build has taken its name.
    let path = match Path::new("/proc/self/exe") {
        own if own.exists() => own.to_owned(),
        _ => env::current_exe()?,
    };
    let named = |error| io::Error::other(format!("{}: {error}", path.display()));
    let mut hasher = DefaultHasher::new();
    hasher.write(&fs::read(&path).map_err(named)?);
    Ok(hasher.finish())
}

/// A secret without what an editor adds to its file: a byte-order mark, and space at either end.
fn bare(secret: &[u8]) -> &[u8] {
    let marks: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];
    let unmarked = marks.iter().find_map(|mark| secret.strip_prefix(*mark));
    unmarked.unwrap_or(secret).trim_ascii()
}

fn listed(file: &Path, rank: usize) -> Result<Place, Stop> {
    let usage = |why: String| Stop::new(Exit::Usage, format!("{}: {why}", file.display()));
    let bytes = fs::read(file).map_err(|error| usage(error.to_string()))?;
    let addresses = hosts::parse(&bytes).map_err(usage)?;
    let Some(own) = addresses.get(rank) else {
        let last = addresses.len() - 1;
        return Err(usage(format!("it lists ranks 0 to {last}, and not {rank}")));
    };
    let Some(secret) = env::var_os(SECRET) else {
        let why = format!("--hosts needs the job's secret, 16 bytes or more, in {SECRET}");
        return Err(Stop::new(Exit::Usage, why));
    };
    let listener = TcpListener::bind(own).map_err(|error| {
        let why = format!("rank {rank} cannot listen on {own}: {error}");
        Stop::new(Exit::ProcessFailed, why)
    })?;
    Ok(Place {
        listener,
        addresses,
        secret: bare(secret.as_encoded_bytes()).to_vec(),
    })
}

/// This process is rank 0.
fn start(options: &Options, processes: usize, children: &mut Children) -> io::Result<Place> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let mut addresses = vec![listener.local_addr()?];
    for rank in 1..processes {
        let address = start_one(options, children);
        let named = |error| io::Error::other(format!("rank {rank} did not start: {error}"));
        addresses.push(address.map_err(named)?);
    }
    let mut random = [0; 32];
    getrandom::fill(&mut random)?;
    let secret = random.map(|byte| format!("{byte:02x}")).concat();
    let lines = String::from_iter(addresses.iter().map(|address| format!("{address}\n")));
    for mut input in children.0.iter_mut().filter_map(|child| child.stdin.take()) {
        // One that has died is named when it fails to join.
        let _ = write!(input, "{secret}\n{lines}");
    }
    Ok(Place {
        listener,
        addresses,
        secret: secret.into_bytes(),
    })
}

fn start_one(options: &Options, children: &mut Children) -> io::Result<SocketAddr> {
    let mut command = Command::new(env::current_exe()?);
    command.arg("--started").args(&options.args);
    let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped())).spawn()?;
    let output = child.stdout.take().expect("it is a pipe");
    children.0.push(child);
    let (sender, first_line) = mpsc::channel();
    thread::Builder::new().spawn(move || sender.send(BufReader::new(output).lines().next()))?;
    match first_line.recv_timeout(options.peer_timeout()) {
        Ok(Some(line)) => line?.parse().map_err(io::Error::other),
        _ => Err(io::Error::other("it gave no address")),
    }
}

fn started() -> io::Result<Place> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    writeln!(io::stdout(), "{}", listener.local_addr()?)?;
    let text = io::read_to_string(io::stdin())?;
    let (secret, addresses) = text.split_once('\n').unwrap_or_default();
    Ok(Place {
        listener,
        addresses: hosts::parse(addresses.as_bytes()).map_err(io::Error::other)?,
        secret: secret.into(),
    })
}
