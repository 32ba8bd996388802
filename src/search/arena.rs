//! A list that grows a chunk at a time, so that a long one is never copied or half empty.

use std::ops::Index;

use super::hints;

pub(super) struct Arena<T> {
    /// All but the last hold `CHUNK` items.
    chunks: Vec<Vec<T>>,
    len: usize,
}

impl<T> Arena<T> {
    /// The items in a chunk: a power of two that takes up to 16 MiB.
    const CHUNK: usize = 1 << (((16 << 20) / size_of::<T>()) | 1).ilog2();

    pub(super) fn new() -> Self {
        Self {
            chunks: Vec::new(),
            len: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn push(&mut self, item: T) {
        if self.len % Self::CHUNK == 0 || self.chunks[0].capacity() == self.len {
            self.grow();
        }
        self.chunks[self.len / Self::CHUNK].push(item);
        self.len += 1;
    }

    /// Adds a chunk, or enlarges the first, which starts small for the sake of small searches.
    #[cold]
    fn grow(&mut self) {
        let mut chunk = hints::huge_vec((8 * self.len).max(16).min(Self::CHUNK));
        if self.len < Self::CHUNK {
            chunk.append(&mut self.chunks.pop().unwrap_or_default());
        }
        self.chunks.push(chunk);
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<&T> {
        self.chunks
            .get(index / Self::CHUNK)?
            .get(index % Self::CHUNK)
    }

    /// Starts to load the item at `index`, if there is one.
    #[inline]
    pub(super) fn prefetch(&self, index: usize) {
        if let Some(chunk) = self.chunks.get(index / Self::CHUNK) {
            hints::prefetch(chunk.as_ptr().wrapping_add(index % Self::CHUNK));
        }
    }

    pub(super) fn chunks(&self) -> impl Iterator<Item = &[T]> {
        self.chunks.iter().map(Vec::as_slice)
    }
}

impl<T> Index<usize> for Arena<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        &self.chunks[index / Self::CHUNK][index % Self::CHUNK]
    }
}
