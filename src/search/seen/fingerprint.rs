//! The 64 bits that stand for a state: XXH3 of what the state's `Hash` writes.

use std::hash::{Hash, Hasher};

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The chance that two of `states` states have the same fingerprint, at most.
pub(crate) fn collision_chance(states: u64) -> f64 {
    let pairs = states as f64 * states.saturating_sub(1) as f64 / 2.0;
    -(-pairs / 2_f64.powi(64)).exp_m1()
}

/// One worker's maker of fingerprints. It gathers the bytes, since XXH3 is far quicker on one slice
/// than on many small writes.
pub(crate) struct Fingerprinter {
    bytes: Vec<u8>,
    seed: u64,
}

impl Fingerprinter {
    pub(crate) fn new(seed: u64) -> Self {
        let bytes = Vec::new();
        Self { bytes, seed }
    }

    #[inline]
    pub(crate) fn fingerprint(&mut self, state: &impl Hash) -> u64 {
        self.bytes.clear();
        state.hash(self);
        self.finish()
    }

    /// How many bytes the last state's `Hash` wrote.
    pub(crate) fn hashed(&self) -> usize {
        self.bytes.len()
    }
}

impl Hasher for Fingerprinter {
    #[inline(never)]
    fn finish(&self) -> u64 {
        xxh3_64_with_seed(&self.bytes, self.seed)
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Lengths and discriminants are mostly small, and then take one byte. No number's code starts
    /// with another's, so different sequences still give different bytes.
    #[inline]
    fn write_usize(&mut self, number: usize) {
        if number < 255 {
            self.write(&[number as u8]);
        } else {
            self.write(&[255]);
            self.write(&(number as u64).to_le_bytes());
        }
    }

    #[inline]
    fn write_isize(&mut self, number: isize) {
        self.write_usize(number as usize);
    }
}

#[test]
fn a_fingerprint_is_xxh3_of_the_bytes_with_the_seed() {
    let fingerprint = Fingerprinter::new(7).fingerprint(&(vec![4_u8, 5], 256_usize));
    let bytes = [2, 4, 5, 255, 0, 1, 0, 0, 0, 0, 0, 0];
    assert_eq!(fingerprint, xxh3_64_with_seed(&bytes, 7));
}
