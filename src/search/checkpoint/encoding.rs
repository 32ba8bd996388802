//! Values as bytes, in postcard's wire format.

use postcard::ser_flavors::Flavor;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{CheckpointError, Result, other_search};

/// Adds `value` to the end of `bytes`.
#[inline]
pub(in crate::search) fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) -> Result<()> {
    postcard::serialize_with_flavor(value, Append(bytes))
        .map_err(|error| CheckpointError::Encoding(error.to_string()))
}

/// Takes a value from the front of `bytes`. They have passed a checksum, so if they are no `T`, they
/// were written for another type.
#[inline]
pub(in crate::search) fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|_| another_type())?;
    *bytes = rest;
    Ok(value)
}

pub(super) fn another_type() -> CheckpointError {
    other_search("its states are of another type")
}

/// A state that came back changed would be visited in the place of the real one.
#[cold]
pub(in crate::search) fn check_round_trip<S>(state: &S) -> Result<()>
where
    S: Eq + Serialize + DeserializeOwned,
{
    let mut bytes = Vec::new();
    encode(state, &mut bytes)?;
    let why = match postcard::take_from_bytes::<S>(&bytes) {
        Ok((copy, [])) if copy == *state => return Ok(()),
        Ok(_) => "it comes back changed, so serde may leave out a field".to_owned(),
        Err(error) => format!("it cannot be read back ({error})"),
    };
    Err(CheckpointError::Encoding(why))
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
