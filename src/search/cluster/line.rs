//! A connection as timely dataflow sees it, which never fails.
//!
//! timely panics when a connection breaks, and waits for ever on a silent one. So it is given whole
//! messages only. When no more can come, the failure is recorded here, and timely is told that the
//! peer has said goodbye. That cannot make a round seem complete: only the peer's own word does.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;

use super::roster::Roster;
use crate::search::error::ClusterError;

/// What timely takes for a peer's last word: a message without a body.
const GOODBYE: MessageHeader = MessageHeader {
    channel: 0,
    source: 0,
    target_lower: 0,
    target_upper: 0,
    length: 0,
    seqno: 0,
};

/// What has gone wrong with a link, or may have.
#[derive(Default)]
pub(super) struct Fate {
    /// The first.
    pub(super) failure: OnceLock<ClusterError>,
    /// The first peer that has said goodbye.
    pub(super) departure: OnceLock<Departure>,
}

pub(super) struct Departure {
    pub(super) rank: usize,
    pub(super) at: Instant,
}

pub(super) struct Line {
    socket: TcpStream,
    peer: Arc<Peer>,
    /// What has come. The bytes that are `ready` belong to whole messages, and are yet to be read.
    bytes: Vec<u8>,
    ready: Range<usize>,
    is_last: bool,
}

struct Peer {
    rank: usize,
    roster: Roster,
    timeout: Duration,
    fate: Arc<Fate>,
}

pub(super) fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

impl Line {
    pub(super) fn new(
        socket: TcpStream,
        rank: usize,
        roster: &Roster,
        timeout: Duration,
        fate: &Arc<Fate>,
    ) -> io::Result<Self> {
        socket.set_read_timeout(Some(timeout))?;
        socket.set_write_timeout(Some(timeout))?;
        let peer = Peer {
            rank,
            roster: roster.clone(),
            timeout,
            fate: Arc::clone(fate),
        };
        Ok(Self::to(Arc::new(peer), socket))
    }

    fn to(peer: Arc<Peer>, socket: TcpStream) -> Self {
        Self {
            socket,
            peer,
            bytes: Vec::new(),
            ready: 0..0,
            is_last: false,
        }
    }

    /// Waits until there is a whole message.
    fn receive(&mut self) -> io::Result<()> {
        self.bytes.drain(..self.ready.end);
        self.ready = 0..0;
        let mut buffer = [0; 64 << 10];
        while self.ready.is_empty() {
            match self.socket.read(&mut buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                count => self.bytes.extend(&buffer[..count?]),
            }
            while let Some(header) = MessageHeader::try_read(&self.bytes[self.ready.end..]) {
                self.ready.end += header.required_bytes();
                self.is_last |= header.length == 0;
            }
        }
        if self.is_last {
            let (rank, at) = (self.peer.rank, Instant::now());
            let _ = self.peer.fate.departure.set(Departure { rank, at });
        }
        Ok(())
    }

    /// Records the failure, and wakes whoever else waits on this socket.
    fn fail(&self, error: &io::Error) {
        let reason = match is_timeout(error) {
            true => format!("was silent for {:?}", self.peer.timeout),
            false => "died, or its connection broke".to_owned(),
        };
        let error = self.peer.roster.blame(self.peer.rank, reason);
        let _ = self.peer.fate.failure.set(error);
        let _ = self.socket.shutdown(Shutdown::Both);
    }
}

impl Read for Line {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.is_empty() && !self.is_last {
            if let Err(error) = self.receive() {
                self.fail(&error);
                self.bytes.clear();
                GOODBYE.write_to(&mut self.bytes)?;
                (self.ready, self.is_last) = (0..self.bytes.len(), true);
            }
        }
        let count = (&self.bytes[self.ready.clone()]).read(buffer)?;
        self.ready.start += count;
        Ok(count)
    }
}

impl Write for Line {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.socket.write_all(bytes) {
            self.fail(&error);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Line {
    fn try_clone(&self) -> io::Result<Self> {
        let socket = self.socket.try_clone()?;
        Ok(Self::to(Arc::clone(&self.peer), socket))
    }

    /// The socket blocks already, which is all that timely asks for.
    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        let _ = self.socket.shutdown(how);
        Ok(())
    }
}
