//! The C interface. `include/pending_queue.h` is generated from these files, comments included.
//!
//! A pointer from C arrives as an `Option` of a reference or a box, which has the same ABI, so that
//! null has to be dealt with. The header states what the caller must promise for the rest.

mod crew;
mod queue;
mod status;
mod worker;
