//! The hash of a state that is kept whole, for which a collision costs only time.
//!
//! A derived `Hash` writes many small numbers, and which ones depends on the state's enums. So each
//! costs one step of a polynomial, as in rustc's own hasher, and no branch. Bytes go to foldhash.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::FixedState;

/// Odd, with no pattern in its bits.
const MULTIPLIER: u64 = 0xd134_2543_de82_ef95;
/// 2⁶⁴ over the golden ratio.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// Bits 0 to 31 choose a slot, those from 32 up a shard, and those from 63 down make the tag.
#[inline]
pub(crate) fn hash(state: &impl Hash) -> u64 {
    let mut hasher = Polynomial(GOLDEN);
    state.hash(&mut hasher);
    hasher.finish()
}

struct Polynomial(u64);

impl Hasher for Polynomial {
    #[inline]
    fn finish(&self) -> u64 {
        let product = u128::from(self.0) * u128::from(GOLDEN);
        product as u64 ^ (product >> 64) as u64
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        let mut hasher = FixedState::with_seed(self.0).build_hasher();
        hasher.write(bytes);
        self.0 = hasher.finish();
    }

    /// A product carries only upwards, so numbers that differ in their top bits alone would soon
    /// cancel out. Those bits are copied down first.
    #[inline]
    fn write_u64(&mut self, number: u64) {
        self.0 = (self.0.wrapping_add(number ^ number >> 32)).wrapping_mul(MULTIPLIER);
    }

    #[inline]
    fn write_u8(&mut self, number: u8) {
        self.write_u64(number.into());
    }

    #[inline]
    fn write_u16(&mut self, number: u16) {
        self.write_u64(number.into());
    }

    #[inline]
    fn write_u32(&mut self, number: u32) {
        self.write_u64(number.into());
    }

    #[inline]
    fn write_usize(&mut self, number: usize) {
        self.write_u64(number as u64);
    }
}

#[test]
fn regular_states_spread_over_every_part_of_the_hash() {
    let states: [fn(u64) -> u64; 6] = [
        |n| hash(&n),
        |n| hash(&(n << 32)),
        |n| hash(&(n >> 8 << 56, n << 56)),
        |n| hash(&[n >> 8 << 48, n << 56]),
        |n| hash(&((n >> 8) as u8, Some(n as u8))),
        |n| hash(&Vec::from_iter((0..16).map(|bit| n >> bit & 1 == 1))),
    ];
    for (number, state) in states.iter().enumerate() {
        for shift in [0, 16, 32, 48] {
            let parts = (0..1 << 16).map(|n| (state(n) >> shift) as u16);
            let distinct = std::collections::BTreeSet::from_iter(parts).len();
            // Random numbers would give 41,400.
            assert!(distinct > 39_000, "{number}: {distinct} from bit {shift}");
        }
    }
}
