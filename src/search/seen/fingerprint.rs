//! The 64 bits that stand for a state: XXH3 of what the state's `Hash` writes.

use std::hash::{Hash, Hasher};

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The chance that two of `states` states have the same fingerprint, at most.
pub(crate) fn collision_chance(states: u64) -> f64 {
    let pairs = states as f64 * states.saturating_sub(1) as f64 / 2.0;
    -(-pairs / 2_f64.powi(64)).exp_m1()
}

/// One worker's maker of fingerprints.
///
/// A `Hash` that leaves out part of a state is fine for a hash table, but here it would hide
/// states. So a few states are kept whole, and compared with later ones of the same fingerprint:
/// each of the first, and then those with one fingerprint in 256.
pub(crate) struct Fingerprinter<S> {
    stream: Stream,
    samples: Vec<Option<Box<Sample<S>>>>,
    /// How many more states are sampled whatever their fingerprints.
    eager: u32,
}

struct Sample<S> {
    fingerprint: u64,
    state: S,
}

/// Two different states have one fingerprint.
pub(crate) struct Collision;

impl<S: Clone + Eq + Hash> Fingerprinter<S> {
    const SAMPLES: usize = 64;

    pub(crate) fn new(seed: u64) -> Self {
        Self {
            stream: Stream {
                bytes: Vec::new(),
                seed,
            },
            samples: (0..Self::SAMPLES).map(|_| None).collect(),
            eager: 1024,
        }
    }

    #[inline]
    pub(crate) fn fingerprint(&mut self, state: &S) -> Result<u64, Collision> {
        self.stream.bytes.clear();
        state.hash(&mut self.stream);
        let fingerprint = self.stream.finish();
        if self.eager > 0 || fingerprint % 256 == 0 {
            self.sample(fingerprint, state)?;
        }
        Ok(fingerprint)
    }

    #[cold]
    fn sample(&mut self, fingerprint: u64, state: &S) -> Result<(), Collision> {
        self.eager = self.eager.saturating_sub(1);
        match &mut self.samples[(fingerprint / 256) as usize % Self::SAMPLES] {
            Some(kept) if kept.fingerprint == fingerprint => {
                (kept.state == *state).then_some(()).ok_or(Collision)
            }
            slot => {
                let state = state.clone();
                *slot = Some(Box::new(Sample { fingerprint, state }));
                Ok(())
            }
        }
    }
}

/// Gathers the bytes, since XXH3 is far quicker on one slice than on many small writes.
struct Stream {
    bytes: Vec<u8>,
    seed: u64,
}

impl Hasher for Stream {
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
    assert_eq!(fingerprint.ok(), Some(xxh3_64_with_seed(&bytes, 7)));
}
