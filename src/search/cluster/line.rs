//! A connection as timely dataflow sees it, which never fails.
//!
//! timely panics when a connection breaks, and waits for ever on a silent one. So it is given whole
//! messages only. When no more can come, the failure is recorded here, and timely is told that the
//! peer has said goodbye. That cannot make a round seem complete: only the peer's own word does.

use std::io::{self, BufReader, Cursor, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use timely::communication::allocator::zero_copy::stream::Stream;

use super::{ClusterError, Roster};

/// timely's header is six big-endian words. The fifth is the length of the body, or 0 for goodbye.
const HEADER: usize = 48;
const LENGTH: usize = 32;

pub(super) struct Line {
    socket: BufReader<TcpStream>,
    peer: Arc<Peer>,
    message: Cursor<Vec<u8>>,
    is_last: bool,
}

struct Peer {
    rank: usize,
    roster: Roster,
    timeout: Duration,
    failure: Arc<OnceLock<ClusterError>>,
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
        failure: &Arc<OnceLock<ClusterError>>,
    ) -> io::Result<Self> {
        socket.set_read_timeout(Some(timeout))?;
        socket.set_write_timeout(Some(timeout))?;
        let peer = Peer {
            rank,
            roster: roster.clone(),
            timeout,
            failure: Arc::clone(failure),
        };
        Ok(Self::to(Arc::new(peer), socket))
    }

    fn to(peer: Arc<Peer>, socket: TcpStream) -> Self {
        Self {
            socket: BufReader::new(socket),
            peer,
            message: Cursor::default(),
            is_last: false,
        }
    }

    fn receive(&mut self) -> io::Result<()> {
        let message = self.message.get_mut();
        message.resize(HEADER, 0);
        self.socket.read_exact(message)?;
        let length = message[LENGTH..]
            .first_chunk()
            .expect("it is in the header");
        let length = u64::from_be_bytes(*length);
        self.is_last = length == 0;
        match self.socket.by_ref().take(length).read_to_end(message)? as u64 {
            read if read == length => Ok(()),
            _ => Err(ErrorKind::UnexpectedEof.into()),
        }
    }

    /// Records the failure, and wakes whoever else waits on this socket.
    fn fail(&self, error: &io::Error) {
        let reason = match is_timeout(error) {
            true => format!("was silent for {:?}", self.peer.timeout),
            false => "died, or its connection broke".to_owned(),
        };
        let error = self.peer.roster.blame(self.peer.rank, reason);
        let _ = self.peer.failure.set(error);
        let _ = self.socket.get_ref().shutdown(Shutdown::Both);
    }
}

impl Read for Line {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.message.position() == self.message.get_ref().len() as u64 && !self.is_last {
            self.message.set_position(0);
            if let Err(error) = self.receive() {
                self.fail(&error);
                (self.message, self.is_last) = (Cursor::new(vec![0; HEADER]), true);
            }
        }
        self.message.read(buffer)
    }
}

impl Write for Line {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.socket.get_mut().write_all(bytes) {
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
        let socket = self.socket.get_ref().try_clone()?;
        Ok(Self::to(Arc::clone(&self.peer), socket))
    }

    /// The socket blocks already, which is all that timely asks for.
    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        let _ = self.socket.get_ref().shutdown(how);
        Ok(())
    }
}
