//! The head and the tail of a list, changed together by one double-word CAS.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::block::Block;
use crate::sync::AtomicPair;

/// The ends of a list that is not empty.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ends {
    pub(crate) head: Block,
    pub(crate) tail: Block,
}

/// `None` is the empty list, which is stored as two nulls.
pub(crate) struct AtomicEnds(AtomicPair);

impl AtomicEnds {
    pub(crate) fn new() -> Self {
        Self(AtomicPair::new(pack(None)))
    }

    pub(crate) fn load(&self) -> Option<Ends> {
        // Acquire: pairs with the Release CAS in `swing`. Every change is a CAS, so this also
        // sees what came before each earlier swing, and with it every block up to the tail.
        let [head, tail] = self.0.load(Acquire).map(|address| {
            // `pack` exposed the provenance that this picks up.
            Block::from_ptr(ptr::with_exposed_provenance_mut(address))
        });
        Some(Ends {
            head: head?,
            tail: tail?,
        })
    }

    /// Changes the ends from `old` to `new`, unless they have changed already.
    pub(crate) fn swing(&self, old: Option<Ends>, new: Option<Ends>) -> bool {
        // Release: pairs with the Acquire load in `load`.
        self.0.replace(pack(old), pack(new), Release)
    }
}

fn pack(ends: Option<Ends>) -> [usize; 2] {
    ends.map_or([0, 0], |Ends { head, tail }| {
        [head, tail].map(|block| block.as_ptr().expose_provenance())
    })
}
