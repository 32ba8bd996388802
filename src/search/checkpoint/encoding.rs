//! Values as bytes, in postcard's wire format.

use postcard::ser_flavors::Flavor;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::search::error;
use crate::search::error::checkpoint::{CheckpointError, Result, other_search};
use crate::search::explore::{Batch, Codec, Shared, WorkerState, Workers};

/// Even a worker that trusts serde reads back each of its first states, and then one in so many.
const ALWAYS_READ_BACK: u64 = 256;
const READ_BACK_PERIOD: u64 = 256;

/// A frame of states should come to about this many bytes, and the first has this many states.
const FRAME_BYTES: usize = 64 << 10;
const FIRST_FRAME_STATES: usize = 16;

const CHANGED: &str = "it has changed on the way through serde, which may leave out a field";

pub(crate) fn codec<S: Serialize + DeserializeOwned>() -> Codec<S> {
    Codec {
        write: |state, bytes| Ok(encode(state, bytes)?),
        read: |bytes| Ok(decode(bytes)?),
    }
}

/// Adds `value` to the end of `bytes`.
#[inline]
pub(crate) fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) -> Result<()> {
    postcard::serialize_with_flavor(value, Append(bytes))
        .map_err(|error| unfit(&format!("it cannot be written ({error})")))
}

#[cold]
fn unfit(what: &str) -> CheckpointError {
    CheckpointError::Encoding(format!(
        "{what}. The encoding, postcard, does not describe itself, so serde's `untagged`, `tag`, \
         `flatten` and `skip_serializing_if` do not work"
    ))
}

/// Takes a value from the front of `bytes`. They have passed a checksum, so if they are no `T`, they
/// were written for another type.
#[inline]
pub(crate) fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|_| another_type())?;
    *bytes = rest;
    Ok(value)
}

pub(super) fn another_type() -> CheckpointError {
    other_search("its states are of another type")
}

/// One worker's way to write states.
#[derive(Default)]
pub(crate) struct Writer {
    pub(crate) frame: Vec<u8>,
    written: u64,
}

impl Writer {
    /// Nothing is known yet of the size of the states.
    pub(crate) fn start(workers: &mut Workers<'_>) {
        for worker in workers {
            worker.batch_len = worker.batch_len.min(FIRST_FRAME_STATES);
        }
    }

    /// Adds a state to the frame, if it comes back equal. One that did not would be visited changed.
    #[inline]
    pub(crate) fn put(
        &mut self,
        batch: &Batch<'_>,
        index: usize,
        shared: &Shared<'_>,
    ) -> error::Result<()> {
        let start = self.frame.len();
        batch.write(index, &mut self.frame)?;
        self.written += 1;
        let is_sampled = self.written <= ALWAYS_READ_BACK || self.written % READ_BACK_PERIOD == 0;
        if shared.settings.trusts_serde && !is_sampled {
            return Ok(());
        }
        Err(match batch.is_read_as(index, &self.frame[start..]) {
            Ok(true) => return Ok(()),
            Ok(false) => CheckpointError::Encoding(CHANGED.to_owned()).into(),
            Err(_) => unfit("it cannot be read back").into(),
        })
    }

    /// Sizes the worker's next batches by the frame, which has so many states.
    pub(crate) fn pace(&self, worker: &mut WorkerState, states: usize, shared: &Shared<'_>) {
        let fitting = states * FRAME_BYTES / self.frame.len();
        worker.batch_len = fitting.clamp(1, shared.batch_len);
    }
}

struct Append<'a>(&'a mut Vec<u8>);

impl Flavor for Append<'_> {
    type Output = ();

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    /// Most lengths and tags take one byte, which is not worth a call to copy.
    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        match bytes {
            &[byte] => self.0.push(byte),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}
