//! States packed into a few words, which a model reads and writes in place through typed fields.

use std::fmt::Display;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{Variable, variable};

/// Something that fits a field. Every field starts as zero bits.
pub trait Value: Copy + Display {
    fn encode(self) -> u8;
    fn decode(bits: u8) -> Self;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packed<const WORDS: usize>([u64; WORDS]);

/// Where a `T` lies in a [`Packed`] state. No field crosses from one word to the next.
#[derive(Clone, Copy)]
pub struct Field<T> {
    place: Place,
    _type: PhantomData<T>,
}

#[derive(Clone, Copy)]
struct Place {
    word: u8,
    shift: u8,
    mask: u8,
}

impl<const WORDS: usize> Packed<WORDS> {
    pub const ZERO: Self = Self([0; WORDS]);

    #[inline]
    pub fn get<T: Value>(&self, field: Field<T>) -> T {
        T::decode(self.bits(field.place))
    }

    #[inline]
    pub fn set<T: Value>(&mut self, field: Field<T>, value: T) {
        let (Place { word, shift, mask }, bits) = (field.place, value.encode());
        debug_assert!(bits <= mask, "{value} does not fit its field");
        let word = &mut self.0[usize::from(word) % WORDS];
        *word = *word & !(u64::from(mask) << shift) | u64::from(bits) << shift;
    }

    #[inline]
    fn bits(&self, Place { word, shift, mask }: Place) -> u8 {
        (self.0[usize::from(word) % WORDS] >> shift) as u8 & mask
    }
}

/// Word by word, which is quicker than an array's way of hashing its length and bytes.
impl<const WORDS: usize> Hash for Packed<WORDS> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.iter().for_each(|&word| hasher.write_u64(word));
    }
}

/// As one string of bytes, since the words are too full to gain from a shorter form.
impl<const WORDS: usize> Serialize for Packed<WORDS> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0.map(u64::to_le_bytes).as_flattened())
    }
}

impl<'de, const WORDS: usize> Deserialize<'de> for Packed<WORDS> {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (bytes, mut words) = (<&[u8]>::deserialize(deserializer)?, [[0; 8]; WORDS]);
        if bytes.len() != size_of_val(&words) {
            return Err(de::Error::invalid_length(bytes.len(), &"8 bytes a word"));
        }
        words.as_flattened_mut().copy_from_slice(bytes);
        Ok(Self(words.map(u64::from_le_bytes)))
    }
}

/// Hands out fields, and remembers their names.
#[derive(Default)]
pub struct Layout {
    /// The bits in use in each word.
    used: Vec<u8>,
    labels: Vec<Label>,
}

struct Label {
    name: String,
    place: Place,
    show: fn(u8) -> String,
}

impl Layout {
    /// A field with room for every value that encodes to no more than `largest` does.
    pub fn field<T: Value>(&mut self, name: String, largest: T) -> Field<T> {
        let width = (largest.encode() | 1).ilog2() as u8 + 1;
        let fitting = self.used.iter().position(|used| used + width <= 64);
        let word = fitting.unwrap_or_else(|| {
            self.used.push(0);
            self.used.len() - 1
        });
        let place = Place {
            word: word as u8,
            shift: self.used[word],
            mask: u8::MAX >> (8 - width),
        };
        self.used[word] += width;
        let show = |bits| T::decode(bits).to_string();
        self.labels.push(Label { name, place, show });
        Field {
            place,
            _type: PhantomData,
        }
    }

    pub fn words(&self) -> usize {
        self.used.len()
    }

    pub fn variables<const WORDS: usize>(&self, state: &Packed<WORDS>) -> Vec<Variable> {
        let read = |label: &Label| variable(&label.name, (label.show)(state.bits(label.place)));
        self.labels.iter().map(read).collect()
    }
}

impl Value for u8 {
    fn encode(self) -> u8 {
        self
    }

    fn decode(bits: u8) -> Self {
        bits
    }
}

impl Value for bool {
    fn encode(self) -> u8 {
        self.into()
    }

    fn decode(bits: u8) -> Self {
        bits != 0
    }
}
