//! What the searches store their states with: a hash, and hints about memory.

mod hash;
pub(crate) mod hints;

pub(crate) use self::hash::hash;
