//! Two ranks on loopback, and a relay between them that edits the greeting or some messages.
//!
//! It leaves alone what timely reads by itself: the headers, and the counts of messages.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use pending_queue::search::Cluster;
use serde::{Deserialize, Serialize};
use support::concurrently;
use support::input::{Input, Reached};
use timely::bytes::arc::BytesMut;
use timely::communication::Bytesable;
use timely::communication::networking::MessageHeader;

use crate::edit;
use crate::ring::Ring;

const SECRET: &[u8] = b"sixteen bytes, and more";
/// The lengths of what each end sends as it greets.
const CALLER: &[usize] = &[48, 68, 1];
const CALLEE: &[usize] = &[32, 64];
/// timely's number for the channel of the carrier's messages.
const CHANNEL: usize = 5;

/// A carrier's message. If this falls behind, the cases without an edit fail.
#[derive(Clone, Serialize, Deserialize)]
enum Message {
    Parcel {
        from: u64,
        round: u64,
        bytes: Vec<u8>,
    },
    Receipt {
        from: u64,
        bytes: u64,
    },
    Heartbeat,
    Failure {
        rank: u64,
        reason: String,
        cause: Option<Cause>,
    },
}

#[derive(Clone, Serialize, Deserialize)]
enum Cause {
    OtherSearch(String),
}

type Batch = timely::dataflow::channels::Message<u64, Vec<(u64, Message)>>;

/// What the relay does to one direction.
#[derive(Clone, Copy)]
enum Plan<'b> {
    Nothing,
    /// Flips these bits of a byte of the greeting, or with none, hangs up there.
    Greeting {
        at: usize,
        bits: u8,
    },
    /// Lets so many parcels pass, and edits as the bytes say.
    Parcels {
        after: usize,
        choices: &'b [u8],
    },
}

fn listen() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

fn cluster(listener: TcpListener, addresses: &[SocketAddr]) -> Cluster {
    let cluster = Cluster::new(listener, addresses, "ring", SECRET).unwrap();
    cluster.timeout(Duration::from_secs(5))
}

pub fn clusters(ranks: usize) -> Vec<Cluster> {
    let (listeners, addresses): (Vec<_>, Vec<_>) = (0..ranks).map(|_| listen()).unzip();
    Vec::from_iter(listeners.into_iter().map(|it| cluster(it, &addresses)))
}

pub fn check(input: &mut Input<'_>) -> Reached {
    let mut ring = Ring::new(input);
    ring.has_liveness = false;
    let (kind, side) = (input.below(16), input.below(2));
    let mut plans = [Plan::Nothing; 2];
    plans[side] = match kind {
        0 => Plan::Nothing,
        1 | 2 => Plan::Greeting {
            at: input.below(117),
            bits: input.pick(&[0, 1, 0x80, 0xff]),
        },
        _ => Plan::Parcels {
            after: input.below(64),
            choices: input.0,
        },
    };
    let [(zero, callee), (one, caller), (relay, detour)] = [(); 3].map(|()| listen());
    let ranks = [
        cluster(zero, &[callee, caller]),
        cluster(one, &[detour, caller]),
    ];
    let is_over = AtomicBool::new(false);
    let outcomes = thread::scope(|scope| {
        scope.spawn(|| {
            // Only the first call is edited. Relaxed: the last call comes after the store.
            for from in relay.incoming().take_while(|_| !is_over.load(Relaxed)) {
                let _ = connect(
                    from,
                    callee,
                    std::mem::replace(&mut plans, [Plan::Nothing; 2]),
                );
            }
        });
        let outcomes = scope.spawn(|| concurrently(ranks, |it| ring.search().run_on(&ring, it)));
        let outcomes = outcomes.join();
        is_over.store(true, Relaxed);
        let _ = TcpStream::connect(detour);
        outcomes.unwrap()
    });
    let is_whole = outcomes.iter().all(Result::is_ok);
    if kind == 0 || kind <= 2 && is_whole {
        outcomes.iter().for_each(|it| ring.assert_true(it));
    }
    Reached::from([match (kind, is_whole) {
        (0, _) => "the relay changes nothing",
        (1 | 2, true) => "a second greeting works",
        (1 | 2, false) => "a greeting ends the job",
        (_, true) => "an edited parcel passes",
        (_, false) => "an edited parcel is refused",
    }])
}

