//! A list that grows a chunk at a time, so that a long one is never copied or half empty.

use std::ops::{Index, IndexMut};

use super::hints;

pub(super) struct Arena<T> {
    /// All but the last hold `CHUNK` items.
    chunks: Vec<Vec<T>>,
    len: usize,
}

impl<T> Arena<T> {
    /// The items in a chunk: a power of two that takes up to 16 MiB.
    const CHUNK: usize = Self::items_in(8 * hints::HUGE_PAGE);

    /// The items after which the chunk so far is moved to huge pages.
    const STRETCH: usize = Self::items_in(hints::HUGE_PAGE);

    const fn items_in(bytes: usize) -> usize {
        match bytes.checked_div(size_of::<T>()) {
            Some(items) => 1 << (items | 1).ilog2(),
            None => bytes,
        }
    }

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
        if self.len % Self::STRETCH == 0 || self.chunks[0].capacity() == self.len {
            self.grow();
        }
        self.chunks[self.len / Self::CHUNK].push(item);
        self.len += 1;
    }

    /// Adds a chunk if need be, or enlarges the first, which starts small for small searches' sake.
    #[cold]
    fn grow(&mut self) {
        match self.chunks.last_mut() {
            None => self.chunks.push(Vec::with_capacity(Self::CHUNK.min(16))),
            Some(last) if last.len() == Self::CHUNK => {
                hints::use_huge_pages(last);
                self.chunks.push(Vec::with_capacity(Self::CHUNK));
            }
            Some(last) if last.len() == last.capacity() => {
                last.reserve_exact((8 * self.len).min(Self::CHUNK) - self.len);
            }
            Some(last) => hints::use_huge_pages(last),
        }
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

impl<T> IndexMut<usize> for Arena<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.chunks[index / Self::CHUNK][index % Self::CHUNK]
    }
}
