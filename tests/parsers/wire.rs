//! Two ranks on loopback, and a relay between them that edits the greeting or some messages.
//!
//! It leaves alone what timely reads by itself: the headers, and the count and encoding of messages.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Mutex;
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
/// The lengths of what the caller and the callee send as they greet.
const GREETINGS: [&[usize]; 2] = [&[48, 68, 1], &[32, 64]];
/// So many bytes of each are signed. Any last byte of the caller's says yes.
const SIGNED: [usize; 2] = [116, 96];
/// timely's number for the channel of the carrier's messages.
const CHANNEL: usize = 5;

/// A carrier's message. If this falls behind, the cases without an edit fail.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
enum Message {
    Packet {
        from: u64,
        round: u64,
        bytes: Vec<u8>,
    },
    Receipt {
        from: u64,
        bytes: u64,
    },
    Heartbeat,
    Interruption(u64),
    Failure {
        rank: u64,
        reason: String,
        cause: Option<Cause>,
    },
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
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
    /// Lets so many packets pass, and edits as the bytes say.
    Packets {
        after: usize,
        choices: &'b [u8],
    },
}

/// What the relay has seen and done.
#[derive(Default)]
struct Record {
    calls: usize,
    /// Whether some message has changed.
    is_edited: bool,

    /// The packets in each direction.
    packets: [Vec<Vec<u8>>; 2],
    is_over: bool,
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
            at: input.below(SIGNED[side]),
            bits: input.pick(&[0, 1, 0x80, 0xff]),
        },
        _ => Plan::Packets {
            after: input.below(64),
            choices: input.0,
        },
    };
    let [(zero, callee), (one, caller), (relay, detour)] = [(); 3].map(|()| listen());
    let ranks = [
        cluster(zero, &[callee, caller]),
        cluster(one, &[detour, caller]),
    ];
    let record = Mutex::new(Record::default());
    let outcomes = thread::scope(|scope| {
        scope.spawn(|| {
            for from in relay
                .incoming()
                .take_while(|_| !record.lock().unwrap().is_over)
            {
                record.lock().unwrap().calls += 1;
                // Only the first call is edited.
                let plans = std::mem::replace(&mut plans, [Plan::Nothing; 2]);
                let _ = connect(from, callee, plans, &record);
            }
        });
        let outcomes = scope.spawn(|| concurrently(ranks, |it| ring.search().run_on(&ring, it)));
        let outcomes = outcomes.join();
        record.lock().unwrap().is_over = true;
        let _ = TcpStream::connect(detour);
        outcomes.unwrap()
    });
    let record = record.into_inner().unwrap();
    if !record.is_edited {
        outcomes.iter().for_each(|it| ring.assert_true(it));
    }
    Reached::from([match kind {
        1 | 2 => {
            assert!(record.calls > 1, "an edited greeting was accepted");
            "a second greeting works"
        }
        _ if !record.is_edited => "the relay changes nothing",
        _ if outcomes.iter().all(Result::is_ok) => "an edited packet passes",
        _ => "an edited packet is refused",
    }])
}

/// Relays one connection, until both directions have ended.
fn connect(
    caller: io::Result<TcpStream>,
    to: SocketAddr,
    plans: [Plan<'_>; 2],
    record: &Mutex<Record>,
) -> io::Result<()> {
    let ends = [caller?, TcpStream::connect(to)?];
    concurrently([0, 1], |side| {
        let _ = relay(&ends, side, plans[side], record);
        let _ = ends[1 - side].shutdown(Shutdown::Write);
    });
    Ok(())
}

fn relay(
    ends: &[TcpStream; 2],
    side: usize,
    mut plan: Plan<'_>,
    record: &Mutex<Record>,
) -> io::Result<()> {
    let (mut from, mut to) = (&ends[side], &ends[1 - side]);
    to.set_nodelay(true)?;
    let mut passed = 0;
    for &length in GREETINGS[side] {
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
                let record = &mut *record.lock().unwrap();
                for (_, message) in &mut batch.data {
                    let before = message.clone();
                    plan.apply(message, &record.packets[1 - side]);
                    record.is_edited |= *message != before;
                    if let Message::Packet { bytes, .. } = before {
                        record.packets[side].push(bytes);
                    }
                }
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
    /// `opposite` went the other way. Such a packet has a right sum, and states of the wrong rank.
    fn apply(&mut self, message: &mut Message, opposite: &[Vec<u8>]) {
        let (Self::Packets { after, choices }, Message::Packet { from, round, bytes }) =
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
            5..8 if !opposite.is_empty() => {
                let back = input.below(8) % opposite.len();
                bytes.clone_from(&opposite[opposite.len() - 1 - back]);
            }
            8..14 if bytes.len() >= 8 => {
                let at = 8 * edit::position(&mut input, bytes.len() / 8);
                let word = bytes[at..].first_chunk_mut().unwrap();
                *word = edit::number(&mut input, u64::from_le_bytes(*word)).to_le_bytes();
            }
            14 => *message = Message::Interruption(edit::number(&mut input, 2)),
            _ => edit::bytes(&mut input, bytes),
        }
        *self = match input.one_in(3) {
            true => Self::Packets {
                after: input.below(8),
                choices: input.0,
            },
            false => Self::Nothing,
        };
    }
}