/// Relays one connection, until both directions have ended.
fn connect(caller: io::Result<TcpStream>, to: SocketAddr, plans: [Plan<'_>; 2]) -> io::Result<()> {
    let (caller, callee) = (&caller?, &TcpStream::connect(to)?);
    let directions = [(caller, callee, CALLER), (callee, caller, CALLEE)];
    concurrently(
        directions.into_iter().zip(plans),
        |((from, to, greeting), plan)| {
            let _ = relay(from, to, greeting, plan);
            let _ = to.shutdown(Shutdown::Write);
        },
    );
    Ok(())
}

fn relay(
    mut from: &TcpStream,
    mut to: &TcpStream,
    greeting: &[usize],
    mut plan: Plan<'_>,
) -> io::Result<()> {
    to.set_nodelay(true)?;
    let mut passed = 0;
    for &length in greeting {
        let mut bytes = vec![0; length];
        from.read_exact(&mut bytes)?;
        match plan {
            Plan::Greeting { at, bits } if (passed..passed + length).contains(&at) => match bits {
                0 => return to.write_all(&bytes[..at - passed]),
                _ => bytes[at - passed] ^= bits,
            },
            _ => {}
        }
        passed += length;
        to.write_all(&bytes)?;
    }
    let (mut pending, mut buffer) = (Vec::new(), [0; 4096]);
    while let count @ 1.. = from.read(&mut buffer)? {
        pending.extend(&buffer[..count]);
        let mut out = Vec::new();
        while let Some(mut header) = MessageHeader::try_read(&pending) {
            let whole = pending.drain(..header.required_bytes());
            let mut body = Vec::from_iter(whole.skip(header.header_bytes()));
            if header.channel == CHANNEL && !body.is_empty() {
                let mut batch =
                    Batch::from_bytes(BytesMut::from(std::mem::take(&mut body)).freeze());
                (batch.data.iter_mut()).for_each(|(_, message)| plan.apply(message));
                batch.into_bytes(&mut body);
                header.length = body.len();
            }
            header.write_to(&mut out)?;
            out.extend(body);
        }
        to.write_all(&out)?;
    }
    Ok(())
}

impl Plan<'_> {
    fn apply(&mut self, message: &mut Message) {
        let (Self::Parcels { after, choices }, Message::Parcel { from, round, bytes }) =
            (&mut *self, &mut *message)
        else {
            return;
        };
        if let Some(fewer) = after.checked_sub(1) {
            return *after = fewer;
        }
        let mut input = Input(choices);
        match input.below(24) {
            0 => *from = edit::number(&mut input, *from),
            1 => *round = edit::number(&mut input, *round),
            2 => *message = Message::Heartbeat,
            3 => {
                let from = edit::number(&mut input, *from);
                let bytes = edit::number(&mut input, 0);
                *message = Message::Receipt { from, bytes };
            }
            4 => {
                let (rank, reason) = (edit::number(&mut input, *from), "failed".to_owned());
                let cause = input.one_in(2).then(|| Cause::OtherSearch(reason.clone()));
                *message = Message::Failure {
                    rank,
                    reason,
                    cause,
                };
            }
            5..12 if bytes.len() >= 8 => {
                let at = 8 * edit::position(&mut input, bytes.len() / 8);
                let word = bytes[at..].first_chunk_mut().unwrap();
                *word = edit::number(&mut input, u64::from_le_bytes(*word)).to_le_bytes();
            }
            _ => edit::bytes(&mut input, bytes),
        }
        *self = match input.one_in(3) {
            true => Self::Parcels {
                after: input.below(8),
                choices: input.0,
            },
            false => Self::Nothing,
        };
    }
}
