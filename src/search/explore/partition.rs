//! Which states are this process's.

/// This process's rank among so many. One that is alone has rank 0 of 1.
#[derive(Clone, Copy)]
pub(crate) struct Partition {
    pub(crate) rank: usize,
    pub(crate) ranks: usize,
}

impl Partition {
    /// It mixes all the bits, so that those which the seen set uses stay evenly spread.
    #[inline]
    pub(crate) fn owner(self, hash: u64) -> usize {
        let mixed = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        ((mixed * self.ranks as u64) >> 32) as usize
    }
}
